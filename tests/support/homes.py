import shutil

import pytest

from dashboard_api.services.backend import Backend
from ingest.store.database import Database
from ingest.timeseries.readers import SqlSeries


@pytest.fixture(scope="session")
def empty_home(tmp_path_factory):
    home = tmp_path_factory.mktemp("empty")
    Database(home).close()
    return home


@pytest.fixture
def database(empty_home, tmp_path):
    with Database(shutil.copytree(empty_home, tmp_path / "home")) as database:
        yield database


@pytest.fixture
def backend(database):
    backend = Backend(database, SqlSeries(database))
    yield backend
    backend.stopping.set()
