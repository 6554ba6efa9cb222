"""More rows for the table in routes.py, a module for each feature.

Each module has `ROWS`, and may have `prepare(connection, world)`.
"""

from importlib import import_module
from pkgutil import iter_modules

from tests.support import nrcs372_routes


def modules():
    own = [import_module(f"{__name__}.{found.name}") for found in iter_modules(__path__)]
    return own + nrcs372_routes.modules()


def own_rows():
    return [row for module in modules() if module.__package__ == __name__ for row in module.ROWS]
