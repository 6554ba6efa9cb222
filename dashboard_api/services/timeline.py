"""What has happened to a machine: devices, repower, faults, regenerations and maintenance."""

from collections.abc import Iterator
from datetime import datetime, time
from enum import StrEnum

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.dtc_text import fault_code, fault_text
from dashboard_api.services.paging import Page, Paging
from ingest.domain.fleet import Device, Engine, MachineFile, Maintenance, Moment
from ingest.emissions.tiers import tier_name
from ingest.hours.calendar import SiteCalendar
from ingest.store import registry


class EventKind(StrEnum):
    DEVICE = "device"
    REPOWER = "repower"
    FAULT = "fault"
    REGENERATION = "regeneration"
    MAINTENANCE = "maintenance"


class TimelineEvent(BaseModel):
    kind: EventKind
    start: datetime = Field(description="In the site's time zone. A date alone is that day's last second.")
    end: datetime | None = Field(None, description="Null for an instant, or for what has not ended.")
    is_open: bool = Field(False, description="Still fitted, or active in the last record that heard the bus.")
    text: str
    detail: str = ""


def timeline(
    backend: Backend, viewer: Viewer, paging: Paging, machine: str, kind: EventKind | None = None
) -> Page[TimelineEvent]:
    """Newest first. Faults and regenerations are as exact as the records that hold them."""
    with backend.database.read() as connection:
        registry.select_machines(connection, viewer.visible, machine=machine)
        found = events_of(backend, connection, registry.load_file(connection, machine))
    return paging.cut([event for event in found if kind in (None, event.kind)])


def events_of(backend: Backend, connection: Connection, file: MachineFile) -> list[TimelineEvent]:
    calendar = SiteCalendar(file.site)
    events = list(_entered(connection, file, calendar))
    for start_ms, end_ms, fault, is_open in backend.episodes.of(connection, file.machine.id):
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


def _entered(connection: Connection, file: MachineFile, calendar: SiteCalendar) -> Iterator[TimelineEvent]:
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
    for job in registry.load_entries(connection, Maintenance, machine.id):
        start = local_time(calendar, job.time)
        yield TimelineEvent(kind=EventKind.MAINTENANCE, start=start, text=job.work, detail=job.by or "")
