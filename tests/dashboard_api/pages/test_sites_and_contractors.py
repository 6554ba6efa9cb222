"""One small job in March 2024, which has no US holiday. The 4th is a Monday."""

import csv
import html
import json
import re
from datetime import UTC, date, datetime

import pytest
import typer
from fastapi.testclient import TestClient
from typer.testing import CliRunner

from cleanhours.core.errors import UserError
from dashboard_api.auth import credentials, users
from dashboard_api.auth.users import Role, User
from dashboard_api.cli import roster as commands
from dashboard_api.services.backend import Backend
from dashboard_api.services.roster import roster_of
from ingest.domain.fleet import Absence, Engine, Estimate, Machine, Reading, Site, Stay
from ingest.store import registry
from ingest.store.changes import list_changes
from ingest.store.database import Database
from ingest.timeseries.readers import SqlSeries
from tests.support.office import app_for
from tests.support.world import UNSENT_TARGET

RENTAL, FORMULA = "Rental", "=1+<b>"
PEOPLE = [
    User("admin", Role.ADMIN),
    User("monitor", Role.MONITOR, ("Bridge",)),
    User("foreman", Role.CONTRACTOR, ("Bridge",), contractor="Acme"),
    User("owner", Role.OWNER, (RENTAL,)),
]


def march(day):
    return date(2024, 3, day)


@pytest.fixture(scope="module")
def backend(tmp_path_factory):
    with Database(tmp_path_factory.mktemp("job")) as database:
        with database.write() as connection:
            for site in ("Bridge", "Tunnel"):
                registry.put_site(connection, Site(site, "UTC"))
            for name, contractor, retired in (
                (RENTAL, "Hire Co", None),
                ("Crane", "Bolt", None),
                ("Roller", "Acme", None),
                (FORMULA, None, march(15)),
            ):
                engine = Engine(pm_g_h=10)
                registry.put_machine(
                    connection, Machine(name, "Bridge", engine, None, None, contractor, retired)
                )
            for entry in (
                Stay(RENTAL, "Bridge", march(4), march(8), "Acme", 100, 130),
                Stay(RENTAL, "Tunnel", march(18), march(22), "Bolt", 140, 200),
                Reading(RENTAL, march(8), 130, fuel_l=300),
                Stay("Crane", "Bridge", march(4)),
                Estimate("Crane", march(4), march(8), 20),
                Absence("Crane", march(13)),
                Stay("Roller", "Bridge", march(18), march(29)),
                Estimate(FORMULA, march(4), march(15), 5),
            ):
                registry.change_entries(connection, added=[entry])
            for user in PEOPLE:
                users.add_user(connection, user)
        yield Backend(database, SqlSeries(database))


@pytest.fixture
def client_of(backend):
    def client_of(name="admin"):
        with backend.database.write() as connection:
            token = credentials.issue(connection, credentials.CredentialKind.TOKEN, name)
        return TestClient(app_for(backend), headers={"Authorization": f"Bearer {token}"})

    return client_of


def words(page, element_id=None):
    """As a person reads them, from that element on."""
    text = page.raise_for_status().text
    text = text[text.index(f'id="{element_id}"') :].partition(">")[2] if element_id else text
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", text)).split())


def test_the_roster_on_a_day_in_march(backend):
    def on(day):
        listed = backend.books.select("Bridge", in_part=True)
        summaries = {one.machine: one for one in backend.books.summaries(listed)}
        time_ms = int(datetime(2024, 3, day, 12, tzinfo=UTC).timestamp() * 1000)
        with backend.database.read() as connection:
            rows = roster_of(connection, "Bridge", listed, summaries, time_ms).machines
        return [(row.machine, row.contractor, row.status, row.last_data, row.missing_days) for row in rows]

    assert on(12) == [
        (FORMULA, None, "here", march(12), 0),
        ("Crane", "Bolt", "here", march(8), 1),
        ("Roller", "Acme", "expected", None, 0),
        (RENTAL, "Acme", "left", march(8), 0),
    ]
    assert on(21) == [
        ("Crane", "Bolt", "absent", march(8), 2),
        ("Roller", "Acme", "here", None, 3),
        (FORMULA, None, "retired", march(15), 0),
        (RENTAL, "Acme", "left", march(8), 0),
    ]


