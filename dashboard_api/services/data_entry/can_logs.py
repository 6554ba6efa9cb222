"""Imported CAN logs."""

from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cleanhours.core.time import to_datetime
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Page, Paging
from ingest.hours.calendar import SiteCalendar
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
        for listed in registry.select_machines(connection, viewer.visible, machine=machine)
        for log in logs.of_machine(connection, listed.id)
    ]
    return sorted(found, key=lambda log: log.start, reverse=True)


def find_log(connection: Connection, viewer: Viewer, machine: str, sha256: str) -> logs.ImportedLog:
    registry.select_machines(connection, viewer.visible, machine=machine)
    if (log := logs.with_hash(connection, sha256).get(machine)) is None:
        raise GoneError
    return log


def _described(connection: Connection, log: logs.ImportedLog) -> CanLogView:
    calendar = SiteCalendar(registry.site_of(connection, log.machine))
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
