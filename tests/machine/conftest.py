from types import SimpleNamespace

import pytest

from cleanhours.protocol.keys import PrivateKey
from dashboard_api.services.backend import Backend
from ingest.intake.statuses import Statuses
from ingest.timeseries.readers import SqlSeries
from tests.support.web import client_for


@pytest.fixture
def broker():
    return SimpleNamespace(server_key=PrivateKey.generate(), published=[])


@pytest.fixture
def backend(sender, broker):
    statuses = Statuses(sender.database, broker.server_key, lambda *message: broker.published.append(message))
    return Backend(sender.database, SqlSeries(sender.database), statuses=statuses)


@pytest.fixture
def client(backend):
    return client_for(backend)
