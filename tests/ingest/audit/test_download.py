"""Bundles of issued reports, and who may download what."""

import io
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pytest

from cleanhours.core.time import now_ms
from dashboard_api.services.backend import Backend
from dashboard_api.services.records import library
from ingest.domain.fleet import Engine, Estimate, Machine, Site
from ingest.domain.placement import FROM_THE_START_MS
from ingest.intake.usb import import_usb
from ingest.store import lifecycle, registry
from ingest.timeseries.readers import SqlSeries
from programmes.nrcs372.store import projects
from tests.ingest.audit.yard import kinds
from tests.support.nrcs372.examples import REPOWER
from tests.support.sender import DAY_MS, GATEWAY, MACHINE, MARCH_MS, record
from tests.support.sticks import stick_file
from tests.support.web import client_for

LATE = [record(seq, 2, None, MARCH_MS + DAY_MS) for seq in range(60, 90)]


@pytest.fixture
def backend(yard):
    return Backend(yard.database, SqlSeries(yard.database))


@pytest.fixture
def issued(yard, backend, monkeypatch):
    """An hour ago, and a day after the last entry."""
    yard.sql(f"UPDATE changes SET changed_ms = changed_ms - {DAY_MS}")
    with monkeypatch.context() as patch:
        patch.setattr(library, "_now", lambda: datetime.now(UTC).replace(microsecond=0) - timedelta(hours=1))
        query = {"machine": MACHINE, "from": "2024-01", "to": "2024-03", "units": "us"}
        return client_for(backend).post("/api/v1/issued", params=query).json()["id"]


def hours_restated(verdict):
    first = verdict.issue.restatement.differences[0]
    assert (first.period, first.figure) == ("total", "Hours")
    return pytest.approx(first.difference)


def test_an_issued_report_is_compared_with_the_recomputed_one(yard, issued):
    verdict = yard.audit(issued=issued)
    assert (verdict.findings, verdict.issue.state) == ([], "unchanged")


@pytest.mark.parametrize("by_stick", [False, True])
def test_late_records_are_a_restatement(yard, issued, by_stick):
    if by_stick:
        file = io.BytesIO(stick_file(GATEWAY, yard.sender.key, *LATE))
        import_usb(yard.database, file, yard.key, exported="2024-06-01")
    else:
        yard.sender.send(*LATE, received_ms=now_ms())
    verdict = yard.audit(issued=issued)
    assert (verdict.findings, verdict.issue.state, hours_restated(verdict)) == ([], "restated", 0.5)


def test_a_later_entry_is_a_restatement_that_is_not_confirmed(yard, issued):
    with yard.database.write() as connection:
        registry.change_entries(connection, added=[Estimate(MACHINE, date(2024, 2, 1), date(2024, 2, 9), 4)])
    verdict = yard.audit(issued=issued)
    assert (verdict.ok, verdict.issue.state, hours_restated(verdict)) == (True, "restated_unconfirmed", 4)
    assert verdict.issue.causes == ["1 change(s) to estimates"]


def test_neither_late_records_nor_a_project_excuse_an_edited_issue(yard, issued):
    with yard.database.write() as connection:
        projects.create(connection, MACHINE, REPOWER)
    yard.sql("""UPDATE issued_reports SET content = replace(content, '"observed": 2', '"observed": 3')""")
    yard.sender.send(*LATE, received_ms=now_ms())
    verdict = yard.audit(issued=issued)
    assert (kinds(verdict), verdict.issue.state) == ({"issued", "figure"}, "unexplained")


def test_an_owner_gets_a_bundle_with_no_users_or_other_machines(yard, backend):
    with yard.database.write() as connection:
        registry.put_machine(connection, Machine("Hidden", "Quarry", Engine(method="in-use", pm_g_h=1)))
    owner = client_for(backend, "some-owner", "owner", [MACHINE])
    yard.path.write_bytes(owner.get("/api/v1/audit-bundle", params={"site": "Quarry"}).content)
    verdict = yard.verify()
    assert (verdict.findings, "other machines" in verdict.notes[0]) == ([], True)
    content = b"".join(yard.files().values())
    assert [word for word in (b"Hidden", b"some-owner", b"PRIVATE KEY") if word in content] == []


def test_a_moved_gateway_needs_sight_of_both_machines(yard, backend):
    with yard.database.write() as connection:
        registry.put_machine(connection, Machine("Next", "Quarry", Engine(method="in-use", pm_g_h=1)))
        lifecycle.move_gateway(connection, GATEWAY, "Next", MARCH_MS + DAY_MS // 2)

    def download(*machines):
        client = client_for(backend, f"owner-{len(machines)}", "owner", machines)
        return client.get("/api/v1/audit-bundle", params={"machine": "Next"})

    refused = download("Next")
    assert (refused.status_code, MACHINE in refused.text) == (403, False)
    yard.path.write_bytes(download("Next", MACHINE).content)
    verdict = yard.verify()
    assert (verdict.findings, verdict.hours.total) == ([], pytest.approx(1))
    yard.sql(f"UPDATE records SET machine = 'Next' WHERE origin = '{GATEWAY}' AND seq = 5")
    assert "but the gateway was on Loader 1" in yard.audit(machine="Next").findings[0].text


def test_a_gateway_first_registered_on_the_wrong_machine_verifies_on_both(yard):
    with yard.database.write() as connection:
        registry.put_machine(connection, Machine("Next", "Quarry", Engine(method="in-use", pm_g_h=1)))
        lifecycle.move_gateway(connection, GATEWAY, "Next", FROM_THE_START_MS)
    assert [yard.audit(machine=machine).findings for machine in (MACHINE, "Next")] == [[], []]


def test_a_machine_that_has_left_the_site_is_a_restatement(yard, backend):
    with yard.database.write() as connection:
        registry.put_site(connection, Site("Pit", "UTC"))
        registry.put_machine(connection, Machine("Next", "Quarry", Engine(method="in-use", pm_g_h=1)))
    yard.sql(f"UPDATE changes SET changed_ms = changed_ms - {DAY_MS}")
    issued = client_for(backend).post("/api/v1/issued", params={"site": "Quarry"}).json()["id"]
    with yard.database.write() as connection:
        machine = registry.load_machines(connection)[MACHINE]
        registry.put_machine(connection, replace(machine, site="Pit"), machine)
    verdict = yard.audit(issued=issued)
    assert (verdict.findings, verdict.issue.causes) == ([], ["1 change(s) to machines"])
