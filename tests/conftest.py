import gc
import os
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

from simulators.postgres import PostgresServer

pytest.register_assert_rewrite("tests.support")
pytest_plugins = [
    f"tests.support.{name}"
    for name in ("alerts", "chain", "cli", "homes", "office", "sender", "servers", "store_switch")
]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With CI=true a skip is a failure: CI must install what every test needs."""
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"A skip is a failure when CI=true. {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def captures():
    folder = os.environ.get("CLEANHOURS_CAPTURES")
    if not folder:
        pytest.skip("Set CLEANHOURS_CAPTURES to the folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    """One server for the whole run. A test takes `postgres.new_database()`, and never stops the server."""
    if not PostgresServer.installed():
        pytest.skip("PostgreSQL is not installed. Install it: sudo apt-get install postgresql")
    with PostgresServer(tmp_path_factory.mktemp("postgres"), durable=False) as server:
        yield server


@pytest.fixture(scope="session")
def browser():
    """One for the whole run: Playwright cannot be started twice at once."""
    from tests.support.servers import require_program  # Only now: it is a plugin, too.

    chromium = require_program("chromium", "chromium")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        yield browser


@pytest.fixture
def no_system_fonts(monkeypatch):
    monkeypatch.setattr("dashboard_api.documents.pdf_fonts.SYSTEM_FOLDERS", ())


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """With several workers, a file's tests stay together to share their servers; vcan's share one boot."""
    items.sort(key=lambda item: item.path.parent.name != "vcan")  # The longest starts first.
    for item in items:
        is_vcan = item.path.parent.name == "vcan"
        item.add_marker(pytest.mark.xdist_group("vcan" if is_vcan else item.nodeid.partition("::")[0]))


def pytest_collection_finish():
    gc.freeze()  # Or every full collection walks all that has been imported.
