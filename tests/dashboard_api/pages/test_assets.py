"""From a feed alone to a fleet: linking and adding what waits, and serving the meters on."""

from datetime import UTC, datetime
from xml.etree import ElementTree

import pytest

from dashboard_api.services.backend import Backend
from ingest.domain.telematics import AssetData, AssetHeader, CounterValue
from ingest.store.database import Database
from ingest.store.telematics.documents import MakersDocument
from ingest.store.telematics.intake import store_telematics
from ingest.timeseries.readers import SqlSeries
from tests.support.documents import client_for, get
from tests.support.sender import MACHINE, RECEIVED_MS, record

FLEET = "/api/v1/iso15143/Fleet/1"
ENGINE = {"site": "Job", "timezone": "UTC", "type": "excavator", "model_year": "2019", "rated_hp": "160"}


def tell(database, header, *meters, details=None):
    values = tuple(
        CounterValue(datetime(2024, 3, 4 + 7 * week, tzinfo=UTC), hours, hours / 4, 10 * hours)
        for week, hours in enumerate(meters)
    )
    with database.write() as connection:
        data = [AssetData(header, values, (), details or {})]
        store_telematics(connection, MakersDocument("Fleet/1", b"reply", RECEIVED_MS, "acme"), data)


@pytest.fixture
def backend(cli):
    with Database(cli.folder / "home") as database:
        fault = {"fault <b>E7": {"time": "2024-03-05T10:00:00Z", "value": "Low oil"}}
        tell(database, AssetHeader("ACME", "X210", "EX-12", "A42", "ACM42"), 100, 140, details=fault)
        yield Backend(database, SqlSeries(database))


@pytest.fixture
def admin(backend):
    return client_for(backend)


def test_a_new_user_is_asked_only_what_the_feed_cannot_tell(cli, admin):
    assert "140.0 h on 2024-03-11" in get(admin, "/feeds/unmatched").text
    form = get(admin, "/feeds/unmatched/add", id=1).text
    assert [name for name in ("rated_hp", "tier", "make", "pin") if f'name="{name}"' in form] == [
        "rated_hp",
        "tier",
    ]
    assert (
        "Not saved yet"
        in admin.post("/feeds/unmatched/add?id=1", data={"site": "Job", "timezone": "UTC"}).text
    )

    for _ in range(2):  # A double click.
        assert "Nothing waits" in admin.post("/feeds/unmatched/add?id=1", data=ENGINE).text
    total = cli.report("--machine", "EX-12")["total"]
    assert (total["hours"]["telematics"], total["idle_h"], total["fuel_l"]) == pytest.approx((40, 10, 400))
    page = get(admin, "/machine", machine="EX-12").text
    assert [
        text for text in ("ACM42", "Fault &lt;b&gt;E7", "Low oil", "<strong>25%</strong>") if text not in page
    ] == []


def test_the_sheet_of_unmatched_machines_imports_once_it_is_filled_in(cli, admin):
    header, row = get(admin, "/api/v1/assets/unmatched/file").text.splitlines()
    cli.load("machines", f"{header}\n{row},Job,UTC,Acme,excavator,2019,160,\n")
    assert cli.hours() == {"2024-03": pytest.approx(40)}


def test_a_link_restates_an_issued_report_and_can_be_taken_back(cli, backend, admin):
    cli.load("machines", "id,site,timezone,pm_g_h\nDigger,Job,UTC,10\n")
    cli.load("estimates", "machine,from,to,hours\nDigger,2024-03-04,2024-03-08,55\n")
    admin.post("/api/v1/issued?site=Job").raise_for_status()
    assert admin.post("/feeds/unmatched/link?id=1", data={"machine": "Nobody"}).status_code == 404
    assert "Linked." in admin.post("/feeds/unmatched/link?id=1", data={"machine": "Digger"}).text
    tell(backend.database, AssetHeader(pin="ACM42"), 100, 140, 141)
    assert cli.hours() == {"2024-03": pytest.approx(41)}
    linked, late = (one["text"] for one in get(admin, "/api/v1/issued/report", id=1).json()["causes"])
    assert "admin added an entry (asset-links" in linked
    assert late == "The feed acme has since given values that bear on these months."

    assert "Match again" in admin.post("/feeds/unmatched/link?id=1").text
    assert cli.hours() == {"2024-03": pytest.approx(55)}


def test_the_endpoint_gives_xml_or_json_and_takes_a_token_as_a_password(cli, admin):
    cli.load("machines", "id,site,timezone,pm_g_h,pin\nA<1,Job,UTC,10,ACM42\nIdle,Job,,10,\n")
    first, second = ElementTree.fromstring(get(admin, FLEET).content).findall("{*}Equipment")
    hours = first.find("{http://standards.iso.org/iso/15143/-3}CumulativeOperatingHours")
    assert (hours.get("datetime"), hours.findtext("{*}Hour")) == ("2024-03-11T00:00:00Z", "140.0")
    assert (first.findtext(".//{*}EquipmentID"), first.findtext(".//{*}FuelConsumed")) == ("A<1", "1400.0")
    assert second.find("{*}CumulativeOperatingHours") is None

    basic = ("anyone", admin.headers.pop("Authorization").split()[1])
    reply = admin.get(FLEET, headers={"Accept": "application/iso15143-snapshot+json"}, auth=basic).json()
    assert reply["Equipment"][0]["CumulativeIdleHours"] == {"Hour": 35, "Datetime": "2024-03-11T00:00:00Z"}
    assert [link["Rel"] for link in reply["Links"]] == ["Self", "First", "Last"]
    assert admin.get("/api/v1/machines", auth=basic).status_code == 401


def test_the_endpoint_prefers_the_bus_meter_to_a_makers(sender):
    sender.send(record(0, hour_meter=((60_000, 2000.5, 0),)), record(1))
    tell(sender.database, AssetHeader(equipment_id=MACHINE), 100, 140)
    admin = client_for(Backend(sender.database, SqlSeries(sender.database)))
    equipment = admin.get(FLEET, headers={"Accept": "application/json"}).json()["Equipment"]
    (ours,) = (one for one in equipment if one["EquipmentHeader"]["EquipmentID"] == MACHINE)
    assert ours["CumulativeOperatingHours"] == {"Hour": 2000.5, "Datetime": "2024-03-04T00:01:00Z"}
