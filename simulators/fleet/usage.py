"""Memory and processor time of the servers, from Linux's /proc."""

import os
import re
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

SAMPLE_EVERY_S = 2
_CPU_FIELDS = slice(11, 15)  # proc(5): utime, stime, cutime and cstime, counted from after the name.


@dataclass(frozen=True)
class Usage:
    peak_mb: float
    cpu_s: float


class UsageWatch:
    """A lone process has the kernel's own peak. A family shares pages, so its shares are sampled."""

    def __init__(self, pids: Mapping[str, int]) -> None:
        self._pids = pids
        self._peak_kib = dict.fromkeys(pids, 0)
        self._first_cpu_s = {name: _cpu_s(pid) for name, pid in pids.items()}
        self._stopping = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def stop(self) -> None:
        self._stopping.set()

    def usage(self) -> dict[str, Usage]:
        self._sample()
        return {
            name: Usage(self._peak_kib[name] * 1024 / 1e6, max(0, _cpu_s(pid) - self._first_cpu_s[name]))
            for name, pid in self._pids.items()
        }

    def _watch(self) -> None:
        while not self._stopping.wait(SAMPLE_EVERY_S):
            self._sample()

    def _sample(self) -> None:
        for name, pid in self._pids.items():
            family = _family(pid)
            shares_kib = sum(_kib(each, "smaps_rollup", "Pss") for each in family) if family[1:] else 0
            self._peak_kib[name] = max(self._peak_kib[name], shares_kib, _kib(pid, "status", "VmHWM"))


def _read(pid: int, name: str) -> str:
    with suppress(OSError):  # It has ended.
        return Path(f"/proc/{pid}/{name}").read_text()
    return ""


def _kib(pid: int, name: str, field: str) -> int:
    found = re.search(rf"^{field}:\s*(\d+) kB", _read(pid, name), re.MULTILINE)
    return int(found[1]) if found else 0


def _family(pid: int) -> list[int]:
    # The simulator's children are the servers.
    children = [] if pid == os.getpid() else _read(pid, f"task/{pid}/children").split()
    return [pid, *(member for child in children for member in _family(int(child)))]


def _cpu_s(pid: int) -> float:
    lines = (_read(each, "stat") for each in _family(pid))
    ticks = sum(int(field) for line in lines for field in line.rpartition(")")[2].split()[_CPU_FIELDS])
    return ticks / os.sysconf("SC_CLK_TCK")
