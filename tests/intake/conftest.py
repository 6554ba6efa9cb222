import shutil
from contextlib import contextmanager

import pytest

from ingest.store.database import Database
from tests.support.sender import Sender


@pytest.fixture(scope="session")
def new_sender(tmp_path_factory):
    """Each use has a database of its own, copied from an empty one to save migrating it."""
    empty = tmp_path_factory.mktemp("empty")
    Database(empty).close()

    @contextmanager
    def new_sender():
        home = shutil.copytree(empty, tmp_path_factory.mktemp("server"), dirs_exist_ok=True)
        with Database(home) as database:
            yield Sender(database)

    return new_sender


@pytest.fixture
def sender(new_sender):
    with new_sender() as sender:
        yield sender
