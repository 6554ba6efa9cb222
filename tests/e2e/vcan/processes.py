"""Two ways to start a process, with one interface: pid, poll, terminate and kill."""

import multiprocessing
import multiprocessing.forkserver
import os
import subprocess
import sys
import threading
from importlib.metadata import distribution

PRELOADED = [
    "edge_agent.cli",
    "edge_agent.runtime.agent",
    "edge_agent.diagnostics.scan.sources",
    "simulators.cli",
]
PRELOADED += ["can.interfaces.socketcan", "tests.e2e.vcan.run"]

_CONTEXT = multiprocessing.get_context("forkserver")
_LOCK = threading.Lock()  # Starting one child polls all, and two threads must not read one exit status.


def start_fork_server():
    for name in [name for name in os.environ if name.startswith("CLEANHOURS_")]:
        del os.environ[name]
    _CONTEXT.set_forkserver_preload(PRELOADED)
    multiprocessing.forkserver.ensure_running()


class Spawned(subprocess.Popen):
    def __init__(self, command, variables, stdout_path, stderr_path):
        with stdout_path.open("w") as stdout, stderr_path.open("w") as stderr:
            super().__init__(command, env=os.environ | variables, stdout=stdout, stderr=stderr)


class Forked:
    """One of our commands, forked from a process that has its imports. Emulated, they take half a minute."""

    def __init__(self, *arguments):
        self._process = _CONTEXT.Process(target=_run_command, args=arguments)
        with _LOCK:
            self._process.start()
        self.pid = self._process.pid
        self.terminate, self.kill = self._process.terminate, self._process.kill

    def poll(self):
        with _LOCK:
            return self._process.exitcode


def _run_command(command, variables, stdout_path, stderr_path):
    for stream, path in ((sys.stdout, stdout_path), (sys.stderr, stderr_path)):
        with path.open("w") as file:
            os.dup2(file.fileno(), stream.fileno())
    os.environ.update(variables)
    sys.argv = command
    distribution("cleanhours").entry_points[command[0]].load()()
