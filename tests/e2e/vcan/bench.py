"""Programs and interfaces for the scenarios."""

import json
import os
import socket
import struct
import subprocess
import time
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

from tests.e2e.vcan.processes import Forked, Spawned

PATIENCE_S = 150
_END_MARK_ID = 0x7FF
_TURNS = count()


def wait_until(condition, what, pause_s=0.25):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"Gave up waiting for {what}.")
        time.sleep(pause_s)
    return result


def fetch(url, token, **query):
    request = Request(f"{url}?{urlencode(query)}", headers={"Authorization": f"Bearer {token}"})
    with build_opener(ProxyHandler({})).open(request, timeout=PATIENCE_S) as answer:
        return json.load(answer)


def ip_link(*arguments):
    subprocess.run(["ip", "link", *arguments], check=True)


def make_interface(channel):
    if not _exists(channel):
        ip_link("add", channel, "type", "vcan")
    ip_link("set", channel, "up")


def _exists(channel):
    return any(name == channel for _, name in socket.if_nameindex())


def receivers(channel):
    """The kernel's list of the filters that sockets have set on `channel`, one row each."""
    text = "".join(path.read_text() for path in Path("/proc/net/can").glob("rcvlist_*"))
    return [row for row in map(str.split, text.splitlines()) if row[:1] == [channel]]


class Program:
    def __init__(self, folder, name, kind, command, variables):
        self.name = name
        self._stdout, self._stderr = folder / f"{name}.out", folder / f"{name}.err"
        for path in (self._stdout, self._stderr):
            path.write_text("")
        self.process = kind([str(word) for word in command], variables, self._stdout, self._stderr)

    @property
    def stdout(self):
        return self._stdout.read_text()

    @property
    def stderr(self):
        return self._stderr.read_text()

    def keep_frames_in_order(self):
        """vcan queues a frame on its sender's CPU, so a sender that changes CPU can overtake itself."""
        cpus = sorted(os.sched_getaffinity(0))
        os.sched_setaffinity(self.process.pid, {cpus[next(_TURNS) % len(cpus)]})
        return self

    def wait_for(self, condition, what, pause_s=0.25):
        def check():
            if self.process.poll() is not None:
                raise RuntimeError(
                    f"{self.name} ended with {self.process.poll()} before {what}: {self.stderr}"
                )
            return condition()

        return wait_until(check, what, pause_s)

    def wait(self):
        wait_until(lambda: self.process.poll() is not None, f"{self.name} to end")
        return self.process.poll()

    def finish(self):
        if status := self.wait():
            raise RuntimeError(f"{self.name} ended with {status}: {self.stderr}")
        return self.stdout

    def stop(self):
        self.process.terminate()
        return self.wait()

    def kill(self):
        self.process.kill()
        self.wait()


class Bench(ExitStack):
    """Leaving it ends every program that it started."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder

    def start(self, name, *command, kind=Spawned, **variables):
        program = Program(self.folder, name, kind, command, variables)
        self.callback(program.kill)
        return program

    def start_ours(self, name, *command):
        return self.start(name, *command, kind=Forked, CLEANHOURS_HOME=str(self.folder / name))

    @contextmanager
    def engine_speed(self, channel, rpm):
        """`cangen` as an engine at address 0."""
        data = f"F07D8C{(rpm * 8).to_bytes(2, 'little').hex()}FFFFFF"
        options = ["-e", "-I", "0CF00400", "-L", 8, "-D", data, "-g", 100]
        program = self.start(f"cangen-{channel}", "cangen", channel, *options)
        try:
            yield
        finally:
            program.kill()

    @contextmanager
    def candump(self, channel):
        """Yields a list that holds, afterwards, every line that `candump -L` printed meanwhile."""
        before = len(receivers(channel))
        program = self.start(f"candump-{channel}", "candump", "-L", "-r", 8_000_000, channel)
        program.wait_for(lambda: len(receivers(channel)) > before, "candump to listen")
        lines = []
        yield lines
        # Once this last frame is printed, all before it have been.
        with socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW) as raw:
            raw.bind((channel,))
            raw.send(struct.pack("=IB11x", _END_MARK_ID, 0))
        mark = f" {_END_MARK_ID:X}#\n"
        program.wait_for(lambda: mark in program.stdout, "candump to catch up")
        lines += program.stdout.partition(mark)[0].splitlines()[:-1]
        program.kill()
