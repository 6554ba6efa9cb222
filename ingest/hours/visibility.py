"""Which of a machine's entries and times belong to some places, for someone who may see only those."""

from dataclasses import replace

from ingest.domain.fleet import Absence, Estimate, FuelTicket, MachineFile, Maintenance, Reading, Stay, Waiver
from ingest.domain.places import Place, PlaceFilter
from ingest.domain.telematics import CounterValue, PeriodSum, Telematics
from ingest.hours.stays import MachineCalendar


class VisibleTimes:
    def __init__(self, file: MachineFile, wanted: PlaceFilter) -> None:
        self.calendar, self.wanted, self.file = MachineCalendar(file), wanted, file
        self.ranges_ms = self.calendar.times_in(wanted)

    def holds(self, start_ms: float, end_ms: float | None = None) -> bool:
        """All of that time, or that instant. A reading on the very edge belongs to both sides."""
        end_ms = start_ms if end_ms is None else end_ms
        return any(first_ms <= start_ms and end_ms <= last_ms for first_ms, last_ms in self.ranges_ms)

    def clipped(self, start_ms: float, end_ms: float) -> list[tuple[int, int]]:
        """The parts of that time, which must be finite, that may be seen."""
        parts = ((max(start_ms, first_ms), min(end_ms, last_ms)) for first_ms, last_ms in self.ranges_ms)
        return [(int(first_ms), int(last_ms)) for first_ms, last_ms in parts if first_ms < last_ms]

    def shows(self, entry: object) -> bool:
        calendar = self.calendar
        match entry:
            case (
                Reading(time=time) | CounterValue(time=time) | Maintenance(time=time) | FuelTicket(time=time)
            ):
                # Its fuel was burned before it, so on the edge it is the earlier place's.
                time_ms = calendar.instant_ms(time)
                return self.holds(time_ms - 1, time_ms)
            case Estimate() | PeriodSum():
                periods = calendar.periods_on(entry.first_day, entry.last_day)
                is_away = calendar.is_absent(entry.first_day) and calendar.is_absent(entry.last_day)
                return all(one.place in self.wanted for one in periods) and not is_away
            case Absence():
                return calendar.period_at(calendar.start_ms(entry.first_day)).place in self.wanted
            case Waiver():
                return Place(entry.site, self.wanted.contractor) in self.wanted
            case Stay():
                return Place(entry.site, entry.contractor or self.file.machine.contractor) in self.wanted
        return True  # A device or an engine goes where the machine goes.


def file_within(file: MachineFile, wanted: PlaceFilter) -> MachineFile:
    """To be shown, never to be worked out from. The machine's site is one of those wanted."""
    shows = VisibleTimes(file, wanted).shows
    stays = tuple(filter(shows, file.stays))
    sites = {site.id: site for site in (file.site, *file.other_sites)}
    is_own_site_shown = wanted.sites is None or file.site.id in wanted.sites or not stays
    site = file.site if is_own_site_shown else sites[stays[-1].site]
    return replace(
        file,
        machine=replace(file.machine, site=site.id),
        site=site,
        estimates=tuple(filter(shows, file.estimates)),
        absences=tuple(filter(shows, file.absences)),
        readings=tuple(filter(shows, file.readings)),
        stays=stays,
        tickets=tuple(filter(shows, file.tickets)),
        telematics=Telematics(*(tuple(filter(shows, some)) for some in vars(file.telematics).values())),
        other_sites=tuple(
            sites[name] for name in dict.fromkeys(stay.site for stay in stays) if name != site.id
        ),
    )
