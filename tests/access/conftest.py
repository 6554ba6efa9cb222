from unittest.mock import patch

import pytest
from argon2 import PasswordHasher

from dashboard_api.auth import passwords
from tests.intake.conftest import new_sender, sender
from tests.support.office import Office
from tests.support.world import World

__all__ = ["new_sender", "sender"]


def quick_hashing():
    return patch.object(passwords, "_hasher", PasswordHasher(time_cost=1, memory_cost=8, parallelism=1))


@pytest.fixture
def office(sender):
    with quick_hashing():
        yield Office(sender.database)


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
