from playwright.sync_api import expect

from dashboard_api.services.backend import server_key_of
from ingest.domain.fleet import Reading
from ingest.imports.columns import TableKind
from ingest.imports.forms import enter
from ingest.store import reading_links, registry
from tests.support.nrcs372.pictures import jpeg


def test_an_operator_follows_a_link_whose_code_is_in_no_address_or_header(page, chain):
    database, key, sent = chain.server.database, server_key_of(chain.server.backend), []
    enter(database, TableKind.MACHINES, None, {"id": "E03", "timezone": "Asia/Tokyo", "pm_g_h": "40"})
    with database.write() as connection:
        link = reading_links.add_link(connection, "E03")
    page.on("request", lambda request: sent.append((request.url.partition("#")[0], request.headers)))
    page.set_viewport_size({"width": 360, "height": 640})
    page.goto(link.address(chain.server.url, key))
    page.get_by_label("Hour meter").fill("1234.5")
    page.get_by_label("Photograph").set_input_files(
        {"name": "a.jpg", "mimeType": "image/jpeg", "buffer": jpeg()}
    )
    page.get_by_label("Your name").fill("Operator")
    page.get_by_role("button", name="Save reading").click()
    expect(page.get_by_text("Reading saved")).to_be_visible()
    page.go_back()
    expect(page.get_by_role("heading", name="E03")).to_be_visible()
    with database.read() as connection:
        assert [one.hour_meter for one in registry.load_entries(connection, Reading, "E03")] == [1234.5]
    assert link.code(key)[8:] not in str(sent)
