"""Hours that are known only for a period, in which the machine was not at one place throughout."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import groupby

from cleanhours.core.units import MS_PER_HOUR
from ingest.domain.fleet import Estimate
from ingest.domain.places import Place
from ingest.hours.calendar import ONE_DAY, days_from
from ingest.hours.flags import Flag, FlagKind
from ingest.hours.meters import HOUR_METER, MeterSegments
from ingest.hours.reconcile import day_of
from ingest.hours.spread import NEGLIGIBLE_H
from ingest.hours.stays import MachineCalendar
from ingest.hours.timeline import Slot, Timeline

_CLOSE_MS = 4 * 24 * MS_PER_HOUR  # A long weekend, over which a parked machine sends nothing.
_SPLIT = "an arrival or a departure, so the hours are split by working days."


def settle_places(
    timeline: Timeline,
    calendar: MachineCalendar,
    typed_meter: MeterSegments,
    estimates: Iterable[Estimate],
    makers_ms: Iterable[tuple[int, int]] = (),
) -> Iterator[Flag]:
    """Marks the slots of absences as away, but for typed hours that may as well have been run on site."""
    for slot in timeline.slots:
        slot.is_away = calendar.is_absent(slot.day)
    for estimate in estimates:
        first, last = estimate.first_day, estimate.last_day
        slots = timeline.between(calendar.start_ms(first), calendar.end_ms(last))
        if not all(map(calendar.is_absent, days_from(first, last))):
            _keep_on_site(slots)
        if len(_places(calendar, filter(calendar.is_working, days_from(first, last)))) > 1:
            text = f"An estimate spans {_SPLIT} Give an estimate for each stay."
            yield from _monthly(
                FlagKind.HOURS_SPAN_MOVE, text, first, (one for one in slots if one.estimated_h)
            )
    for start_ms, end_ms in (one for one in makers_ms if one[1] - one[0] > _CLOSE_MS):
        filled = [slot for slot in timeline.between(start_ms, end_ms) if slot.telematics_h > NEGLIGIBLE_H]
        if len({calendar.period_at(slot.start_ms).place for slot in filled}) > 1:
            text = f"The maker's figure spans {_SPLIT} Import its values for those days."
            yield from _monthly(FlagKind.HOURS_SPAN_MOVE, text, filled[0].day, filled)
    for earlier, later in typed_meter.pairs():
        slots = timeline.between(earlier.time_ms, later.time_ms)
        absent = sorted({slot.day for slot in slots if calendar.is_absent(slot.day)})
        spans_presence = not all(calendar.is_absent(slot.day) for slot in slots)
        if spans_presence:
            _keep_on_site(slots)
        filled = [slot for slot in slots if slot.reported_h]
        if sum(slot.reported_h for slot in filled) <= HOUR_METER.step:
            continue
        if len({calendar.period_at(slot.start_ms).place for slot in filled}) > 1:
            text = f"Two readings span {_SPLIT} Enter the meter on arrival and on leaving."
            yield from _monthly(FlagKind.HOURS_SPAN_MOVE, text, filled[0].day, filled)
        # A reading that bears the date on which the machine left was taken as it left.
        if spans_presence and absent not in ([], [day_of(later, calendar)]):
            text = (
                f"Two readings span an absence, so all their hours count on site. To take those of the "
                f"absence off, enter readings for {absent[0] - ONE_DAY} and {absent[-1]}."
            )
            yield from _monthly(FlagKind.READINGS_SPAN_ABSENCE, text, filled[0].day, filled)


def _keep_on_site(slots: list[Slot]) -> None:
    for slot in slots:
        if slot.hours and not (slot.observed_h or slot.meter_h or slot.telematics_h):
            slot.is_away = False


def _places(calendar: MachineCalendar, days: Iterable[date]) -> set[Place]:
    return {place for day in days for place in calendar.places_on(day, day)}


def _monthly(kind: FlagKind, text: str, since: date, slots: Iterable[Slot]) -> Iterator[Flag]:
    """One for each month, as each month's report must carry it."""
    for month, own in groupby((slot.day for slot in slots), key=lambda day: day.replace(day=1)):
        last = max(own)
        yield Flag(last, kind, text, (max(month, since), last))
