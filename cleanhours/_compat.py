"""Keeps released import paths and names working: each gives today's object, with a DeprecationWarning.

Every released package imports this. The table in `_moved` is loaded only when a name is not found.
"""

import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

PACKAGES = ("cleanhours", "edge_agent", "ingest", "dashboard_api", "programmes", "simulators")


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, _target: object = None) -> ModuleSpec | None:
        if path is None or name.partition(".")[0] not in PACKAGES:
            return None
        spec = PathFinder.find_spec(name, path)
        # With no origin it is a folder that holds only the bytecode of an earlier checkout.
        if spec and spec.origin:
            vars(spec.loader)["create_module"] = lambda _spec: _module(name, partial(_renamed, name))
            return spec
        from cleanhours._moved import FOLDERS, MODULES

        folder, _, module = name.rpartition(".")
        new = FOLDERS.get(name) or MODULES.get(name) or (folder in FOLDERS and f"{FOLDERS[folder]}.{module}")
        return ModuleSpec(name, _Alias(name, new), is_package=name in FOLDERS) if new else spec  # type: ignore[arg-type]


class _Alias:
    """A module is replaced by its successor. A folder is left empty, as its modules may have gone apart."""

    def __init__(self, old: str, new: str) -> None:
        self._old, self._new = old, new

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _module(self._old, self._exported)

    def exec_module(self, module: ModuleType) -> None:
        if "__path__" not in vars(module):
            sys.modules[self._old] = import_module(self._new)
            _warn(self._old, self._new)

    def _exported(self, name: str) -> Any:
        if not name.startswith("__") or name == "__all__":
            found = getattr(import_module(self._new), name, sys)
            if not isinstance(found, ModuleType):
                _warn(self._old, self._new)
                return found
        raise AttributeError(f"module {self._old!r} has no attribute {name!r}")


def _module(name: str, on_missing: object) -> ModuleType:
    module = ModuleType(name)
    vars(module)["__getattr__"] = on_missing
    return module


def _renamed(module: str, name: str) -> Any:
    # Python asks a package for each of its modules before it imports one.
    if not (name.startswith("_") or (name.islower() and "__path__" in vars(sys.modules[module]))):
        from cleanhours._moved import NAMES

        if new := NAMES.get(f"{module}:{name}"):
            new_module, _, new_name = new.rpartition(":")
            _warn(f"{module}.{name}", f"{new_module or module}.{new_name}")
            return getattr(import_module(new_module or module), new_name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def _warn(old: str, new: str) -> None:
    warnings.warn(f"{old} has moved to {new}", DeprecationWarning, stacklevel=3)


sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder())
