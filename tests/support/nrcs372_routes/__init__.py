"""The rows of the NRCS 372 routes. Each module here has `ROWS`, and may have `prepare(connection, world)`.

The world's machine has two filled projects: OPEN, and ACCEPTED, whose plans are frozen.
"""

from importlib import import_module
from pkgutil import iter_modules

OPEN, ACCEPTED = 1, 2


def modules():
    return [import_module(f"{__name__}.{found.name}") for found in iter_modules(__path__)]
