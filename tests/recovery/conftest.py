import pytest

from ingest.settings import Settings
from tests.intake.conftest import new_sender, sender
from tests.support.chain import influx, mosquitto
from tests.support.sql import sql

__all__ = ["influx", "mosquitto", "new_sender", "sender", "sql"]


@pytest.fixture
def home(sender):
    return sender.database.path.parent


def settings_of(home, **more):
    return Settings.model_construct(home=home, **more)


def files_in(folder):
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in folder.rglob("*")}
