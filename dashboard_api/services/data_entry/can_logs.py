"""Imported CAN logs."""

from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cleanhours.core.time import to_datetime
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Page, Paging
from ingest.hours.stays import MachineCalendar
from ingest.imports.stored import GoneError
from ingest.store import logs, registry


class CanLogView(BaseModel):
    id: str = Field(description="The file's SHA-256.")
    machine: str
    name: str
    start: datetime
    frames: int
    imported: datetime


def logs_of(connection: Connection, viewer: Viewer, machine: str | None) -> list[CanLogView]:
    """Latest first."""
    found = [
        _described(connection, log)
        for listed in registry.select_machines(connection, viewer.visible, machine=machine, in_part=True)
        for log in _visible_logs(connection, listed)
    ]
    return sorted(found, key=lambda log: log.start, reverse=True)


def find_log(connection: Connection, viewer: Viewer, machine: str, sha256: str) -> logs.ImportedLog:
    (listed,) = registry.select_machines(connection, viewer.visible, machine=machine, in_part=True)
    for log in _visible_logs(connection, listed):
        if log.sha256 == sha256:
            return log
    raise GoneError


def _visible_logs(connection: Connection, listed: registry.ListedMachine) -> list[logs.ImportedLog]:
    times = registry.visible_times(connection, listed)
    found = logs.of_machine(connection, listed.id)
    return [log for log in found if not times or times.holds(times.calendar.instant_ms(log.start))]


def _described(connection: Connection, log: logs.ImportedLog) -> CanLogView:
    calendar = MachineCalendar(registry.load_file(connection, log.machine))
    return CanLogView(
        id=log.sha256,
        machine=log.machine,
        name=log.name,
        start=calendar.local(calendar.instant_ms(log.start)),
        frames=log.frames,
        imported=to_datetime(log.imported_ms),
    )


def list_can_logs(
    backend: Backend, viewer: Viewer, paging: Paging, machine: str | None = None
) -> Page[CanLogView]:
    with backend.database.read() as connection:
        return paging.cut(logs_of(connection, viewer, machine))


def withdraw_can_log(backend: Backend, viewer: Viewer, machine: str, sha256: str) -> CanLogView:
    """Its hours and fuel no longer count."""
    with backend.database.write(viewer.name) as connection:
        log = find_log(connection, viewer, machine, sha256)
        logs.remove(connection, log)
        return _described(connection, log)
