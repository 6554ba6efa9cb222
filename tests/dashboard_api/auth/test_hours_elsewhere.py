"""Two servers differ only in what a machine did elsewhere. To its monitor, every route must answer alike."""

import re
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from io import BytesIO
from zipfile import ZipFile

import pytest
from fastapi.testclient import TestClient
from pypdf import PdfReader

from cleanhours.core.time import now_ms
from dashboard_api.auth import credentials, users
from dashboard_api.auth.users import Role, User
from dashboard_api.services.backend import Backend
from ingest.domain.fleet import Estimate, FuelTicket, Maintenance, Reading, Site, Stay, Waiver
from ingest.domain.telematics import AssetData, AssetHeader, CounterValue
from ingest.store import registry, tables
from ingest.store.telematics.documents import MakersDocument
from ingest.store.telematics.intake import store_telematics
from ingest.timeseries.readers import SqlSeries
from tests.support import route_rows
from tests.support.office import app_for
from tests.support.routes import ROWS
from tests.support.sender import DAY_MS, HOUR_MS, MACHINE, MARCH_MS, MINUTE_MS, MISSING, record
from tests.support.world import StopsAfterOneEvent

SITE = "Quarry"
LEFT = date(2024, 3, 15)
VALUES = {
    "machine": MACHINE,
    "site": SITE,
    "month": "2024-03",
    "field": "running_s",
    "id": 1,
    "contractor": "Acme",
}
PEOPLE = {"monitor": (Role.MONITOR, None), "foreman": (Role.CONTRACTOR, "Acme")}
# What differs between any two servers: the time now, keys and hashes.
_CLOCK = re.compile(
    r"20(?!24)\d\d-\d\d-\d\d[T_ ][\d:.]+|\d\d:\d\d UTC|\b\d{13}\b|ed25519:[^=]+|(?:[0-9a-f]{32}\s?){2}"
    r'|name="stamp" value="[^"]*"'
)


def questions():
    """Each GET in the table of routes, with this machine and site in the place of its own."""
    for row in (
        row
        for row in [*ROWS, *route_rows.own_rows()]
        if row.method == "GET" and not row.path.startswith(("/static", "/vendor"))
    ):
        own = {name: VALUES.get(name, value) for name, value in row.params.items()}
        if not any(map(callable, own.values())):
            yield row.url, own
    for path in ("/api/v1/series", "/machine/series", "/machine"):
        span = {
            "start": "2024-03-01",
            "end": "2024-05-01",
            "span": "custom",
            "from": "2024-03-01",
            "to": "2024-05-01",
        }
        yield path, {"machine": MACHINE, "field": "running_s", "points": 1, **span}
    for last in ("2024-05-01", "2024-12-31"):  # By day, and by month.
        yield "/machine/series", {"machine": MACHINE, "from": "2024-03-01", "to": last}
    for by in ("site", "contractor"):
        yield "/api/v1/report", {"by": by}
    yield "/api/v1/report", {"contractor": "Acme"}
    yield "/api/v1/report", {"site": "Mine"}
    yield "/api/v1/alerts", {"state": "closed"}
    yield "/api/v1/working", {"machine": MACHINE, "month": "2024-04"}
    yield "/api/v1/issued/report", {"id": 2}


def readable(response):
    content = response.content
    if content.startswith(b"%PDF"):
        return "".join(page.extract_text() for page in PdfReader(BytesIO(content)).pages)
    if content.startswith(b"PK"):
        with ZipFile(BytesIO(content)) as archive:
            return "".join(archive.read(name).decode("latin-1") for name in archive.namelist())
    return content.decode(errors="replace")


