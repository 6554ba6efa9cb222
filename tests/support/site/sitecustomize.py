"""Under `pytest --store postgresql` this folder is on PYTHONPATH, so the switch reaches every subprocess."""

import runpy
import sys
from importlib.machinery import PathFinder
from pathlib import Path

STORES = Path(__file__).parents[1]


def redirect_homes(location):
    runpy.run_path(str(STORES / "redirect.py"))["redirect"](location)


def redirect_the_campaigns_reader(stores):
    sql = runpy.run_path(str(STORES / "sql.py"))["sql"]
    stores.ServerSql._rows = lambda self, query, *values: sql(self._home, query, *values)


CHANGES = {
    "ingest.store.drivers.location": redirect_homes,
    "simulators.faults.stores": redirect_the_campaigns_reader,
}


class Redirecting:
    """Waits for each import: a gateway's process must not load the server's libraries."""

    @staticmethod
    def find_spec(name, path, _target=None):
        if name not in CHANGES:
            return None
        spec = PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module

        def execute_and_change(module):
            execute(module)
            CHANGES[name](module)

        spec.loader.exec_module = execute_and_change
        return spec


sys.meta_path.insert(0, Redirecting)
