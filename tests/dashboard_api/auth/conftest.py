import pytest

from tests.support.office import quick_hashing
from tests.support.world import World


@pytest.fixture(scope="module")
def shared_world(new_sender):
    with quick_hashing(), new_sender() as sender:
        world = World(sender)
        with world.client:
            yield world
        world.close()


@pytest.fixture
def world(shared_world):
    yield shared_world
    shared_world.undo()
