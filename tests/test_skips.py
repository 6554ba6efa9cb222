import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(("ci", "status", "outcome"), [("", 0, "1 skipped"), ("true", 1, "1 failed")])
def test_a_missing_program_skips_with_the_install_command_and_fails_in_ci(tmp_path, ci, status, outcome):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "test_it.py").write_text(
        "from tests.support.servers import require_program\n"
        "def test_it(): require_program('no-such-program', 'some-package')"
    )
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-ra"],
        cwd=tmp_path,
        env=os.environ | {"CI": ci},
        capture_output=True,
    )
    assert done.returncode == status
    assert outcome.encode() in done.stdout
    assert b"apt-get install some-package" in done.stdout