def test_missing_days_are_unknown_until_they_are_worked_out(backend):
    with backend.database.read() as connection:
        rows = roster_of(connection, "Bridge", backend.books.select("Bridge", in_part=True), {}, 0).machines
    assert [row.missing_days for row in rows] == [None] * 4


def test_the_roster_as_a_page_a_file_and_a_command(backend, client_of, monkeypatch):
    page = client_of("monitor").get("/")  # Their only site.
    assert "Crane Bolt 2024-03-04 Away since 2024-03-13 2024-03-08 2 Left or retired: 3" in words(
        page, "roster"
    )
    assert "Rental Acme 2024-03-04 at 100.0 h 2024-03-08 at 130.0 h 2024-03-08 0" in words(page, "roster")
    assert "<b>" not in page.text

    file = client_of().get("/api/v1/roster/file", params={"site": "Bridge"}).text
    rows = {row["machine"]: row for row in csv.DictReader(file.splitlines())}
    assert list(rows) == ["Crane", "Roller", f"'{FORMULA}", RENTAL]
    assert (rows["Roller"]["last_data"], rows["Roller"]["missing_days"]) == ("", "10")
    theirs = client_of("foreman").get("/api/v1/roster", params={"site": "Bridge"}).json()
    assert [row["machine"] for row in theirs["machines"]] == ["Roller", RENTAL]

    monkeypatch.setenv("CLEANHOURS_HOME", str(backend.database.home))
    assert run("roster", "--site", "Bridge", "--format", "csv").splitlines() == file.splitlines()
    assert json.loads(run("roster", "--site", "Bridge", "--contractor", "Acme", "--format", "json")) == theirs
    assert re.search(r"Roller +Acme +left +2024-03-18 +2024-03-29 +- +10", run("roster", "--site", "Bridge"))


def run(*arguments):
    app = typer.Typer()
    for command in (commands.roster, commands.silent_days):
        app.command()(command)
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def test_sites_and_off_site_add_up_and_so_do_contractors(client_of):
    page = client_of().get("/")
    assert "125.0 h of engine time, 80% measured" in words(page)
    assert re.findall(r"([\d.]+) h ", words(page, "sites"))[:7] == [
        *("55.0", "60.0", "10.0"),  # Bridge, Tunnel, off site.
        *("30.0", "80.0", "10.0", "5.0"),  # Acme, Bolt, Hire Co, none.
    ]
    assert words(page, "off-site").startswith("Off site")
    assert words(page, "missing").startswith(
        "Missing days These figures lack working days of Roller (10), Crane (2)."
    )
    assert re.match(
        r"Fuel 300.0 L for 24% of the hours CO₂ [\d.]+ kg for 24% of the hours", words(page, "fuel")
    )
    listed = client_of().get("/api/v1/contractors", params={"site": "Bridge"}).json()["items"]
    hours = {one["id"]: one["total"]["hours"]["total"] for one in listed}
    assert hours == pytest.approx({"Acme": 30, "Bolt": 20, None: 5})


def test_a_contractors_view_keeps_its_filter(client_of):
    page = client_of().get("/", params={"contractor": "Bolt"})
    assert "80.0 h of engine time" in words(page)
    assert "Roller" not in page.text
    assert 'type="hidden" name="contractor" value="Bolt"' in page.text
    assert 'href="/site?site=Tunnel&amp;contractor=Bolt"' in page.text


def test_a_machines_page_tells_its_stays_and_a_monitor_only_theirs(client_of):
    whole, part = (client_of(who).get("/machine", params={"machine": RENTAL}) for who in ("owner", "monitor"))
    assert words(whole, "stays").startswith(
        "Where it has been Off site From 2024-03-23 "
        "Tunnel 2024-03-18 to 2024-03-22 Bolt · 140 h on arrival · 200 h on leaving "
        "Off site 2024-03-09 to 2024-03-17 "
        "Bridge 2024-03-04 to 2024-03-08 Acme · 100 h on arrival · 130 h on leaving "
        "Hours by site Bridge Acme 30.0 h 30% Tunnel Bolt 60.0 h 60% Off site Hire Co 10.0 h 10%"
    )
    assert "300.0 L for 30% of the hours" in words(whole, "months")
    assert "You see only" not in whole.text
    assert "You see only this machine" in part.text
    assert not re.search("Tunnel|Off site|Engine now|of the hours", part.text)


