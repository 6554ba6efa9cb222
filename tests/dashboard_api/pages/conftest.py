from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from cleanhours.protocol.keys import PrivateKey
from dashboard_api.services.backend import Backend
from ingest.intake.statuses import Statuses
from ingest.timeseries.readers import SqlSeries
from simulators.chain import running_chain
from tests.support.web import client_for

expect.set_options(timeout=30_000)


@pytest.fixture
def chain():
    with running_chain(embedded=True) as chain:
        yield chain


@pytest.fixture
def page(browser, chain):
    """Fails its test on any console error, and on any request that leaves the server."""
    errors, urls = [], []
    with browser.new_context(base_url=chain.server.url) as context:
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: urls.append(request.url))
        yield page
    assert errors == []
    assert [url for url in urls if not url.startswith(f"{chain.server.url}/")] == []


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
