import pytest

from ingest.store.database import Database


@pytest.fixture
def url(postgres):
    return postgres.new_database()


@pytest.fixture
def database(tmp_path, url):
    with Database(tmp_path / "home", url=url) as database:
        yield database


@pytest.fixture(scope="module")
def shared(postgres, tmp_path_factory):
    """For tests that use facts of their own, and leave nothing else changed."""
    with Database(tmp_path_factory.mktemp("home"), url=postgres.new_database()) as database:
        yield database
