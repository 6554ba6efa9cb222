"""A home on an archive, which its reader cannot write to."""

import os
import shutil
import subprocess
import sys

import pytest

from dashboard_api.home import open_home
from tests.support.homes import files_in
from tests.support.released_v1 import open_database
from tests.support.servers import require_program

pytestmark = pytest.mark.sqlite_file

COMMANDS = """
import sys
from dashboard_api.__main__ import main
for command in sys.argv[1:]:
    sys.argv = ["cleanhours", *command.split()]
    try:
        main()
    except SystemExit as end:
        print(command, "->", end.code or "done")
"""


def run_as_reader(home, *commands):
    for path in (*home.iterdir(), home):
        path.chmod(0o555)
    before = files_in(home)
    environment = os.environ | {"CLEANHOURS_HOME": str(home)}
    arguments = [sys.executable, "-c", COMMANDS, *commands]
    if os.geteuid() == 0:  # Root may write anywhere, until it gives up that right.
        arguments[:0] = [require_program("setpriv", "util-linux"), "--bounding-set=-dac_override"]
    done = subprocess.run(
        arguments, cwd=home.parent, env=environment, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    assert files_in(home) == before
    return done.stdout


def test_it_is_read_with_its_last_commits_and_never_changed(farm, tmp_path):
    with open_home():  # As when a running server's files are copied: the commit is only in the log.
        farm.load("estimates", "machine,from,to,hours\nT1,2026-06-01,2026-06-05,43.5\n")
        home = shutil.copytree(
            tmp_path / "home", tmp_path / "archive", ignore=shutil.ignore_patterns("*-shm")
        )
    reading = ("report", "missing --month 2026-06", "export a.zip", "verify a.zip", "backup b")
    changing = ("withdraw estimates 2026-06-01 --machine T1", "ingest")
    printed = run_as_reader(home, *reading, *changing)
    assert "43.5" in printed
    for command in reading:
        assert f"{command} -> done" in printed
    for command in changing:
        assert "read-only" in printed.partition(f"{command} -> ")[2].partition(" -> ")[0]


def test_one_of_an_earlier_release_gives_its_figures(cli, tmp_path):
    open_database(tmp_path / "home")
    printed = run_as_reader(open_database(tmp_path / "archive"), "report --format csv")
    assert cli.ok("report", "--format", "csv").out.splitlines() == printed.splitlines()[:-1]