@pytest.mark.parametrize("who", ["monitor", "foreman", "owner"])
def test_no_link_leads_to_a_refusal(client_of, who):
    client, links = client_of(who), set()
    for path in ("/", "/site?site=Bridge", f"/machine?machine={RENTAL}"):
        page = client.get(path).raise_for_status().text.partition("<main")[2]
        links |= {html.unescape(one) for one in re.findall('href="(/[^"#]*)', page) if "sort=" not in one}
    assert len(links) > 8
    assert [one for one in sorted(links - {"/docs"}) if not client.get(one).is_success] == []


def test_the_alerts_setting_by_page_api_and_command(backend, client_of, monkeypatch):
    admin, site = client_of(), {"site": "Tunnel"}
    monkeypatch.setenv("CLEANHOURS_HOME", str(backend.database.home))
    issued = admin.post("/api/v1/issued", params=site | {"to": "2024-03"}).raise_for_status().json()

    assert "any machine here has sent nothing for 5 days" in words(
        admin.post("/site/silent-days", params=site, data={"days": "5"})
    )
    for wrong in ("-1", "1000", "2.5", "soon"):
        assert admin.post("/site/silent-days", params=site, data={"days": wrong}).status_code == 422
    with pytest.raises(UserError, match="whole number"):
        run("silent-days", "--site", "Tunnel", "9" * 5000)
    for _ in range(2):
        admin.put("/api/v1/sites", params=site, json={"silent_days": 0}).raise_for_status()
    assert run("silent-days", "--site", "Tunnel").startswith("No alert")
    assert admin.get("/api/v1/issued/report", params={"id": issued["id"]}).json()["restatement"] is None
    assert "a stay or a contractor has sent nothing for 14 days" in run(
        "silent-days", "--site", "Tunnel", "default"
    )
    with backend.database.read() as connection:
        changes, _ = list_changes(connection, None, 0, 100)
    assert [one.later["silent_days"] for one in changes if one.kind == "sites" and one.earlier] == [
        None,
        0,
        5,
    ]


def test_a_target_for_one_contractor(client_of):
    admin, path = client_of(), "/api/v1/notification-targets"
    assert admin.post(path, json={"url": UNSENT_TARGET, "contractor": "Acne"}).status_code == 404
    admin.post(path, json={"url": UNSENT_TARGET, "contractor": "Acme"}).raise_for_status()
    page = admin.post("/alerts/targets", data={"url": UNSENT_TARGET, "contractor": "Bolt"})
    assert re.findall(r"Only (\w+)", words(page, "targets")) == ["Acme", "Bolt"]
    admin.delete(path, params={"target": admin.get(path).json()["items"][0]["id"]}).raise_for_status()
    assert [one["contractor"] for one in admin.get(path).json()["items"]] == ["Bolt"]


def test_a_contractors_person_by_page_api_and_command(backend, client_of, cli, monkeypatch):
    admin, form = client_of(), {"name": "by page", "role": "contractor", "contractor": "Bridge"}
    assert "Name the contractor" in admin.post("/users/new", data=form).text
    assert "Hire Co at Bridge" in words(admin.post("/users/new", data=form | {"works_for": "Hire%20Co"}))
    assert '"Hire%20Co" selected' in admin.get("/users/edit", params={"name": "by page"}).text
    person = {"name": "by api", "role": "contractor", "assigned": ["Tunnel"], "contractor": "Bolt"}
    admin.post("/api/v1/users", json=person).raise_for_status()
    assert [one["id"] for one in client_of("by api").get("/api/v1/machines").json()["items"]] == [RENTAL]

    monkeypatch.setenv("CLEANHOURS_HOME", str(backend.database.home))
    add = ("users", "add", "by command", "--role", "contractor", "--site", "Bridge")
    assert "give --contractor and --site" in cli.refused(*add)
    assert "Did you mean Acme" in cli.refused(*add, "--contractor", "Acne")
    assert "/welcome?code=" in cli.ok(*add, "--contractor", "Acme").out
    assert "by command\tcontractor of Acme" in cli.ok("users", "list").out
