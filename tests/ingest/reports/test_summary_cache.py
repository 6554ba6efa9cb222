"""Summaries that go on from what is stored, against the whole ledger of the records."""

import threading
from collections import Counter
from datetime import date
from random import Random

import pytest

from ingest.domain.fleet import Estimate, Reading, Site
from ingest.emissions.account import build_account
from ingest.hours.ledger import build_ledger
from ingest.reports import recent
from ingest.reports import service as service_module
from ingest.reports.report import Months, make_report
from ingest.reports.service import ReportService
from ingest.reports.summary_cache import SummaryCache
from ingest.store import records, registry, tables
from ingest.store.database import StoreUnavailableError
from tests.ingest.reports.test_service import on_day
from tests.support.accounts import figures
from tests.support.ledgers import usage_of
from tests.support.sender import DAY_MS, GATEWAY, MACHINE, MARCH_MS, MINUTE_MS, Sender, hex_id, record


@pytest.fixture
def ways(monkeypatch):
    """How often each way of bringing a summary up to date has been taken."""
    taken = Counter()
    for name in ("_from_records", "_from_usage", "_whole", "_from_all_days"):

        def noting(*given, name=name, way=getattr(SummaryCache, name)):  # noqa: B008
            taken[name] += 1
            return way(*given)

        monkeypatch.setattr(SummaryCache, name, noting)
    return taken


def whole_account(database):
    """With no cache at all."""
    with database.read() as connection:
        file, rules = registry.load_file(connection, MACHINE), registry.voiding_rules(connection)
        days = usage_of(list(records.between(connection, MACHINE, 0, 2**50)), file.site)
    return build_account(file, build_ledger(file, days, date(2030, 1, 1)), rules)


def from_records(database):
    return make_report([whole_account(database)], Months())


@pytest.fixture
def sender(database):
    """Its machine has 40 days behind it, and a stored summary."""
    sender = Sender(database)
    sender.send(*map(on_day, range(40)))
    sender.report()
    return sender


def test_a_new_process_goes_on_from_the_new_records_alone(database, sender, ways):
    for day in range(40, 64, 3):  # Into May.
        sender.send(on_day(day))
        assert sender.report() == from_records(database)
    assert ways == {"_from_records": 8}


def test_an_account_goes_on_with_its_summary(database, sender, ways):
    service = ReportService(database)
    service.accounts()
    for day in range(40, 64, 3):  # Into May.
        sender.send(on_day(day))
        if day % 2:
            service.report(Months())
        assert figures(*service.accounts()) == figures(whole_account(database))
    assert ways == {"_from_all_days": 1, "_from_records": 8}


def test_what_another_process_stores_costs_an_account_no_whole_ledger(database, sender, ways):
    service = ReportService(database)
    service.accounts()
    sender.send(on_day(41))
    sender.report()
    sender.send(on_day(40))
    sender.report()
    assert figures(*service.accounts()) == figures(whole_account(database))
    assert (ways["_from_all_days"], ways["_whole"]) == (1, 0)


def test_an_account_is_given_though_its_summary_cannot_be_saved(database, monkeypatch):
    Sender(database).send(on_day(0), on_day(1))

    def full():
        raise StoreUnavailableError("The disk is full.")

    monkeypatch.setattr(database, "write", full)
    assert figures(*ReportService(database).accounts()) == figures(whole_account(database))


@pytest.mark.parametrize("with_accounts", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_two_processes_follow_every_kind_of_change(database, sender, ways, seed, with_accounts):
    random, processes = Random(seed), [ReportService(database), ReportService(database)]
    sender.send(record(0, boot=2, anchor_ms=None, clock_offset_ms=MARCH_MS + 38 * DAY_MS))
    minute, seq, held_back = 40 * 1440 - 3, 100, []
    changes = ["record"] * 20 + ["held", "held", "held", "late", "late", "night", "night", "night"]
    changes += ["reading", "estimate", "zone", "redate", "restart", "restart"]
    random.shuffle(changes)
    for change in changes:
        with database.write() as connection:
            if change == "reading":
                registry.change_entries(connection, added=[Reading(MACHINE, date(2024, 3, 9), fuel_l=500)])
            elif change == "estimate":
                estimate = Estimate(MACHINE, date(2024, 2, 1), date(2024, 6, 1), 300)
                registry.change_entries(connection, added=[estimate])
            elif change == "zone":
                registry.put_site(connection, Site("Quarry", "Asia/Tokyo"), Site("Quarry", "UTC"))
                records.refile_days(connection, MACHINE)
            elif change == "redate":
                records.redate(connection, MACHINE, GATEWAY, hex_id(2), MARCH_MS + 20 * DAY_MS, True)
        if change == "restart":
            processes[0] = ReportService(database)
        minute, seq = minute + (1438 if change == "night" else 1), seq + 1
        meter = ((MINUTE_MS, 78 + seq // 3 * 0.05, 0),)
        new = record(seq, start_ms=minute * MINUTE_MS, hour_meter=meter, fuel_l=random.random())
        if change == "held":
            held_back.append(new)
        else:
            sender.send(new, *([held_back.pop()] if change == "late" and held_back else []))
        assert random.choice(processes).report(Months()) == from_records(database), change
        if with_accounts:
            assert figures(*random.choice(processes).accounts()) == figures(whole_account(database)), change
    assert ways["_from_records"] > ways["_from_usage"] > ways["_whole"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda row: {"progress": None},
        lambda row: {"progress": row.progress[:-9]},
        lambda row: {"progress": row.progress[:90] + bytes([row.progress[90] ^ 1]) + row.progress[91:]},
        lambda row: {"body": row.body[:-9]},
        lambda row: {"body": row.body.replace("2024-03", "2023-03")},
        lambda row: {"revision": row.revision + 1},
        lambda row: {"revision": row.revision + 9},
        lambda row: {"version": "0.0.1"},
    ],
)
def test_a_damaged_or_foreign_row_is_not_built_on(database, sender, ways, damage):
    sender.send(on_day(40), on_day(41))
    with database.write() as connection:
        row = connection.execute(tables.summaries.select()).one()
        connection.execute(tables.summaries.update().values(damage(row)))
        days = tables.usage_days
        connection.execute(days.update().where(days.c.day == date(2024, 3, 9)).values(usage="junk"))
    assert sender.report() == from_records(database)
    assert ways["_whole"] == 1


def test_summaries_that_were_asked_for_are_kept_fresh(database, sender, backend, monkeypatch):
    monkeypatch.setattr(recent, "FEW_MACHINES", 0)
    monkeypatch.setattr(recent, "_LOOK_EVERY_S", 0.01)
    reports, caught_up, is_fresh = backend.books, service_module.ReportService.caught_up, threading.Event()
    reports.report(Months())
    monkeypatch.setattr(reports, "caught_up", lambda listed: (caught_up(reports, listed), is_fresh.set())[0])
    backend.recent.keep_fresh(reports.select())
    sender.send(on_day(40))
    assert is_fresh.wait(30)
    assert reports.stale(reports.select()) == []
