"""A machine's typed readings in order, with those of its stays, and the meters that they give."""

from datetime import datetime
from math import inf
from typing import NamedTuple

from ingest.domain.fleet import MachineFile, Reading
from ingest.hours.calendar import SiteCalendar
from ingest.hours.meters import FUEL_COUNTER, HOUR_METER, MeterPoint, MeterSegments, read_typed_chain
from ingest.hours.stays import MachineCalendar


class TimedReading(NamedTuple):
    time_ms: int
    reading: Reading

    def point(self, value: float) -> MeterPoint:
        return MeterPoint(self.time_ms, value, date_only=not isinstance(self.reading.time, datetime))


def in_order(file: MachineFile, calendar: SiteCalendar) -> list[TimedReading]:
    """Those of one instant come in the order of the meter."""
    timed = {TimedReading(calendar.instant_ms(reading.time), reading) for reading in file.readings}
    if isinstance(calendar, MachineCalendar):
        timed.update(map(TimedReading._make, calendar.stay_readings()))
    has_ties = len({one.time_ms for one in timed}) < len(timed)
    return sorted(timed, key=rank if has_ties else lambda one: (one.time_ms,))


def hour_meter_of(readings: list[TimedReading]) -> MeterSegments:
    """A meter that is said to be replaced ends at its old value, and the new one begins with no jump."""
    meters: list[list[MeterPoint]] = [[]]
    for one in readings:
        if one.reading.old_meter is not None:
            meters[-1].append(one.point(one.reading.old_meter))
            meters.append([])
        if one.reading.hour_meter is not None:
            meters[-1].append(one.point(one.reading.hour_meter))
    whole = MeterSegments()
    for chain in (read_typed_chain(points, HOUR_METER) for points in meters):
        whole.segments += chain.segments
        whole.skipped += chain.skipped
        whole.jumps += chain.jumps
    return whole


def fuel_counter_of(readings: list[TimedReading]) -> MeterSegments:
    points = (one.point(total_l) for one in readings if (total_l := one.reading.fuel_total_l) is not None)
    return read_typed_chain(points, FUEL_COUNTER)


def rank(one: TimedReading) -> tuple[object, ...]:
    meters = (one.reading.old_meter, one.reading.hour_meter, inf)
    return one.time_ms, one.reading.ordinal, next(value for value in meters if value is not None), repr(one)
