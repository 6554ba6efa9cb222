"""A site's roster: who is there, since when, whose it is and when it last reported, and who has left."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from enum import StrEnum

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cleanhours.core.time import now_ms, to_datetime
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.overview.machines import natural
from ingest.domain.fleet import Machine, MachineFile, Site
from ingest.hours.attendance import Attendance
from ingest.hours.calendar import SiteCalendar
from ingest.hours.stays import MachineCalendar, PlacePeriod
from ingest.reports.export import write_csv
from ingest.reports.service import ReportService
from ingest.reports.summary import Summary
from ingest.store import registry
from ingest.store.database import Database
from ingest.store.registry import ListedMachine, Visible


class RosterStatus(StrEnum):
    HERE = "here"
    ABSENT = "absent"
    EXPECTED = "expected"  # Its stay has yet to begin.
    LEFT = "left"
    RETIRED = "retired"

    @property
    def is_over(self) -> bool:
        return self in (RosterStatus.LEFT, RosterStatus.RETIRED)


class RosterRow(BaseModel):
    """One stay, or a machine that has none and so is always here."""

    machine: str
    type: str | None
    contractor: str | None
    status: RosterStatus
    first_day: date | None = Field(description="Null for a machine with no stay.")
    last_day: date | None = Field(description="The end of the stay, or the day of retirement if earlier.")
    absent_since: date | None
    meter_in: float | None
    meter_out: float | None
    last_data: date | None = Field(None, description="Null if nothing has come in this stay.")
    missing_days: int | None = Field(None, description="Past working days of this stay that nothing covers.")


class Roster(BaseModel):
    site: str
    silent_days: int | None = Field(description="The site's own setting for the alert 'No data'.")
    machines: list[RosterRow] = Field(description="Those here by name, then the others, last to leave first.")

    def to_csv(self) -> str:
        rows = (list(row.model_dump(mode="json").values()) for row in self.machines)
        return write_csv([list(RosterRow.model_fields), *rows])


def roster(backend: Backend, viewer: Viewer, site: str, contractor: str | None = None) -> Roster:
    """Who is at a site, since when, whose each is, when it last reported, and who has left."""
    return current_roster(backend.database, backend.books, site, contractor, viewer.visible)


def current_roster(
    database: Database, books: ReportService, site: str, contractor: str | None, visible: Visible = None
) -> Roster:
    listed = books.select(site, None, visible, contractor, in_part=True)
    summaries = {summary.machine: summary for summary in books.summaries(listed)}
    with database.read() as connection:
        return roster_of(connection, site, listed, summaries, now_ms())


def roster_of(
    connection: Connection,
    site: str,
    listed: Sequence[ListedMachine],
    summaries: Mapping[str, Summary],
    time_ms: int,
) -> Roster:
    """`listed` were selected for the site. The missing days of one with no summary are unknown."""
    machines, own_site = registry.load_machines(connection), registry.load_sites(connection)[site]
    calendars = registry.calendars_of(connection, {entry.id for entry in listed})
    rows = []
    for entry in (entry for entry in listed if entry.id in machines):
        machine, summary = machines[entry.id], summaries.get(entry.id)
        calendar = calendars.get(entry.id) or MachineCalendar(MachineFile(machine, own_site))
        for period in _periods_at(own_site, entry, calendar):
            row = _row(machine, calendar, period, time_ms)
            if summary:
                row.missing_days, row.last_data = _data_in(period, summary.attendance, to_datetime(time_ms))
            rows.append(row)
    return Roster(site=site, silent_days=own_site.silent_days, machines=sorted(rows, key=_order))


def _periods_at(site: Site, entry: ListedMachine, calendar: MachineCalendar) -> Iterator[PlacePeriod]:
    for period in calendar.periods:
        if period.place.site == site.id and (entry.part is None or period.place in entry.part):
            yield period


def _row(machine: Machine, calendar: MachineCalendar, period: PlacePeriod, time_ms: int) -> RosterRow:
    today, stay = SiteCalendar(period.site).day_of(time_ms), period.stay
    last_day = min(period.last_day, machine.retired or date.max)
    absences = (one for one in calendar.absences if one.first_day <= today <= (one.last_day or today))
    absent_since = min((max(one.first_day, period.first_day) for one in absences), default=None)
    if last_day < min(today, period.last_day):
        status = RosterStatus.RETIRED
    elif period.end_ms <= time_ms:
        status = RosterStatus.LEFT
    elif time_ms < period.start_ms:
        status = RosterStatus.EXPECTED
    else:
        status = RosterStatus.ABSENT if absent_since else RosterStatus.HERE
    return RosterRow(
        machine=machine.id,
        type=machine.engine.type,
        contractor=period.place.contractor,
        status=status,
        first_day=period.first_day if stay else None,
        last_day=None if last_day == date.max else last_day,
        absent_since=absent_since if status is RosterStatus.ABSENT else None,
        meter_in=stay.meter_in if stay else None,
        meter_out=stay.meter_out if stay else None,
    )


def _data_in(period: PlacePeriod, attendance: Attendance, now: datetime) -> tuple[int, date | None]:
    """The number of missing days, and the last day with data."""
    first, last = period.first_day, period.last_day
    heard = tuple(
        (start, min(end, last)) for start, end in attendance.heard if start <= last and first <= end
    )
    days, last_data = replace(attendance, heard=heard).missing(now, first, last)
    return len(days), last_data


def _order(row: RosterRow) -> tuple[object, ...]:
    left_on = row.last_day.toordinal() if row.status.is_over and row.last_day else 0
    return row.status.is_over, -left_on, natural(row.machine), row.first_day or date.min
