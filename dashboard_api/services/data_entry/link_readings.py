"""A reading from whoever holds a link. No answer depends on what is on record, so none can give that away."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sqlalchemy import ColumnElement, Connection, func, select

from cleanhours.core.errors import BusyError, ConflictError, NotFoundError
from cleanhours.core.time import now_ms
from cleanhours.core.units import MS_PER_HOUR
from dashboard_api.auth.people import checked_name
from dashboard_api.services.backend import Backend, server_key_of
from ingest.domain.fleet import Machine
from ingest.hours.stays import MachineCalendar
from ingest.imports.columns import COLUMNS, TableKind
from ingest.imports.forms import enter_within
from ingest.imports.history import entry_of
from ingest.imports.stored import StoredRow, list_stored, text_of
from ingest.sources.spreadsheets import Problem
from ingest.sources.spreadsheets.fields import read_fields
from ingest.store import reading_links, registry, tables
from ingest.store.changes import Origin, Via, actor_of
from ingest.store.entry_attachments import NewAttachment

MOST_A_DAY = 20  # For each link and machine.
CORRECTABLE_MS = 15 * 60_000

_KIND = TableKind.READINGS
_ENERGY = ("fuel_gal", "fuel_l", "kwh")
_change, _file = tables.changes.c, tables.entry_attachments.c

LINK_COLUMNS = [
    replace(column, required=column.name == "hour_meter")
    for column in COLUMNS[_KIND]
    if column.name in ("hour_meter", *_ENERGY)
]


class DeadLinkError(NotFoundError):
    def __init__(self) -> None:
        super().__init__(
            "This link does not work. Check the code, or ask whoever gave it to you for a new one."
        )


@dataclass(frozen=True)
class OpenLink:
    id: str
    machines: list[Machine]


def open_link(backend: Backend, code: str) -> OpenLink:
    with backend.database.read() as connection:
        return _open(backend, connection, code)


def slips(texts: Mapping[str, str]) -> list[Problem]:
    """What is wrong with the typed numbers in themselves."""
    sheet = read_fields(texts, LINK_COLUMNS)
    if {"fuel_gal", "fuel_l"} <= sheet.rows[0].values.keys():
        return [Problem(1, "fuel_gal", None, "give gallons or litres, not both")]
    return sheet.errors


def enter_by_link(
    backend: Backend,
    code: str,
    machine: str,
    operator: str,
    texts: Mapping[str, str],
    photograph: NewAttachment,
) -> None:
    """`texts` have no slips. The time is the server's. A value that does not fit is the ledger's to flag."""
    values = read_fields(texts, LINK_COLUMNS).rows[0].values
    with backend.database.write(f"{checked_name(operator)} (no account)") as connection:
        link = _open(backend, connection, code)
        if machine not in [each.id for each in link.machines]:
            raise NotFoundError("This link is no longer for that machine.")
        own = (_change.link == link.id) & (_change.machine == machine)
        of_a_day = select(func.count()).where(own, _change.changed_ms > now_ms() - 24 * MS_PER_HOUR)
        if (connection.scalar(of_a_day) or 0) >= MOST_A_DAY:
            raise BusyError(f"This link takes {MOST_A_DAY} readings a day for a machine. Try again tomorrow.")
        earlier = _mended(connection, own, machine, values["hour_meter"])
        if earlier is not None:
            kept = ("time",) if values.keys() & _ENERGY else ("time", *_ENERGY)
            whole = {name: text for name, text in earlier.texts.items() if name in kept}
        elif values["hour_meter"] in _meters_with(connection, own, photograph):
            return  # An old tab, sent again. Its fuel must not count twice.
        else:
            now = MachineCalendar(registry.load_file(connection, machine)).local(now_ms())
            whole = {"time": text_of(now.replace(microsecond=0))}
        whole |= {name: text_of(value) for name, value in values.items()}
        origin, correcting = Origin(Via.LINK, link=link.id), earlier.id if earlier else None
        if enter_within(connection, _KIND, machine, whole, correcting, None, origin, photograph).errors:
            raise ConflictError("The reading could not be saved just now. Send it again.")


def _mended(
    connection: Connection, own: ColumnElement[bool], machine: str, hour_meter: float
) -> StoredRow | None:
    """The reading of a moment ago from the same person or of the same value: a second tap, or a slip."""
    recent = select(_change.actor, _change.later).where(own, _change.changed_ms > now_ms() - CORRECTABLE_MS)
    for actor, later in connection.execute(recent.order_by(_change.id.desc())).all():
        if actor == actor_of(connection) or later["hour_meter"] == hour_meter:
            sent = entry_of("readings", later)
            return next((one for one in list_stored(connection, _KIND, machine) if one.subject == sent), None)
    return None


def _meters_with(connection: Connection, own: ColumnElement[bool], photograph: NewAttachment) -> set[float]:
    query = select(_change.later).join(tables.entry_attachments, _file.id == _change.attachment)
    found = connection.scalars(query.where(own, _file.sha256 == photograph.media.sha256))
    return {later["hour_meter"] for later in found}


def _open(backend: Backend, connection: Connection, code: str) -> OpenLink:
    if (link := reading_links.link_of_code(connection, server_key_of(backend), code)) is None:
        raise DeadLinkError
    return OpenLink(link.id, reading_links.machines_of(connection, link))
