from collections import Counter
from dataclasses import replace
from datetime import date
from random import Random

import pytest

from ingest.hours.calendar import SiteCalendar
from ingest.hours.ledger import build_ledger
from ingest.hours.meters import MeterPoint
from tests.support.ledgers import (
    MINUTE_MS,
    SITE,
    TODAY,
    kinds,
    ledger_of,
    machine_file,
    ms,
    record,
    totals,
    usage_of,
)
from tests.support.untidy_histories import STEP_MS, history, meter_value

STEP_H = 0.05 + 1e-6
SEEDS = range(25)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_order_or_repetition_gives_the_same_ledger(seed):
    random = Random(seed)
    records, entries = history(seed)

    def jumbled(rows):
        rows = [*rows, *random.choices(rows, k=len(rows))]
        return random.sample(rows, len(rows))

    first = ledger_of(records, **entries)
    second = ledger_of(jumbled(records), **{name: jumbled(rows) for name, rows in entries.items()})
    assert (first.slots, first.flags) == (second.slots, second.flags)


def test_no_day_has_more_hours_than_it_lasts():
    full_days, sources, flags = 0, set(), set()
    for seed in SEEDS:
        records, entries = history(seed)
        ledger, days = ledger_of(records, **entries), Counter()
        for slot in ledger.slots:
            assert min(slot.observed_h, slot.meter_h, slot.reported_h, slot.estimated_h) >= 0
            days[slot.day] += slot.hours
        for day, hours in days.items():
            length_h = 25 if day == date(2024, 11, 3) else 24
            assert hours <= length_h + 1e-9
            full_days += hours > length_h - 1e-6
        sources.update(totals(ledger))
        flags.update(kinds(ledger))
    # The histories must reach the cases that matter.
    assert full_days
    assert sources == {"observed", "meter", "reported", "estimated"}
    assert flags >= {"meter_jump", "meter_value_skipped", "observed_above_meter", "hours_do_not_fit"}


def short_runs(seed, missed_ms, heard_share, watched_at_rest):
    """A thousand runs, and the meter's advance over them. The first and last values are always heard."""
    random = Random(seed)
    time_ms, ran_ms, records = ms("03-04 06:00"), random.randrange(STEP_MS), []
    for index in range(1000):
        seen_ms, rest_ms = random.randint(10_000, 400_000), random.randint(5_000, 2_000_000)
        time_ms, ran_ms = time_ms + missed_ms, ran_ms + missed_ms
        values = ((0, meter_value(ran_ms), 0), (seen_ms, meter_value(ran_ms + seen_ms), 0))
        heard = [value for value in values if index in (0, 999) or random.random() < heard_share]
        records.append(record(time_ms, seen_ms, hour_meter=heard))
        if watched_at_rest and index < 999:
            records.append(record(time_ms + seen_ms, rest_ms, running=False))
        time_ms, ran_ms = time_ms + seen_ms + rest_ms, ran_ms + seen_ms
    return records, meter_value(ran_ms) - records[0].measurement.hour_meter[0].value


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("watched_at_rest", [False, True])
@pytest.mark.parametrize("heard_share", [1, 0.05])
@pytest.mark.parametrize("missed_ms", [0, 30_000])
def test_a_thousand_short_runs_neither_gain_nor_lose(missed_ms, heard_share, watched_at_rest, seed):
    records, advance_h = short_runs(seed, missed_ms, heard_share, watched_at_rest)
    ledger = ledger_of(records)
    assert sum(totals(ledger).values()) == pytest.approx(advance_h, abs=STEP_H)
    assert totals(ledger).get("meter", 0) == (
        pytest.approx(999 * 30 / 3600, abs=2 * STEP_H) if missed_ms else 0
    )
    assert kinds(ledger) == []


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("meter_speed", [0.95, 1, 1.01])
def test_thinning_the_meter_values_changes_the_total_by_at_most_a_step(meter_speed, seed):
    random = Random(seed)
    time_ms, ran_ms, records, points = ms("03-04 20:00"), 0, [], []
    for _ in range(6):
        for _ in range(random.randint(5, 400)):
            ran_ms += MINUTE_MS
            value = meter_value(ran_ms * meter_speed)
            records.append(record(time_ms, MINUTE_MS, hour_meter=((MINUTE_MS, value, 0),)))
            time_ms += MINUTE_MS
            points.append(MeterPoint(time_ms, value))
        outage_ms = random.choice([2, 8, 13, 90]) * MINUTE_MS
        time_ms, ran_ms = time_ms + outage_ms + random.choice([0, 30_000]), ran_ms + outage_ms // 2
    thinned, calendar = usage_of(records), SiteCalendar(SITE)
    whole = [
        replace(usage, hour_meter=tuple(p for p in points if calendar.day_of(p.time_ms) == usage.day))
        for usage in thinned
    ]
    assert sum(len(usage.hour_meter) for usage in thinned) < len(points) / 4
    thinned_h, whole_h = (
        sum(totals(build_ledger(machine_file(), days, TODAY)).values()) for days in (thinned, whole)
    )
    assert thinned_h == pytest.approx(whole_h, abs=STEP_H)
