"""Imports python-can without the parts that a running agent never uses.

Its package imports every log format, and asyncio for its notifier: megabytes, on a small board. With
the mf4 extra installed, that takes in pandas too. Here each such part loads when it is first asked for.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

_PUT_OFF = ("can.io", "can.listener", "can.notifier", "can.thread_safe_bus")


class _StandIn(ModuleType):
    """Answers `from .io import Name` with itself, which marks where that name belongs."""

    def __getattr__(self, name: str) -> ModuleType:
        if name.startswith("__"):
            raise AttributeError(name)
        return self


def import_can() -> None:
    """Call it before anything imports `can`, and before a second thread starts."""
    if "can" in sys.modules:
        return
    sys.modules.update({name: _StandIn(name) for name in _PUT_OFF})
    try:
        can = importlib.import_module("can")
    finally:
        for name in _PUT_OFF:
            del sys.modules[name]
    module_of = {name: value.__name__ for name, value in vars(can).items() if isinstance(value, _StandIn)}
    for name in module_of:
        delattr(can, name)

    def load(name: str) -> Any:
        if f"can.{name}" in _PUT_OFF:
            return importlib.import_module(f"can.{name}")
        if name in module_of:
            return getattr(importlib.import_module(module_of[name]), name)
        raise AttributeError(f"module 'can' has no attribute {name!r}")

    vars(can)["__getattr__"] = load
