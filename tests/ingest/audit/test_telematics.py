"""Makers' values and replies in a bundle."""

import json
from datetime import UTC, datetime

import pytest

from cleanhours import open_home
from cleanhours.core.time import now_ms
from dashboard_api.documents.bundle import export
from dashboard_api.services.backend import Backend
from ingest.audit.layout import Selection
from ingest.domain.telematics import AssetData, AssetHeader, CounterValue
from ingest.store.telematics.documents import MakersDocument
from ingest.store.telematics.intake import store_telematics
from ingest.timeseries.readers import SqlSeries
from tests.ingest.audit.yard import kinds
from tests.support.documents import client_for
from tests.support.sender import MACHINE, RECEIVED_MS


def reply(day, hours):
    meter = {"Hour": hours, "Datetime": f"2024-02-{day:02}T00:00:00Z"}
    equipment = {"EquipmentHeader": {"EquipmentID": MACHINE}, "CumulativeOperatingHours": meter}
    return json.dumps({"Equipment": [equipment]}).encode()


def poll(yard, day, hours, received_ms=RECEIVED_MS):
    told = AssetData(
        AssetHeader(equipment_id=MACHINE), (CounterValue(datetime(2024, 2, day, tzinfo=UTC), hours),)
    )
    document = MakersDocument("https://maker.example/Fleet/1", reply(day, hours), received_ms, "maker")
    with yard.database.write() as connection:
        store_telematics(connection, document, [told])


@pytest.fixture(autouse=True)
def polled(yard):
    poll(yard, 5, 100)
    poll(yard, 12, 130)


def test_the_figures_follow_from_the_values_and_the_replies_are_as_received(yard):
    verdict = yard.audit()
    assert (verdict.findings, verdict.recomputed_total.hours.telematics) == ([], pytest.approx(30))
    assert yard.files()["telematics/documents/2"] == reply(12, 130)
    assert any("2 of the 2 replies" in note for note in verdict.notes)


def test_an_edited_reply_is_found(yard):
    yard.export()
    yard.repack(yard.files() | {"telematics/documents/2": reply(12, 131)}, yard.key)
    assert kinds(yard.verify()) == {"telematics"}


def test_a_value_that_its_reply_does_not_hold_is_found(yard):
    yard.sql("UPDATE asset_values SET hour_meter = 170 WHERE hour_meter = 130")
    (finding,) = yard.audit().findings
    assert finding.text.startswith("telematics/documents/2 does not hold the hour_meter of 170 for Loader 1")


def test_someone_who_sees_only_some_machines_gets_no_reply(yard):
    with yard.path.open("wb") as file:
        export(yard.database, file, yard.key, Selection(machine=MACHINE), visible=frozenset({MACHINE}))
    assert not any(
        b"maker.example" in content or name.endswith("/2") for name, content in yard.files().items()
    )
    verdict = yard.verify()
    assert (verdict.findings, verdict.recomputed_total.hours.telematics) == ([], pytest.approx(30))


def test_a_later_reply_restates_an_issue_that_was_right_on_its_day(yard):
    admin = client_for(Backend(yard.database, SqlSeries(yard.database)))
    admin.post("/api/v1/issued", params={"machine": MACHINE, "to": "2024-03"}).raise_for_status()
    poll(yard, 19, 150, now_ms() + 5000)
    issue = yard.audit(issued=1).issue
    assert (issue.state, issue.causes[-1]) == ("restated", "1 reply(ies) or file(s) came from makers")


def test_a_sum_that_its_export_does_not_hold_is_found(yard, tmp_path):
    path = tmp_path / "deere.csv"
    path.write_text(
        "Nickname,Machine Serial Number,Total Fuel (gal),Idle (h),Total Hours,"
        "Report Start Date,Report End Date\n"
        f'{MACHINE},1DW0042,"1,200.5",---,80.5,"Apr 1, 2024","Apr 30, 2024"\n'
    )
    with open_home(yard.database.home) as home:
        home.import_telematics(path)
    assert yard.audit().findings == []
    yard.sql("UPDATE asset_sums SET hours = 90")
    assert (
        yard.audit().findings[0].text == "telematics/documents/3 does not hold the hours of 90 for Loader 1"
    )
