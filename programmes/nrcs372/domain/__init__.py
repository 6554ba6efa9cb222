"""The practice's values, rules and calculations."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name == "media":  # The demo imports it from here. It is slow to import.
        return import_module("ingest.sources.media")
    raise AttributeError(name)
