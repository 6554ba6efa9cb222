"""The days for which something says how long a machine ran, even if that is 0 h. Pure."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from dashboard_api.services.records.content import Coverage, Covered
from ingest.domain.fleet import MachineFile
from ingest.hours.calendar import days_from
from ingest.hours.ledger import typed_readings
from ingest.hours.meters import HOUR_METER, read_chain
from ingest.hours.stays import MachineCalendar
from ingest.hours.telematics_series import days_covered, makers_series
from ingest.hours.usage import DayUsage


@dataclass(frozen=True)
class CoveredDays:
    covered: frozenset[date]
    glimpsed: frozenset[date]  # A CAN log saw some of the day, and says nothing of the rest.

    def coverage(self, days: Sequence[date], has_figures: bool) -> Coverage:
        count = len(self.covered.intersection(days))
        if count and count == len(days):
            state = Covered.FULL
        elif count or has_figures or not self.glimpsed.isdisjoint(days):
            state = Covered.PART
        else:
            state = Covered.NONE
        return Coverage(state=state, covered_days=count, days=len(days))


def find_evidence(file: MachineFile, usage: Iterable[DayUsage], today: date) -> CoveredDays:
    calendar = MachineCalendar(file)
    days = sorted(usage, key=lambda one: one.day)
    bus_meter = read_chain((point for one in days for point in one.hour_meter), HOUR_METER)
    *_, typed_meter = typed_readings(file, calendar)
    covered = {one.day for one in days if one.gateways}
    makers = makers_series(file.telematics, calendar).hours
    covered.update(day for days in days_covered(makers, calendar) for day in days_from(*days))
    for meter in (bus_meter, typed_meter, makers.chain):
        for segment in meter.segments:  # A jump ends a segment, and leaves a gap.
            if segment[0].time_ms < segment[-1].time_ms:
                spanned = set(calendar.days_between(segment[0].time_ms, segment[-1].time_ms))
                # Two values from a few minutes of one log do not speak for its whole day.
                covered |= spanned if len(spanned) > 1 or meter is not bus_meter else set()

    estimated = {day for one in file.estimates for day in days_from(one.first_day, min(one.last_day, today))}
    # The ledger drops an estimate from a gateway's first day to its latest, so it covers no silence there.
    for gateway in {name for one in days for name in one.gateways}:
        heard = [one.day for one in days if gateway in one.gateways]
        estimated.difference_update(days_from(heard[0], heard[-1]))
    return CoveredDays(frozenset(covered | estimated), frozenset(one.day for one in days))
