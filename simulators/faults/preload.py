"""What the campaign's processes have imported before they are forked."""

import importlib
import sys

sys.modules["asammdf"] = None  # type: ignore[assignment]  # Or python-can imports it, and pandas with it.
for _name in (
    "simulators.faults.agent",
    "simulators.faults.register",
    "dashboard_api.cli.app",
    "sqlalchemy.dialects.sqlite",
):
    importlib.import_module(_name)
