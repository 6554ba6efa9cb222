"""A rebuild mends what the signed batches prove, reports the rest, and loses nothing."""

import json

import pytest

from cleanhours.core.errors import UserError
from ingest.domain.fleet import Engine, Machine
from ingest.recovery import rebuild as rebuild_module
from ingest.recovery.rebuild import rebuild
from ingest.recovery.replay import DiscrepancyKind
from ingest.reports.report import Months
from ingest.reports.service import ReportService
from ingest.sources.can_log import import_can_log
from ingest.store import lifecycle, registry
from ingest.store.database import Database
from tests.support.can_logs import log
from tests.support.homes import settings_of
from tests.support.sender import DAY_MS, GATEWAY, MACHINE, MARCH_MS, boot_records, record
from tests.support.sql import sql

RECORDS = """SELECT machine, origin, run, seq, batch, start_ms, end_ms, date_is_sure, body
             FROM records ORDER BY origin, run, seq"""


@pytest.fixture
def home(sender, tmp_path):
    """Of a gateway that was moved, retired and revoked. Batch 2 is a boot that never knew the time."""
    sender.send(*boot_records(1, MARCH_MS, count=3))
    sender.send(*boot_records(2, None, count=3))
    sender.send(*boot_records(3, MARCH_MS + 2 * DAY_MS, count=3), record(0), record(1, fuel_l=9))
    (tmp_path / "drive.log").write_text(log((MARCH_MS + 9 * DAY_MS) // 1000, 180))
    import_can_log(sender.database, tmp_path / "drive.log", MACHINE)
    with sender.database.write() as connection:
        registry.put_machine(connection, Machine("Dozer", "Quarry", Engine(method="in-use", pm_g_h=6)))
        lifecycle.move_gateway(connection, GATEWAY, "Dozer", MARCH_MS + 2 * DAY_MS)
        lifecycle.retire_gateway(connection, GATEWAY, MARCH_MS + 3 * DAY_MS)
        lifecycle.revoke_gateway(connection, GATEWAY)
    assert sender.send(record(3)) is None
    sender.report()
    sender.database.close()
    return sender.database.path.parent


def minutes(home):
    with Database(home) as database:
        report = ReportService(database).report(Months(), per_machine=True)
    return {row.machine: round(row.hours.total * 60, 6) for row in report.rows if row.hours.total}


def state(home):
    tables = ("runs", "batches", "gateways", "set_aside", "set_aside_counts", "logs", "changes")
    return [sql(home, RECORDS), *(sorted(sql(home, f"SELECT * FROM {name}")) for name in tables)]


def test_a_sound_database_stays_as_it_is(home):
    before, files = state(home), set(home.iterdir())
    rebuilt = rebuild(settings_of(home))
    assert (rebuilt.batches, rebuilt.first_findings, rebuilt.problems) == (3, [], [])
    assert state(home) == before
    assert len(sql(home, "SELECT * FROM summaries")) == 2
    assert minutes(home) == {MACHINE: 6 + 3, "Dozer": 3}
    assert set(home.iterdir()) == files


def test_all_that_follows_from_the_batches_comes_back(home):
    before = state(home)
    for statement in (
        "DELETE FROM records WHERE batch > 0",
        "DELETE FROM runs",
        "UPDATE summaries SET body = 1",
    ):
        sql(home, statement)
    sql(home, "UPDATE usage_days SET usage = 'junk'")
    assert rebuild(settings_of(home)).faults == {DiscrepancyKind.MISSING: 9}
    assert state(home) == before
    assert minutes(home) == {MACHINE: 9, "Dozer": 3}


@pytest.mark.parametrize(
    ("column", "value"),
    [("body", record(1, fuel_l=7).to_json()), ("body", "junk"), ("machine", "Dozer"), ("start_ms", MARCH_MS)],
)
def test_a_record_that_differs_is_replaced_and_kept_in_the_findings(home, column, value):
    before = state(home)
    sql(home, f"UPDATE records SET {column} = ? WHERE batch = 1 AND seq = 1", value)
    rebuilt = rebuild(settings_of(home))
    (finding,) = map(json.loads, rebuilt.findings_file.read_text().splitlines())
    assert f"record 1 of run 0000000000000001 differed in {column}." in finding["text"]
    assert finding["stored"][column] == value
    assert state(home) == before


def test_a_batch_that_fails_is_reported_and_its_records_and_their_neighbours_stay(home):
    ((message,),) = sql(home, "SELECT message FROM batches WHERE id = 1")
    sql(home, "UPDATE batches SET message = ? WHERE id = 1", message[:-1] + bytes([message[-1] ^ 1]))
    sql(home, "DELETE FROM batches WHERE id = 3")
    before = state(home)
    rebuilt = rebuild(settings_of(home))
    assert rebuilt.faults == {DiscrepancyKind.BAD_BATCH: 1, DiscrepancyKind.UNPROVEN: 6}
    assert "batch 1 does not hold: it is not signed" in rebuilt.first_findings[0].text
    assert sql(home, RECORDS) == before[0]


@pytest.mark.parametrize("change", ["seq = 99", "origin = 'nobody'"])
def test_a_record_that_no_gateway_signed_is_reported(home, change):
    sql(home, f"UPDATE records SET {change} WHERE batch = 1 AND seq = 2")
    assert rebuild(settings_of(home)).faults == {DiscrepancyKind.UNPROVEN: 1, DiscrepancyKind.MISSING: 1}


def test_what_was_refused_after_a_retirement_stays_out(sender):
    with sender.database.write() as connection:
        lifecycle.retire_gateway(connection, GATEWAY, MARCH_MS + 90_000)
    sender.send(*map(record, range(4)))
    sender.database.close()
    rebuilt = rebuild(settings_of(sender.database.path.parent))
    assert (rebuilt.records, rebuilt.faults) == (2, {})


def test_what_was_put_off_is_not_missing_once_the_gateway_is_reinstated(sender):
    home = sender.database.path.parent
    with sender.database.write() as connection:
        lifecycle.retire_gateway(connection, GATEWAY, MARCH_MS + 90_000)
    sql(
        home,
        "UPDATE changes SET changed_ms = ? WHERE CAST(later AS TEXT) LIKE '%retired%'",
        MARCH_MS + 90_000,
    )
    sender.send(*map(record, range(4)))
    with sender.database.write() as connection:
        lifecycle.reinstate_gateway(connection, GATEWAY)
    sender.database.close()
    rebuilt = rebuild(settings_of(home))
    assert (rebuilt.records, rebuilt.faults) == (2, {})


def test_an_interrupted_rebuild_changes_nothing(home, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    sql(home, "DELETE FROM records WHERE batch = 2")
    before = state(home), sql(home, "SELECT * FROM summaries")
    monkeypatch.setattr(rebuild_module, "start_series_again", interrupt)
    with pytest.raises(KeyboardInterrupt):
        rebuild(settings_of(home))
    assert (state(home), sql(home, "SELECT * FROM summaries")) == before


def test_it_is_refused_while_the_database_is_in_use(home):
    with Database(home), pytest.raises(UserError, match="Stop it first"):
        rebuild(settings_of(home))
