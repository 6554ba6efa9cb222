"""A machine's days at one site, and what it has fitted on each."""

from collections.abc import Iterator
from datetime import date, datetime
from typing import NamedTuple

from ingest.domain.fleet import MachineFile, Moment
from ingest.emissions.account import device_spans
from ingest.hours.calendar import days_from
from ingest.hours.stays import MachineCalendar
from programmes.compliance.domain.fitment import Fitment


class SiteDay(NamedTuple):
    day: date
    contractor: str | None
    fitments: tuple[Fitment, ...]  # More than one if work was done on it at a time of that day.


class SitePresence:
    def __init__(self, file: MachineFile, site: str, contractor: str | None = None) -> None:
        """With a contractor, only the days on which the machine was theirs."""
        self.file, self.calendar = file, MachineCalendar(file)
        self._periods = [one for one in self.calendar.periods if one.place.site == site]
        self._site = site
        self._contractor, self._last_day = contractor, file.machine.retired or date.max
        machine = file.machine
        self._fitted = device_spans(file.devices, self.calendar)
        self._repowered_ms = self.calendar.instant_ms(machine.repowered) if machine.repowered else None
        edges_ms = {self._repowered_ms, *(edge_ms for span in self._fitted for edge_ms in span[:2])}
        self._edges_ms = sorted(edge_ms for edge_ms in edges_ms if edge_ms is not None)

    def contractors(self, first: date, last: date) -> list[str | None]:
        """Empty if it has no stay there in that time. It may be absent throughout."""
        spans = self._spans(first, last)
        return list(
            dict.fromkeys(contractor for *_, contractor in spans if self._contractor in (None, contractor))
        )

    def days(self, first: date, last: date) -> Iterator[SiteDay]:
        calendar = self.calendar
        for start, end, contractor in self._spans(first, last):
            from_ms, until_ms = calendar.start_ms(start), calendar.end_ms(end)
            changes_ms = [edge_ms for edge_ms in self._edges_ms if from_ms < edge_ms < until_ms]
            fitments: tuple[Fitment, ...] = (self.fitment_at(from_ms),)
            for day in days_from(start, end) if self._contractor in (None, contractor) else ():
                if changes_ms:
                    start_ms, end_ms = calendar.start_ms(day), calendar.end_ms(day)
                    times_ms = [start_ms, *(edge_ms for edge_ms in changes_ms if start_ms < edge_ms < end_ms)]
                    fitments = tuple(map(self.fitment_at, times_ms))
                if not calendar.is_absent(day):
                    yield SiteDay(day, contractor, fitments)

    def stays(self) -> Iterator[tuple[date, date]]:
        """The first and the last day of each."""
        own = (one for one in self._periods if one.stay and self._contractor in (None, one.place.contractor))
        return ((one.first_day, one.last_day) for one in own)

    def day_of(self, moment: Moment | None) -> date | None:
        return (
            self.calendar.day_of(self.calendar.instant_ms(moment)) if isinstance(moment, datetime) else moment
        )

    def is_here(self, time_ms: int) -> bool:
        place = self.calendar.place_at(time_ms)
        return place.site == self._site and self._contractor in (None, place.contractor)

    def days_on_site(self, through: date) -> int | None:
        """Calendar days, over all its stays there. None for a machine that is always there."""
        if not self.file.stays:
            return None
        days = {day for start, end, _ in self._spans(date.min, through) for day in days_from(start, end)}
        return sum(not self.calendar.is_absent(day) for day in days)

    def fitment_at(self, time_ms: float) -> Fitment:
        machine = self.file.machine
        is_old = self._repowered_ms is not None and time_ms < self._repowered_ms
        devices = tuple(device for start_ms, end_ms, device in self._fitted if start_ms <= time_ms < end_ms)
        return Fitment(machine.old_engine if is_old and machine.old_engine else machine.engine, devices)

    def _spans(self, first: date, last: date) -> Iterator[tuple[date, date, str | None]]:
        for period in self._periods:
            start, end = max(first, period.first_day), min(last, period.last_day, self._last_day)
            if start <= end:
                yield start, end, period.place.contractor
