"""Which windows can lead up to a checkpoint, and whether one's ledger is right from the checkpoint on."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import groupby
from math import inf

from ingest.domain.fleet import MachineFile
from ingest.emissions.account import fitted_ms
from ingest.hours.attendance import extents_of
from ingest.hours.calendar import ONE_DAY
from ingest.hours.ledger import Ledger
from ingest.hours.meters import MeterPoint
from ingest.hours.readings import fuel_counter_of, in_order
from ingest.hours.timeline import Slot
from ingest.hours.usage import DayUsage
from ingest.hours.window import LedgerWindow

_OVERLAPS_USED_DAYS = 2  # Tried first: from each of the last days with usage.
_OVERLAPS_DAYS = (4, 8, 16, 40, 75, 140, 400, 800)
_DECIDING_VALUES = 3  # A meter value is judged by the two after it.
_ROOM_LEFT_H = 0.01


def windows_to(
    seam: date,
    file: MachineFile,
    ledger: Ledger,
    days: Sequence[DayUsage],
    outer: tuple[LedgerWindow, bool] | None,
) -> Iterator[tuple[LedgerWindow, bool]]:
    """Those whose first meter values `ledger` has used, shortest first, and if a fault stands at the start.

    `outer` is the same of the ledger's own window, unless it is whole.
    """
    counted = {point for segment in ledger.counter.segments for point in segment}
    _, (repowered_ms, _) = fitted_ms(file.machine, ledger.calendar)
    checkpoint_ms = ledger.calendar.start_ms(seam)
    # A pair of values that ends on the checkpoint's very instant belongs to the day before.
    compared = ledger.compared.until(checkpoint_ms, (seam - ONE_DAY).replace(day=1))
    earlier_gateways, fault_stood = (outer[0].earlier_gateways, outer[1]) if outer else (frozenset(), False)
    for first_day in _first_days(seam, days, ledger.slots[0].day, outer is not None):
        index = bisect_left(days, first_day, key=lambda usage: usage.day)
        meter = min((point for usage in days[index:] for point in usage.hour_meter), default=None)
        counter = min((point for usage in days[index:] for point in usage.total_fuel), default=None)
        if (meter and meter not in ledger.leads_h) or (counter and counter not in counted):
            continue
        segments = ([p for p in own if not meter or p <= meter] for own in ledger.hour_meters[0].segments)
        window = LedgerWindow(
            first_day,
            ledger.leads_h[meter] if meter else 0.0,
            [_ends(segment, repowered_ms) for segment in segments if segment],
            earlier_gateways.union(*(usage.gateways for usage in days[:index])),
            compared,
            checkpoint_ms,
            extents_of(days[:index], ledger.calendar, outer[0].earlier_extents if outer else {}),
        )
        faults = (span.faults for usage in reversed(days[:index]) for span in reversed(usage.spans))
        yield window, bool(next((told for told in faults if told is not None), fault_stood))


def _first_days(end: date, days: Sequence[DayUsage], ledger_from: date, is_window: bool) -> list[date]:
    used = [usage.day for usage in days if usage.day < end][-_OVERLAPS_USED_DAYS:]
    most_days = (end - ledger_from).days
    chosen = {*used, *(end - timedelta(days=overlap) for overlap in _OVERLAPS_DAYS if overlap < most_days)}
    return sorted((day for day in chosen if day > ledger_from), reverse=True) + [ledger_from] * is_window


def _ends(segment: list[MeterPoint], repowered_ms: float) -> list[MeterPoint]:
    """Two values at each end, of each engine's part. Those on the instant of a repower are neither's."""
    sides = groupby(segment, key=lambda p: (p.time_ms >= repowered_ms - 1, p.time_ms >= repowered_ms))
    parts = (list(part) for _, part in sides)
    return [point for part in parts for point in part[:2] + part[2:][-2:]]


def is_right_from(
    seam: date,
    window: LedgerWindow,
    fault_stands: bool,
    file: MachineFile,
    ledger: Ledger,
    days: Sequence[DayUsage],
) -> bool:
    """`days` are the window's. `ledger` is the window's, or one that starts earlier."""
    calendar = ledger.calendar
    start_ms, checkpoint_ms = map(calendar.start_ms, (window.first_day, seam))
    meter = sorted({point for usage in days for point in usage.hour_meter})
    counter = sorted({point for usage in days for point in usage.total_fuel})
    for points in filter(None, (meter, counter)):
        is_settled = len(points) >= _DECIDING_VALUES and points[_DECIDING_VALUES - 1].time_ms < checkpoint_ms
        if not is_settled or len({point.source for point in points}) > 1:
            return False
    told = next((span for usage in days for span in usage.spans if span.faults is not None), None)
    if (told is None or told.start_ms >= checkpoint_ms) and (fault_stands or (told and told.faults)):
        return False

    right_ms = _reported_right_from_ms(ledger, meter[0].time_ms if meter else start_ms, checkpoint_ms)
    if right_ms >= checkpoint_ms:
        return False
    day = calendar.day_of(int(right_ms))
    if any(one.first_day <= day <= one.last_day for one in file.estimates):
        right_ms = calendar.end_ms(day)  # An estimate fills a whole day.
    counter_ms = [point.time_ms for segment in ledger.counter.segments for point in segment]
    right_ms = _first_from(counter_ms, right_ms)
    readings = in_order(file, calendar)
    if any(ms > right_ms and (reading.fuel_l, reading.kwh) != (None, None) for ms, reading in readings):
        right_ms = _first_from(counter_ms, _first_from((ms for ms, _ in readings), right_ms))
    typed_counter_ms = (point.time_ms for segment in fuel_counter_of(readings).segments for point in segment)
    return _first_from(typed_counter_ms, right_ms) < checkpoint_ms


def _reported_right_from_ms(ledger: Ledger, meter_ms: int, checkpoint_ms: int) -> float:
    """From the first reading outside an outage, as periods that meet inside one are settled together."""
    bus, typed = ledger.hour_meters
    readings_ms = [p.time_ms for segment in typed.segments for p in segment if p.time_ms > meter_ms]
    if not readings_ms:
        return meter_ms
    for earlier, later in typed.pairs():
        if earlier.date_only and earlier.time_ms > meter_ms:
            room_h = sum(slot.room_h for slot in _between(ledger, earlier.time_ms, later.time_ms))
            if room_h < _ROOM_LEFT_H:
                return inf  # Its hours may have run over into the period before.
    bus_ms = [point.time_ms for segment in bus.segments for point in segment]
    for time_ms in readings_ms:
        index = bisect_left(bus_ms, time_ms)
        if not 0 < index < len(bus_ms):
            return time_ms
        around = _between(ledger, bus_ms[index - 1], bus_ms[index])
        if bus_ms[index] < checkpoint_ms and not any(slot.meter_h for slot in around):
            return time_ms
    return inf


def _first_from(times_ms: Iterable[int], from_ms: float) -> float:
    return min((time_ms for time_ms in times_ms if time_ms >= from_ms), default=from_ms)


def _between(ledger: Ledger, start_ms: int, end_ms: int) -> list[Slot]:
    return ledger.slots[index_at(ledger.slots, start_ms) : index_at(ledger.slots, end_ms)]


def index_at(slots: list[Slot], time_ms: int) -> int:
    return bisect_left(slots, time_ms, key=lambda slot: slot.start_ms)