class Server:
    def __init__(self, sender, elsewhere):
        """`elsewhere` scales all that happens after the machine has left."""
        self.database = sender.database
        self.backend = Backend(self.database, SqlSeries(self.database))
        sender.send(*map(record, range(30)))
        with self.database.write() as connection:
            machine = registry.load_machines(connection)[MACHINE]
            registry.put_machine(connection, replace(machine, contractor="Acme"), machine)
            registry.put_site(connection, Site("Mine", "UTC"))
            stay = Stay(MACHINE, SITE, date(2024, 3, 1), LEFT, meter_in=100, meter_out=140)
            registry.change_entries(connection, added=[stay])
            self.tokens = {}
            for name, (role, contractor) in (PEOPLE | {"admin": (Role.ADMIN, None)}).items():
                users.add_user(connection, User(name, role, (SITE,), contractor=contractor))
                self.tokens[name] = credentials.issue(connection, credentials.CredentialKind.TOKEN, name)
        for subject in ({"machine": MACHINE}, {"site": SITE}):
            self.ask(
                "admin", "POST", "/api/v1/issued", subject | {"from": "2024-03", "to": "2024-03"}
            ).raise_for_status()
        self._work_elsewhere(sender, elsewhere)

    def _work_elsewhere(self, sender, scale):
        later = LEFT + timedelta(days=scale + 2)
        for boot, anchor_ms in ((2, MARCH_MS + 16 * DAY_MS), (3, now_ms() - 10 * scale * MINUTE_MS)):
            fields = {"faults": MISSING * (scale > 1), "values": {"dpf_soot_pct": 20 * scale}}
            sender.send(
                *(record(seq, boot, anchor_ms, **fields) for seq in range(10 * scale)), received_ms=now_ms()
            )
        with self.database.write() as connection:
            for entry in (
                Stay(MACHINE, "Mine", later, meter_in=140 + scale),
                Reading(MACHINE, date(2024, 3, 29), 150 + 10 * scale, fuel_l=10**scale * 100),
                *[Reading(MACHINE, date(2024, 4, 9), 5 * scale)] * (scale > 1),
                Estimate(MACHINE, date(2024, 5, 1), date(2024, 5, 31), 30 * scale),
                FuelTicket(f"T{scale}", date(2024, 3, 28), 70 * scale, MACHINE, sulfur_ppm=100 * scale),
                FuelTicket("Tank", date(2024, 3, 28), 700 * scale, site="Mine"),
                Waiver(MACHINE, "Mine", later, reason=f"{scale} filters were tried"),
                Maintenance(MACHINE, later, "Oil change", 140 + scale),
            ):
                registry.change_entries(connection, added=[entry])
            day = datetime(2024, 3, 20 + scale, tzinfo=UTC)
            values = (
                CounterValue(day, 900, 5, 70),
                CounterValue(day + timedelta(1), 900 + scale, 5 + scale, 99),
            )
            told = AssetData(
                AssetHeader(equipment_id=MACHINE),
                values,
                (),
                {"def_pct": {"time": day.isoformat(), "value": scale}},
            )
            store_telematics(connection, MakersDocument("Fleet/1", b"", now_ms(), "maker"), [told])
            for opened_ms in (MARCH_MS + HOUR_MS, MARCH_MS + (20 + scale) * DAY_MS):
                alert = {
                    "machine": MACHINE,
                    "kind": "service_due",
                    "subject": "state",
                    "opened_ms": opened_ms,
                }
                connection.execute(
                    tables.alerts.insert().values(text=f"{500 * scale} h have been run.", **alert)
                )

    def ask(self, who, method, path, params):
        self.backend.stopping = StopsAfterOneEvent()
        client = TestClient(app_for(self.backend), headers={"Authorization": f"Bearer {self.tokens[who]}"})
        return client.request(method, path, params=params)

    def said(self, who, path, params):
        response = self.ask(who, "GET", path, params)
        assert response.status_code < 500, path
        return response.status_code, _CLOCK.sub("", readable(response))


@pytest.fixture(scope="module")
def servers(new_sender):
    with new_sender() as first, new_sender() as second:
        yield Server(first, 1), Server(second, 3)


@pytest.mark.parametrize("who", PEOPLE)
def test_no_route_tells_what_the_machine_did_elsewhere(servers, who):
    for path, params in questions():
        first, second = (server.said(who, path, params) for server in servers)
        assert first[1].replace(",", "\n") == second[1].replace(",", "\n"), (path, params)
        assert first[0] == second[0], (path, params)
        assert "Mine" not in first[1] or "Mine" in params.values(), path


def test_that_check_sees_the_difference_that_an_admin_is_shown(servers):
    paths = {
        "/",
        "/machine",
        "/events/machine",
        *(f"/api/v1/{name}" for name in ("report", "live", "series", "alerts")),
    }
    asked = [(path, params) for path, params in questions() if path in paths]
    differing = {
        path for path, params in asked if len({one.said("admin", path, params) for one in servers}) > 1
    }
    assert differing == paths


@pytest.mark.parametrize("who", PEOPLE)
def test_its_hours_here_stay_in_sight_for_good(servers, who):
    def got(path, **params):
        return servers[1].ask(who, "GET", f"/api/v1/{path}", params).raise_for_status().json()

    assert got("report", machine=MACHINE)["total"]["hours"]["total"] == pytest.approx(40)
    assert got("fleet")["total"]["hours"]["total"] == pytest.approx(40)
    assert got("live")["items"][0]["state"] == "away"
    assert [
        value
        for _, value in got("series", machine=MACHINE, field="running_s", start="2024-03-01", points=1)[
            "points"
        ]
    ] == [1800]
    assert servers[1].ask(who, "GET", "/machine", {"machine": MACHINE}).status_code == 200


def test_the_monitor_keeps_what_was_issued_and_it_is_not_restated(servers):
    server = servers[1]
    assert [one["id"] for one in server.ask("monitor", "GET", "/api/v1/issued", {}).json()["items"]] == [2, 1]
    detail = server.ask("monitor", "GET", "/api/v1/issued/report", {"id": 2}).json()
    assert (detail["restatement"], detail["caveat"]) == (None, None)


def test_a_bundle_that_holds_time_elsewhere_is_refused(servers):
    refusal = servers[0].ask("monitor", "GET", "/api/v1/audit-bundle", {"site": SITE})
    assert refusal.status_code == 403
    assert "cannot be split" in refusal.text


def test_a_contractor_enters_only_for_their_time_on_site(servers):
    client = TestClient(
        app_for(servers[0].backend), headers={"Authorization": f"Bearer {servers[0].tokens['foreman']}"}
    )

    def enter(day, hour_meter):
        body = {"machine": MACHINE, "time": day, "hour_meter": hour_meter}
        return client.post("/api/v1/entries/readings", params={"dry_run": True}, json=body)

    assert enter("2024-03-08", 120).json()["effect"] == "added"
    assert enter("2024-03-29", 1).text == enter("2024-03-28", 1).text  # One of the two dates is taken.
    assert enter("2024-03-28", 1).status_code == 422
