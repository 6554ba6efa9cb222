from itertools import pairwise, permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest.hours.dating import Dating, Run, date_runs
from ingest.store import tables
from tests.support.sender import DAY_MS, HOUR_MS, MARCH_MS, MINUTE_MS, boot_records, hex_id, record

BOOT_MS = 2 * MINUTE_MS
THIRD_MS = MARCH_MS + 10 * DAY_MS
MIDWAY_MS = MARCH_MS + 5 * DAY_MS


def send_around(sender, clock_offset_ms):
    """Boot 2 never learns the time. Boots 1 and 3, ten days apart, do."""
    sender.send(*boot_records(1, MARCH_MS, MARCH_MS))
    sender.send(*boot_records(2, None, clock_offset_ms))
    sender.send(*boot_records(3, THIRD_MS, THIRD_MS))


def unsure_days(sender):
    return [str(flag.day) for flag in sender.report().flags if flag.kind == "date_unsure"]


def test_a_boot_in_1970_is_dated_again_when_its_anchor_arrives(sender):
    sender.send(record(0, anchor_ms=None), record(1, anchor_ms=None))
    assert [row.month for row in sender.report().rows] == ["2024-05"]  # When it was received.
    assert unsure_days(sender)

    sender.send(record(2))
    assert sender.starts_ms(1) == [MARCH_MS, MARCH_MS + MINUTE_MS, MARCH_MS + 2 * MINUTE_MS]
    assert [(row.month, row.fuel_l) for row in sender.report().rows] == [("2024-03", 0.75)]
    assert unsure_days(sender) == []


def test_an_anchor_dates_an_earlier_run_of_the_same_boot(sender):
    sender.send(record(0, anchor_ms=None))
    sender.send(record(0, run=hex_id(7), start_ms=HOUR_MS, previous=(hex_id(1), 0)))
    assert sender.starts_ms(1) == [MARCH_MS]


def test_a_boot_with_no_anchor_is_placed_between_its_neighbours_and_flagged(sender):
    send_around(sender, clock_offset_ms=0)
    assert sender.starts_ms(2) == [MIDWAY_MS, MIDWAY_MS + MINUTE_MS]
    assert unsure_days(sender) == ["2024-03-09"]
    assert sender.report().total.hours.total == pytest.approx(0.1)


def test_no_boot_is_placed_after_it_was_received(sender):
    sender.send(*boot_records(1, MARCH_MS))
    sender.send(*boot_records(2, None), received_ms=MARCH_MS + DAY_MS)
    sender.send(*boot_records(3, None))
    assert MARCH_MS + BOOT_MS <= sender.starts_ms(2)[0] <= MARCH_MS + DAY_MS - BOOT_MS


def test_a_battery_clock_that_fits_is_believed(sender):
    send_around(sender, MARCH_MS + 2 * DAY_MS)
    assert sender.starts_ms(2)[0] == MARCH_MS + 2 * DAY_MS


@pytest.mark.parametrize(
    "clock_offset_ms",
    [MARCH_MS + BOOT_MS + 20_000, MARCH_MS - HOUR_MS, THIRD_MS + HOUR_MS],
    ids=["resumed from the last shutdown", "before the boot before", "after the boot after"],
)
def test_a_clock_that_does_not_fit_is_not_believed(sender, clock_offset_ms):
    send_around(sender, clock_offset_ms)
    assert sender.starts_ms(2)[0] == MIDWAY_MS


def test_the_last_record_before_a_quick_reboot_moves_the_next_boot_whenever_it_arrives(new_sender):
    first, last = boot_records(1, MARCH_MS)
    rebooted = record(0, 2, None, duration_ms=10_000, running_ms=10_000, previous=last.id)
    for order in permutations([first, last, rebooted]):
        with new_sender() as sender:
            for each in order:
                sender.send(each, received_ms=MARCH_MS + BOOT_MS + 50_000)
            assert sender.starts_ms(2) == [MARCH_MS + BOOT_MS + 20_000]


@st.composite
def histories(draw):
    """Boots in their true order, as (true offset, the clock's offset, whether it gets an anchor)."""
    boots, true_ms, shutdown_clock_ms = [], MARCH_MS, 0
    for _ in range(draw(st.integers(1, 5))):
        true_ms += draw(st.sampled_from([10_000, HOUR_MS, 3 * DAY_MS]))
        clock_ms = draw(st.sampled_from([0, true_ms, shutdown_clock_ms, true_ms + 2 * HOUR_MS]))
        boots.append((true_ms, clock_ms, draw(st.booleans())))
        true_ms, shutdown_clock_ms = true_ms + BOOT_MS, clock_ms + BOOT_MS
    return boots


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(histories(), st.data())
def test_dates_keep_boots_in_order_and_apart_whatever_the_order_of_the_runs(boots, data):
    received_ms = boots[-1][0] + BOOT_MS + 1000
    runs = []
    for number, (true_ms, clock_ms, anchored) in enumerate(boots, 1):
        name, anchor = hex_id(number), (true_ms, 0) if anchored else (None, None)
        runs.append(Run(name, name, hex_id(number - 1), 0, BOOT_MS, clock_ms, *anchor, received_ms))
    dates = date_runs(runs, MARCH_MS)
    assert date_runs(data.draw(st.permutations(runs)), MARCH_MS) == dates
    for run in runs:
        assert (dates[run.run] == (run.anchor_ms, Dating.ANCHOR)) == (run.anchor_ms is not None)
    # Where boots overlap, an instant counts once and hours are lost.
    assert all(dates[one.run][0] + BOOT_MS <= dates[other.run][0] for one, other in pairwise(runs))


@settings(derandomize=True, deadline=None, max_examples=20, database=None)
@given(histories(), st.data())
def test_any_order_of_arrival_gives_the_same_dates(new_sender, boots, data):
    records = []
    for number, (true_ms, clock_ms, anchored) in enumerate(boots, 1):
        first, last = boot_records(number, None, clock_ms)
        records += [first, last.model_copy(update={"anchor_ms": true_ms if anchored else None})]

    def dates(batches):
        with new_sender() as sender:
            for batch in batches:
                sender.send(*batch, received_ms=boots[-1][0] + BOOT_MS + 1000)
            assert sender.report().total.fuel_l == pytest.approx(0.25 * len(records))
            return {
                (row.run, row.seq): (row.start_ms, row.date_is_sure) for row in sender.rows(tables.records)
            }

    assert dates([each] for each in data.draw(st.permutations(records))) == dates([records])


def test_a_clock_that_runs_into_the_next_boot_loses_no_hours(sender):
    send_around(sender, THIRD_MS - BOOT_MS + 30_000)
    assert sender.report().total.hours.total == pytest.approx(0.1)
