"""The three commands, run as a user runs them."""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.support.servers import PATIENCE_S, wait_until

SCRIPTS = Path(sys.executable).parent


class Program:
    """A command in a process group of its own. Its state, output and temporary files are in `folder`."""

    def __init__(self, folder, command, *arguments, **variables):
        self.temp = folder / "temp"
        self.temp.mkdir(parents=True, exist_ok=True)
        self._stdout, self._stderr = folder / "stdout", folder / "stderr"
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("CLEANHOURS_")}
        own = {"CLEANHOURS_HOME": folder / "home", "TMPDIR": self.temp} | variables
        with self._stdout.open("w") as stdout, self._stderr.open("w") as stderr:
            self.process = subprocess.Popen(
                [SCRIPTS / command, *map(str, arguments)],
                env=inherited | {name: str(value) for name, value in own.items()},
                stdout=stdout,
                stderr=stderr,
                process_group=0,
            )

    @property
    def stdout(self):
        return self._stdout.read_text()

    @property
    def stderr(self):
        return self._stderr.read_text()

    def wait_for(self, text):
        wait_until(lambda: text in self.stdout + self.stderr or self.process.poll() is not None)
        assert text in self.stdout + self.stderr


@contextmanager
def running(*arguments, **variables):
    program = Program(*arguments, **variables)
    try:
        yield program
    finally:
        program.process.kill()
        program.process.wait()


def finished(*arguments, **variables):
    with running(*arguments, **variables) as program:
        program.process.wait(4 * PATIENCE_S)
    return program
