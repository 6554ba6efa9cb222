"""What has happened to a machine: stays, devices, repower, faults, regenerations and maintenance."""

from collections.abc import Iterable, Iterator
from datetime import datetime, time
from enum import StrEnum
from itertools import zip_longest

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cleanhours.core.time import now_ms
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.dtc_text import fault_code, fault_text
from dashboard_api.services.paging import Page, Paging
from edge_agent.j1939.dtc import Dtc
from ingest.domain.fleet import Device, Engine, MachineFile, Maintenance, Moment
from ingest.emissions.tiers import tier_name
from ingest.hours.calendar import SiteCalendar
from ingest.hours.stays import MachineCalendar
from ingest.hours.visibility import VisibleTimes, file_within
from ingest.store import registry
from ingest.timeseries.live_state import gather_sources, present_of


class EventKind(StrEnum):
    DEVICE = "device"
    REPOWER = "repower"
    FAULT = "fault"
    REGENERATION = "regeneration"
    MAINTENANCE = "maintenance"
    STAY = "stay"
    ABSENCE = "absence"
    OFF_SITE = "off_site"  # Between two stays, or after the last.

    @property
    def label(self) -> str:
        return self.replace("_", " ").capitalize()


WHEREABOUTS = (EventKind.STAY, EventKind.ABSENCE, EventKind.OFF_SITE)


class TimelineEvent(BaseModel):
    kind: EventKind
    start: datetime = Field(description="In the site's time zone. A date alone is that day's last second.")
    end: datetime | None = Field(None, description="Null for an instant, or for what has not ended.")
    is_open: bool = Field(False, description="Not ended. A fault was active when last heard.")
    text: str
    detail: str = ""


def timeline(
    backend: Backend, viewer: Viewer, paging: Paging, machine: str, kind: EventKind | None = None
) -> Page[TimelineEvent]:
    """Newest first. Faults and regenerations are as exact as the records that hold them."""
    with backend.database.read() as connection:
        (entry,) = registry.select_machines(connection, viewer.visible, machine=machine, in_part=True)
        times = registry.visible_times(connection, entry)
        found = events_of(backend, connection, registry.load_entered(connection, [machine])[machine], times)
    return paging.cut([event for event in found if kind in (None, event.kind)])


def events_of(
    backend: Backend, connection: Connection, file: MachineFile, times: VisibleTimes | None = None
) -> list[TimelineEvent]:
    """With `times`, only what happened within them."""
    file = file_within(times.file, times.wanted) if times else file
    calendar = SiteCalendar(file.site)
    jobs = registry.load_entries(connection, Maintenance, file.machine.id)
    events = [*_entered(file, filter(times.shows, jobs) if times else jobs, calendar), *_whereabouts(file)]
    if not times:  # To anyone else, a stay elsewhere would pass for time off site.
        events += _off_site(file)
    episodes = backend.episodes.of(connection, file.machine.id)
    sources = gather_sources(connection, backend.latest, backend.statuses, [file.machine.id])
    for record, status, _ in sources.values():  # A status tells of a fault's end before any record does.
        if (now := present_of(record, status)) and now.basis == "status":
            active = set(map(Dtc._make, now.faults))
            episodes = [one._replace(is_open=one.is_open and one.fault in active) for one in episodes]
    if times:
        episodes = [
            one._replace(
                start_ms=start_ms, end_ms=end_ms, is_open=one.is_open and times.holds(end_ms, now_ms())
            )
            for one in episodes
            for start_ms, end_ms in times.clipped(one.start_ms, one.end_ms)
        ]
    for start_ms, end_ms, fault, is_open in episodes:
        events.append(
            TimelineEvent(
                kind=EventKind.REGENERATION if fault is None else EventKind.FAULT,
                start=calendar.local(start_ms),
                end=None if is_open else calendar.local(end_ms),
                is_open=is_open,
                text="Regeneration" if fault is None else fault_text(fault),
                detail="" if fault is None else fault_code(fault),
            )
        )
    return sorted(events, key=lambda event: event.start.timestamp(), reverse=True)


