import pytest
from playwright.sync_api import expect

from simulators.chain import running_chain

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
