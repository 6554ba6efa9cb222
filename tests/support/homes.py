import shutil

import pytest

from dashboard_api.services.backend import Backend
from ingest.settings import Settings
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


def settings_of(home, **more):
    return Settings.model_construct(home=home, **more)


def files_in(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}
