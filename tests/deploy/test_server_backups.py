"""The script that the backup timer runs, with the real command behind it."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from ingest.recovery.files import is_backup
from ingest.store.database import Database
from tests.support import ROOT

SCRIPT = ROOT / "deploy/server/backup.sh"
EARLIER = {
    "daily-20200101T030000Z.backup",
    "daily-20200102T030000Z.backup",
    "daily-29990101T030000Z.backup",  # From when the clock was wrong.
    "daily-29990102T030000Z.backup",
    "daily-mine.backup",
    "upgrade-20190101T030000Z.backup",
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "backups").mkdir()
    for name in EARLIER:
        (tmp_path / "backups" / name).touch()
    return tmp_path / "backups"


def back_up(folder, keep):
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "CLEANHOURS_HOME": str(folder.parent / "home"),
    }
    done = subprocess.run([SCRIPT, folder, "daily", keep], env=environment, capture_output=True, text=True)
    return done, {file.name for file in folder.iterdir()}


def test_the_new_backup_stays_and_the_oldest_of_its_kind_go(folder):
    with Database(folder.parent / "home"):
        done, left = back_up(folder, "2")
    assert done.returncode == 0, done.stderr
    [new] = left - EARLIER
    assert is_backup(folder / new)
    assert left == {
        new,
        "daily-29990102T030000Z.backup",
        "daily-mine.backup",
        "upgrade-20190101T030000Z.backup",
    }


@pytest.mark.parametrize(("keep", "cause"), [("1", "database"), ("0", "above 0")])
def test_a_backup_that_fails_removes_none(folder, keep, cause):
    done, left = back_up(folder, keep)
    assert done.returncode != 0
    assert cause in done.stderr
    assert left == EARLIER