def local_time(calendar: SiteCalendar, moment: Moment) -> datetime:
    if not isinstance(moment, datetime):
        return datetime.combine(moment, time(23, 59, 59), calendar.zone)
    return moment.astimezone(calendar.zone) if moment.tzinfo else moment.replace(tzinfo=calendar.zone)


def describe_engine(engine: Engine) -> str:
    power = f"{engine.rated_hp:g} hp" if engine.rated_hp else None
    tier = engine.tier and tier_name(engine.tier)
    return ", ".join(str(part) for part in (engine.year, power, engine.fuel, tier) if part)


def describe_device(device: Device) -> str:
    shares = {"PM": device.pm_pct, "NOx": device.nox_pct, "HC": device.hc_pct, "CO": device.co_pct}
    removes = ", ".join(f"{name} {share:g}%" for name, share in shares.items() if share is not None)
    name = " ".join(filter(None, (device.make, device.model)))
    return " · ".join(filter(None, (name, removes and f"removes {removes}")))


def _whereabouts(file: MachineFile) -> Iterator[TimelineEvent]:
    calendar = MachineCalendar(file)
    for period in (period for period in calendar.periods if period.stay):
        own, stay = SiteCalendar(period.site), period.stay
        assert stay is not None
        meters = {"on arrival": stay.meter_in, "on leaving": stay.meter_out}
        details = (f"{value:,.10g} h {when}" for when, value in meters.items() if value is not None)
        yield TimelineEvent(
            kind=EventKind.STAY,
            start=local_time(own, stay.start)
            if isinstance(stay.start, datetime)
            else own.local(own.start_ms(stay.start)),
            end=local_time(own, stay.end) if stay.end else None,
            is_open=stay.end is None,
            text=stay.site,
            detail=" · ".join(filter(None, (period.place.contractor, *details))),
        )
    for absence in calendar.absences:
        yield TimelineEvent(
            kind=EventKind.ABSENCE,
            start=calendar.local(calendar.start_ms(absence.first_day)),
            end=calendar.local(calendar.end_ms(absence.last_day) - 1000) if absence.last_day else None,
            is_open=absence.last_day is None,
            text="Away",
        )


def _off_site(file: MachineFile) -> Iterator[TimelineEvent]:
    """In the time zones of the stays on either side, so that no day seems to be in both."""
    periods = MachineCalendar(file).periods
    for before, period, after in zip_longest(periods, periods[1:], periods[2:]):
        if period and not period.stay:
            yield TimelineEvent(
                kind=EventKind.OFF_SITE,
                start=SiteCalendar(before.site).local(int(period.start_ms)),
                end=SiteCalendar(after.site).local(int(period.end_ms) - 1000) if after else None,
                is_open=after is None,
                text="Off site",
            )


def _entered(
    file: MachineFile, jobs: Iterable[Maintenance], calendar: SiteCalendar
) -> Iterator[TimelineEvent]:
    machine = file.machine
    for device in file.devices:
        yield TimelineEvent(
            kind=EventKind.DEVICE,
            start=local_time(calendar, device.installed),
            end=local_time(calendar, device.removed) if device.removed else None,
            is_open=device.removed is None,
            text=device.type,
            detail=describe_device(device),
        )
    if machine.repowered:
        engines = filter(None, (machine.old_engine, machine.engine))
        yield TimelineEvent(
            kind=EventKind.REPOWER,
            start=local_time(calendar, machine.repowered),
            text="New engine",
            detail=" → ".join(map(describe_engine, engines)),
        )
    for job in jobs:
        start = local_time(calendar, job.time)
        yield TimelineEvent(kind=EventKind.MAINTENANCE, start=start, text=job.work, detail=job.by or "")
