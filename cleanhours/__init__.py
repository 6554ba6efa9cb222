"""What the gateway and the server share, and the supported Python API: see docs/reference/python-api.md."""

from importlib import import_module
from typing import Any

# Loaded when asked for: a gateway has none of the server's libraries.
_API = {
    "Home": "dashboard_api.home",
    "open_home": "dashboard_api.home",
    "verify_bundle": "dashboard_api.home",
    "scan_log": "edge_agent.diagnostics.scan.sources",
    "UserError": "cleanhours.core.errors",
}
__all__ = list(_API)


def __getattr__(name: str) -> Any:
    if name not in _API:
        raise AttributeError(f"module 'cleanhours' has no attribute {name!r}")
    if _API[name].startswith("dashboard_api"):
        import_module("cleanhours.core.errors").require_extra("server", f"cleanhours.{name}")
    return getattr(import_module(_API[name]), name)
