"""Makers' values in the store: matched to machines, kept once, and withdrawn with their file."""

from datetime import UTC, date, datetime

import pytest

from ingest.domain.telematics import AssetData, AssetHeader, CounterValue, PeriodSum
from ingest.reports.report import Months
from ingest.reports.service import ReportService
from ingest.store.database import Database
from ingest.store.telematics.assets import IS_UNMATCHED, link_asset, list_assets
from ingest.store.telematics.documents import MakersDocument, read_document
from ingest.store.telematics.intake import store_telematics, withdraw_file

NOW_MS = 1_720_000_000_000  # 3 July 2024.
DIGGER = AssetHeader("ACME", "X210", "EX-12", "X210A0042", "ACM0X210A00000042")
STRANGER = AssetHeader("ACME", "X90", "77", "X90A0001")


def at(day, hour_meter, **others):
    return CounterValue(datetime(2024, 3, day, 23, tzinfo=UTC), hour_meter, **others)


@pytest.fixture
def database(cli):
    cli.load("machines", "id,site,timezone,pin,pm_g_h\nE1,Job,UTC,acm0x210a-00000042,10\nE2,Job,,,10\n")
    with Database(cli.folder / "home") as database:
        yield database


@pytest.fixture
def hours(database):
    """From one service throughout, so that a stale summary would show."""
    reports = ReportService(database)
    return lambda machine: reports.report(Months(), machine=machine).total.hours.telematics


def store(database, header, *values, feed="maker", sums=(), content=b"reply", details=None):
    with database.write() as connection:
        data = [AssetData(header, values, sums, details or {})]
        return store_telematics(connection, MakersDocument("Fleet/1", content, NOW_MS, feed), data)


def unmatched(database):
    with database.read() as connection:
        return list_assets(connection, IS_UNMATCHED)


def test_a_value_that_comes_again_is_not_stored_again(database, hours):
    assert (store(database, DIGGER, at(4, 100)).added, hours("E1")) == (1, 0)
    assert (store(database, DIGGER, at(4, 100), at(8, 130)).added, hours("E1")) == (1, pytest.approx(30))
    again = store(database, DIGGER, at(8, 130))
    assert (again.document, again.added, list(again.machines.values())) == (None, 0, ["E1"])
    assert store(database, DIGGER, at(8, None, fuel_l=900)).added == 1


def test_replies_come_back_as_received(database):
    replies = [b"<Fleet>" + bytes(range(256)) * 9 + str(day).encode() for day in (4, 5, 6)]
    numbers = [store(database, DIGGER, at(4 + n, n), content=one).document for n, one in enumerate(replies)]
    with database.read() as connection:
        kept = [read_document(connection, number) for number in numbers]
    assert kept == [("Fleet/1", reply, NOW_MS, "maker") for reply in replies]


def test_an_unmatched_assets_values_count_once_it_is_linked(database, hours):
    store(database, STRANGER, at(4, 10), at(8, 22))
    (asset,) = unmatched(database)
    assert (asset.header, asset.hour_meter, hours("E2")) == (STRANGER, 22, 0)
    with database.write() as connection:
        link_asset(connection, asset.id, "E2")
    assert (unmatched(database), hours("E2")) == ([], pytest.approx(12))
    with database.write() as connection:
        link_asset(connection, asset.id, None, is_linked=False)
    assert (len(unmatched(database)), hours("E2")) == (1, 0)


def test_a_machine_that_is_entered_or_corrected_later_takes_its_asset(cli, database, hours):
    store(database, STRANGER, at(4, 10), at(8, 22))
    cli.load("machines", "id,pin\nE2,x90a0001\n")
    assert (unmatched(database), hours("E2")) == ([], pytest.approx(12))
    cli.load("machines", "id,pin\nE2,X90A0002\n")
    assert (len(unmatched(database)), hours("E2")) == (1, 0)


def test_two_machines_cannot_have_one_pin(cli, database):
    assert "E1 has this PIN" in cli.refuse("machines", "id,pin\nE2,ACM0X210A00000042\n")


def test_impossible_dates_and_numbers_are_left_out(database, hours):
    odd = [
        CounterValue(date(1970, 1, 1), 0),
        CounterValue(date(2099, 1, 1), 5000),
        at(6, float("nan")),
        at(7, -1),
    ]
    stored = store(database, DIGGER, at(4, 100), at(8, 130), *odd)
    assert (stored.added, stored.skipped, hours("E1")) == (2, 2, pytest.approx(30))
    assert store(database, AssetHeader("ACME", pin="N/A"), at(4, 1)).skipped == 1


def test_a_withdrawn_file_leaves_what_others_said(database, hours):
    sums = (PeriodSum(date(2024, 4, 1), date(2024, 4, 30), 50),)
    first = store(database, DIGGER, at(4, 100), at(8, 130), feed=None, sums=sums)
    assert store(database, DIGGER, at(8, 130), feed=None, sums=sums).document is None
    store(database, DIGGER, at(8, 130), at(12, 137), feed=None)
    other = store(database, STRANGER, at(4, 1), feed=None)
    assert hours("E1") == pytest.approx(87)
    with database.write() as connection:
        withdraw_file(connection, first.document)
        withdraw_file(connection, other.document)
    assert (hours("E1"), unmatched(database)) == (pytest.approx(7), [])


def test_the_latest_detail_stands_whichever_came_first(database):
    for day in (9, 4):
        store(database, STRANGER, details={"def_pct": {"time": f"2024-03-0{day}T00:00:00Z", "value": day}})
    assert unmatched(database)[0].details["def_pct"]["value"] == 9
