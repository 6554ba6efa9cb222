"""Going on from day to day, through storage, against the whole ledger."""

from collections import Counter
from dataclasses import replace
from datetime import date, timedelta
from random import Random

import pytest

from ingest.emissions.account import build_account
from ingest.emissions.devices import default_voiding_rules
from ingest.hours.calendar import SiteCalendar
from ingest.hours.downsampling import DownsampledMeter, thin
from ingest.hours.ledger import build_ledger
from ingest.hours.meters import HOUR_METER, MeterPoint
from ingest.hours.usage import condense
from ingest.hours.window import WindowTooShortError
from ingest.reports.cache_entry import CacheEntry
from ingest.reports.checkpoint import work_out
from ingest.reports.progress import MachineState, SummaryProgress
from ingest.reports.summary import Body, Summary
from tests.support.accounts import figures
from tests.support.ledgers import MINUTE_MS, SITE, ms, record, usage_of
from tests.support.long_histories import DAYS, FIRST_DAY, history, moving_history

RULES = default_voiding_rules()
CALENDAR = SiteCalendar(SITE)


def through_storage(summary, progress):
    stored = CacheEntry(1, date.min, Body(summary, False, 0), 0, progress).to_stored()
    entry = CacheEntry.from_stored(stored)
    return entry.body.summary, entry.readable_progress()


def outcomes_of(seed, history, steps=12):
    random, (file, records) = Random(seed), history(seed)
    all_days = sorted(usage_of(records), key=lambda usage: usage.day)
    today = FIRST_DAY + timedelta(days=random.randrange(20, DAYS - 15))
    account, summary, progress = None, None, SummaryProgress(0, "", (), (), None)
    for _ in range(steps):
        today += timedelta(days=random.choice([0, 1, 1, 1, 2, 5]))
        days = [usage for usage in all_days if usage.day <= today]
        source = MachineState(file, RULES, today, lambda _day: "")
        whole_account = build_account(file, build_ledger(file, days, today), RULES)
        whole = Summary.of(whole_account)
        while progress.seams:
            seam = progress.seams[-1].seam
            own = tuple(usage for usage in days if usage.day >= seam.window.first_day)
            try:
                later, from_month, _ = replace(progress, days=own).resume(source)
                summary, progress = through_storage(*replace(progress, days=own).go_on(source, summary))
            except WindowTooShortError:
                progress = replace(progress, seams=progress.seams[:-1], tried=None)
                yield "fell back"
            else:
                account = account.before(from_month).followed_by(later)
                assert summary == whole, (seed, today)
                assert [flag.places for flag in summary.flags] == [flag.places for flag in whole.flags]
                assert figures(account) == figures(whole_account), (seed, today)
                yield "on the first" if seam.day.day == 1 else "within a month"
                break
        else:
            account, summary, checkpoint = whole_account, whole, work_out(file, days, today, RULES)[1]
            if checkpoint:
                progress = progress.with_seam(checkpoint.start, source)


@pytest.mark.parametrize("history", [history, moving_history])
def test_going_on_from_any_midnight_gives_the_whole_summary_and_account_to_the_last_bit(history):
    outcomes = Counter(outcome for seed in range(14) for outcome in outcomes_of(seed, history))
    assert outcomes["within a month"] > 30
    assert outcomes["on the first"] > 5
    assert outcomes["fell back"] > 0


def plainly_thinned(points, edges_ms):
    """The rule, on all the values at once."""
    breaks = {0, len(points), *(sum(point.time_ms < edge for point in points) for edge in edges_ms)}
    for index in range(1, len(points)):
        a, b = points[index - 1 : index + 1]
        if b.time_ms - a.time_ms > 15 * MINUTE_MS or a.source != b.source or HOUR_METER.jumps(a, b):
            breaks.add(index)
    kept = []
    for index, point in enumerate(points):
        if any(edge - 2 <= index < edge + 2 for edge in breaks) or HOUR_METER.jumps(
            kept[-1], points[index + 1]
        ):
            kept.append(point)
    return tuple(kept)


def test_thinning_value_by_value_keeps_what_thinning_all_at_once_does():
    for seed in range(20):
        random, so_far, points, edges_ms, time_ms, value = Random(seed), DownsampledMeter(), [], [], 0, 100.0
        for _ in range(40):
            new = []
            for _ in range(random.choice([0, 1, 1, 1, 3])):
                edges_ms += [time_ms + 1] * (random.random() < 0.05)
                time_ms += random.choices([MINUTE_MS, 20 * MINUTE_MS], [30, 1])[0]
                value += random.choices([1.3 / 60, -5], [40, 1])[0]
                new.append(MeterPoint(time_ms, value, int(random.random() < 0.02)))
            points += new
            kept, so_far = thin(so_far, new, HOUR_METER, edges_ms, time_ms)
            assert kept == plainly_thinned(points, edges_ms)
        assert len(so_far.undecided) <= 3


def test_records_added_a_few_at_a_time_give_the_days_that_all_at_once_do():
    for seed in range(10):
        random, time_ms, records = Random(seed), ms("11-02 23:20"), []
        progress, finished = SummaryProgress(0, "", (), (), 0), {}
        for _ in range(30):
            new = []
            for _ in range(random.choice([1, 1, 4])):
                time_ms += random.choices([0, MINUTE_MS, 600 * MINUTE_MS], [30, 2, 1])[0]
                length_ms, hours = (
                    random.choices([MINUTE_MS, 31_000], [30, 1])[0],
                    time_ms / 3e6 // 0.05 * 0.05,
                )
                meter = ((random.choice([0, length_ms]), hours, 0),)
                running = random.random() < 0.9
                new.append(record(time_ms, length_ms, running, hour_meter=meter, fuel_l=random.random()))
                time_ms += length_ms
            records += new
            progress, left = progress.with_records(new, CALENDAR)
            finished |= {usage.day: usage for usage in left}
            assert progress.next_ms == time_ms
        days = [condense(*extent(one.day), records) for one in progress.days]
        assert (
            list(progress.days) == days == [one for one in usage_of(records) if one.spans or one.hour_meter]
        )
        assert all(finished[one.day] == one for one in days[:-1])


def extent(day):
    return day, CALENDAR.start_ms(day), CALENDAR.end_ms(day)
