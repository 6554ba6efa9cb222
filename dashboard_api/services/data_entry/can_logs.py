"""Imported CAN logs."""

from datetime import datetime

from fastapi import APIRouter
from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cleanhours.core.time import to_datetime
from dashboard_api.api.entries import EntryId
from dashboard_api.auth.rules import Reader, Writer
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.paging import Page
from dashboard_api.web import UseBackend, UsePaging
from ingest.hours.calendar import SiteCalendar
from ingest.imports.stored import GoneError
from ingest.store import logs, registry

router = APIRouter(tags=["entries"])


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


@router.get("/can-logs")
def list_can_logs(
    backend: UseBackend, viewer: Reader, paging: UsePaging, machine: str | None = None
) -> Page[CanLogView]:
    with backend.database.read() as connection:
        found = logs_of(connection, viewer, machine)
    return paging.page(paging.of(found), len(found))


@router.delete("/can-logs")
def withdraw_can_log(backend: UseBackend, viewer: Writer, machine: str, sha256: EntryId) -> CanLogView:
    """Its hours and fuel no longer count."""
    with backend.database.write(viewer.name) as connection:
        log = find_log(connection, viewer, machine, sha256)
        logs.remove(connection, log)
        return _described(connection, log)
