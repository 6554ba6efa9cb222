"""For any stays, absences, zones and sources, the sites and off site add up to the machine."""

from collections import Counter
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from itertools import pairwise, product
from math import fsum
from random import Random
from zoneinfo import ZoneInfo

import pytest

from ingest.domain.places import PlaceFilter
from ingest.emissions.account import build_account
from ingest.emissions.devices import default_voiding_rules
from ingest.hours.calendar import days_from
from ingest.hours.ledger import build_ledger
from ingest.hours.stays import MachineCalendar
from ingest.reports.groups import GroupBy
from ingest.reports.report import Months, ReportBuilder, make_report
from ingest.reports.summary import Summary
from tests.support.ledgers import TODAY, usage_of
from tests.support.long_histories import moving_history

ZONES = (
    "America/New_York",
    "America/Los_Angeles",
    "Europe/Berlin",
    "Pacific/Kiritimati",
    "Pacific/Pago_Pago",
)
SEEDS = range(60)


def account_of(file, records):
    return build_account(file, build_ledger(file, usage_of(records), TODAY), default_voiding_rules())


def amounts(row):
    masses = {
        f"{side} {name}": kg for side in ("baseline_kg", "actual_kg") for name, kg in getattr(row, side)
    }
    return {name: value or 0 for name, value in (dict(row.hours) | masses | {"fuel": row.fuel_l}).items()}


def added(rows):
    return {name: fsum(amounts(row)[name] for row in rows) for name in amounts(rows[0])}


@pytest.mark.parametrize("seed", SEEDS)
def test_the_sites_and_off_site_add_up_to_the_machine(seed):
    file, records = moving_history(seed, ZONES)
    account = account_of(file, records)
    whole = make_report([account], Months()).total
    parts = [
        make_report([account.within(PlaceFilter(frozenset({site})))], Months()) for site in (*"ABC", None)
    ]
    assert added([part.total for part in parts]) == pytest.approx(amounts(whole), rel=1e-12)
    for by in GroupBy:
        report = ReportBuilder().grouped([Summary.of(account)], Months(), by)
        assert added(report.rows) == pytest.approx(amounts(whole), rel=1e-12)
        assert added(report.subtotals) == pytest.approx(amounts(whole), rel=1e-12)
    # Nothing that was observed is lost or doubled at an edge: the same machine with no stay observed as much.
    settled = account_of(replace(file, stays=(), absences=()), records)
    assert whole.hours.observed == pytest.approx(
        make_report([settled], Months()).total.hours.observed, rel=1e-12
    )


@pytest.mark.parametrize("seed", SEEDS[:15])
def test_the_order_of_entries_and_records_plays_no_part(seed):
    random, (file, records) = Random(seed), moving_history(seed, ZONES)
    names = ("stays", "absences", "readings", "estimates", "other_sites")
    shuffled = replace(
        file, **{name: tuple(random.sample(getattr(file, name), len(getattr(file, name)))) for name in names}
    )
    first, second = account_of(file, records), account_of(shuffled, random.sample(records, len(records)))
    assert Summary.of(first) == Summary.of(second)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_instant_has_one_day(seed):
    calendar = MachineCalendar(moving_history(seed, ZONES)[0])
    days = list(days_from(date(2024, 8, 1), date(2025, 4, 1)))
    assert all(a.end_ms == b.start_ms for a, b in pairwise(calendar.periods))
    for day in days:
        start_ms, end_ms = calendar.start_ms(day), calendar.end_ms(day)
        assert start_ms == end_ms or calendar.day_of(start_ms) == day == calendar.day_of(end_ms - 1)


@pytest.mark.parametrize("seed", SEEDS[:20])
def test_a_site_s_observed_hours_are_the_records_times_within_its_stays(seed):
    """Worked out from the stays as they were written, for stays that do not touch."""
    file, records = moving_history(seed, ZONES)
    file = replace(file, stays=file.stays[::2], absences=())
    zone_of = {site.id: ZoneInfo(site.timezone) for site in file.other_sites}

    def seconds(moment, site, days_later):
        when = (
            moment
            if isinstance(moment, datetime)
            else datetime.combine(moment + timedelta(days_later), time())
        )
        return when.replace(tzinfo=zone_of[site]).timestamp()

    records, expected = [one for one in records if one.from_gateway][::2], Counter()
    for stay, one in product(file.stays, records):
        start_s, end_s = one.start_ms / 1000, (one.start_ms + one.measurement.duration_ms) / 1000
        first_s, last_s = (
            seconds(stay.start, stay.site, 0),
            seconds(stay.end, stay.site, 1) if stay.end else end_s,
        )
        expected[stay.site] += max(0, min(end_s, last_s) - max(start_s, first_s)) / 3600
    report = ReportBuilder().grouped([Summary.of(account_of(file, records))], Months(), GroupBy.SITE)
    found = {row.site: row.hours.observed for row in report.subtotals if row.site and row.hours.observed}
    assert found == pytest.approx(dict(+expected))
