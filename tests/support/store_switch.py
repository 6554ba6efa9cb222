"""`pytest --store postgresql` runs the suite with PostgreSQL wherever it would use SQLite."""

import os
import tempfile
from pathlib import Path

import psycopg
import pytest

from ingest.store.drivers import location
from simulators.postgres import PostgresServer
from tests.support.redirect import PREFIX, SERVER_VARIABLE, redirect


def pytest_addoption(parser):
    parser.addoption("--store", choices=["sqlite", "postgresql"], default="sqlite", help="the server's store")


def pytest_configure(config):
    config.addinivalue_line("markers", "sqlite_file: about the SQLite file, so left out on PostgreSQL")
    config.addinivalue_line("markers", "own_stores: chooses its stores itself, whatever --store says")
    os.environ.pop(location.URL_VARIABLE, None)  # No test may reach the developer's own database.
    if config.getoption("--store") == "postgresql":
        config.pluginmanager.register(OnPostgres())


class OnPostgres:
    def __init__(self):
        self._server = None
        self._kept = set()  # The databases of fixtures that outlive a test.

    def pytest_report_header(self):
        return "store: postgresql"

    def pytest_collection_modifyitems(self, config, items):
        config.hook.pytest_deselected(
            items=[item for item in items if item.get_closest_marker("sqlite_file")]
        )
        items[:] = [item for item in items if not item.get_closest_marker("sqlite_file")]

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        if self._server is None:
            self._start(item.config)
        os.environ[SERVER_VARIABLE] = "" if item.get_closest_marker("own_stores") else self._server.url
        try:
            return (yield)
        finally:
            for name in self._databases() - self._kept:  # Some 8 MB each.
                self._admin.execute(f"DROP DATABASE {name} WITH (FORCE)")

    @pytest.hookimpl(wrapper=True)
    def pytest_fixture_setup(self, fixturedef):
        try:
            return (yield)
        finally:
            if fixturedef.scope != "function":
                self._kept |= self._databases()

    def _start(self, config):
        folder = tempfile.TemporaryDirectory(prefix="cleanhours-tests-")
        config.add_cleanup(folder.cleanup)
        self._server = PostgresServer(Path(folder.name), durable=False)
        config.add_cleanup(self._server.kill)
        self._server.start()
        self._admin = psycopg.connect(self._server.url, autocommit=True)
        config.add_cleanup(self._admin.close)
        folders = [str(Path(__file__).with_name("site")), os.environ.get("PYTHONPATH")]
        os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, folders))
        redirect(location)

    def _databases(self):
        names = self._admin.execute(
            "SELECT datname FROM pg_database WHERE starts_with(datname, %s)", [PREFIX]
        )
        return {name for (name,) in names}
