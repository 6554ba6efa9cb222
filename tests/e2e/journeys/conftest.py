import pytest
from playwright.sync_api import expect

from dashboard_api.runtime.server import Server
from ingest.settings import Settings
from ingest.store.database import Database
from tests.e2e.journeys import farms

expect.set_options(timeout=30_000)


@pytest.fixture(scope="package")
def server(tmp_path_factory):
    home = tmp_path_factory.mktemp("journeys")
    with Database(home) as database, database.write("admin") as connection:
        farms.fill(connection)
    with Server(Settings.model_construct(home=home, port=0, broker_port=0)) as server:
        yield server


@pytest.fixture(params=farms.WIDTHS)
def screen(request):
    return request.param


@pytest.fixture
def page(browser, server, screen):
    """Fails its test on any console error, and on any request that leaves the server."""
    errors, urls = [], []
    viewport = {"width": farms.WIDTHS[screen], "height": 740}
    with browser.new_context(base_url=server.url, viewport=viewport) as context:
        page = context.new_page()
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: urls.append(request.url))
        yield page
    assert errors == []
    assert [url for url in urls if not url.startswith(f"{server.url}/")] == []
