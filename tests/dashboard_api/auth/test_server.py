import re

import httpx2
import pytest
from typer.testing import CliRunner

from cleanhours.core.errors import UserError
from dashboard_api.cli.app import app as commands
from dashboard_api.runtime.server import Server
from dashboard_api.services.backend import Backend
from ingest.settings import Settings
from ingest.store import registry
from ingest.timeseries.readers import SqlSeries
from tests.support.office import PASSWORD, app_for
from tests.support.programs import running


@pytest.fixture
def demo(office):
    app_for(Backend(office.database, SqlSeries(office.database), simulated=True))
    return office


def test_serve_prints_a_link_that_works_behind_an_https_proxy(tmp_path):
    with running(tmp_path, "cleanhours", "serve", "--port", 0, CLEANHOURS_BROKER_PORT=0) as program:
        program.wait_for("/welcome?code=")
        url, code = re.search(r"(http://127.0.0.1:\d+)/welcome\?code=(\S+)", program.stdout).groups()
        with httpx2.Client(base_url=url, trust_env=False, timeout=30) as client:
            assert client.get("/api/v1/machines").status_code == 401
            csrf = client.get("/welcome", params={"code": code}).cookies["cleanhours_form"]
            form = {"csrf": csrf, "code": code, "name": "admin", "password": PASSWORD, "again": PASSWORD}
            proxied = {
                "Host": "fleet.test",
                "X-Forwarded-Proto": "https",
                "Cookie": f"cleanhours_form={csrf}",
            }
            response = client.post("/welcome", data=form, headers=proxied)
    assert response.status_code == 303
    assert "; Secure" in response.headers["set-cookie"]


def test_the_command_line_recovers_a_forgotten_password(office):
    office.admin()
    home = {"CLEANHOURS_HOME": str(office.database.path.parent)}
    assert CliRunner().invoke(commands, ["users", "list"], env=home).stdout == "admin\tadmin\n"
    link = CliRunner().invoke(commands, ["users", "link", "admin"], env=home).stdout.strip()
    office.browser().follow(link.removeprefix("http://127.0.0.1:8080"), password="remembered this time")
    assert office.browser().sign_in("admin", "remembered this time").status_code == 303


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1"])
def test_the_demo_refuses_to_listen_beyond_loopback(tmp_path, monkeypatch, host):
    monkeypatch.setattr(
        "dashboard_api.runtime.server._listen", lambda *_: pytest.fail("It went on to listen.")
    )
    with pytest.raises(UserError, match="signs in by itself"):
        Server(Settings(home=tmp_path, host=host, port=0), simulated=True)


def test_the_demo_signs_in_this_computer_alone(demo):
    assert demo.browser("127.0.0.1").who() == "demo"
    assert demo.browser("192.0.2.1").who() is None
    assert demo.browser("127.0.0.1", headers={"X-Forwarded-For": "127.0.0.1"}).who() is None


def test_a_real_server_does_not_sign_in_this_computer(office):
    assert office.browser("127.0.0.1").who() is None


def test_the_demos_account_explains_itself_and_takes_no_token(demo):
    browser = demo.browser("127.0.0.1")
    page = browser.get("/account").text
    assert "signs you in by itself" in page
    assert re.findall(r'<form[^>]* action="([^"]*)"', page) == ["/account/units"]
    assert browser.submit("/users/new", "/account/tokens", label="export").status_code == 422


@pytest.mark.parametrize("declared", [True, False])
def test_a_body_over_a_megabyte_is_refused(office, declared):
    def post(path, size, content_type):
        body = b"a" * size if declared else iter([b"a" * size])
        return office.browser().post(path, content=body, headers={"Content-Type": content_type})

    refused = post("/api/v1/users", 1_000_001, "application/json")
    assert (refused.status_code, "1 MB" in refused.json()["error"]) == (413, True)
    assert post("/api/v1/users", 1_000_000, "application/json").status_code != 413
    assert post("/sign-in", 1_000_001, "application/x-www-form-urlencoded").status_code == 413


def test_a_fault_in_the_server_has_the_one_shape_and_gives_nothing_away(office, monkeypatch):
    browser = office.browser(cookies=dict(office.admin().cookies), raise_server_exceptions=False)
    monkeypatch.setattr(registry, "list_machines", lambda _: {}["inner detail"])
    from_api, page = browser.get("/api/v1/machines"), browser.get("/users/new")
    assert (from_api.status_code, list(from_api.json())) == (500, ["error"])
    assert (page.status_code, "<h1>" in page.text) == (500, True)
    assert "inner detail" not in from_api.text + page.text
