"""Links on which an operator enters readings with no account. Their codes are worked out, never stored."""

import hmac
import re
import secrets
from dataclasses import asdict, dataclass

from sqlalchemy import Connection, select

from cleanhours.core.errors import NotFoundError, UserError
from cleanhours.core.time import now_ms
from cleanhours.protocol.keys import PrivateKey
from ingest.domain.fleet import Machine
from ingest.domain.places import PlaceFilter
from ingest.hours.stays import MachineCalendar
from ingest.store import registry, tables
from ingest.store.changes import actor_of, log_changes
from ingest.store.places import list_contractors, places_by_machine

_ID_DIGITS, _PROOF_DIGITS = 8, 32
_link = tables.reading_links.c


@dataclass(frozen=True)
class ReadingLink:
    id: str
    machine: str | None
    contractor: str | None
    site: str | None  # Only with a contractor.
    actor: str
    created_ms: int
    revoked_ms: int | None = None

    @property
    def subject(self) -> str:
        return self.machine or f"Machines of {self.contractor} at {self.site or 'any site'}"

    def code(self, key: PrivateKey) -> str:
        proof = hmac.digest(key.private_bytes_raw(), f"cleanhours reading link\0{self.id}".encode(), "sha256")
        return self.id + proof.hex()[:_PROOF_DIGITS]

    def address(self, server: str, key: PrivateKey) -> str:
        """A browser sends what follows '#' to nobody, so no proxy's log and no Referer holds the code."""
        return f"{server.rstrip('/')}/meter#{self.code(key)}"


def list_links(connection: Connection) -> list[ReadingLink]:
    """Newest first, revoked ones too."""
    query = select(tables.reading_links).order_by(_link.created_ms.desc(), _link.id)
    return [ReadingLink(**row._asdict()) for row in connection.execute(query)]


def require_link(connection: Connection, link_id: str) -> ReadingLink:
    if (link := _find(connection, link_id)) is None:
        raise NotFoundError("There is no reading link with that id.")
    return link


def link_of_code(connection: Connection, key: PrivateKey, typed: str) -> ReadingLink | None:
    """None for one that is revoked, as for one that never was."""
    code = re.sub(r"[\s-]", "", typed).lower()
    link = _find(connection, code[:_ID_DIGITS])
    is_right = link and hmac.compare_digest(link.code(key).encode(), code.encode(errors="replace"))
    return link if link and is_right and link.revoked_ms is None else None


def add_link(
    connection: Connection, machine: str | None = None, contractor: str | None = None, site: str | None = None
) -> ReadingLink:
    """The one in force for those machines, if there is one."""
    if (machine is None) == (contractor is None) or (machine is not None and site is not None):
        raise UserError("Name either one machine, or a contractor and perhaps a site.")
    for kind, name, known in (
        ("machine", machine, [each.id for each in registry.list_machines(connection)]),
        ("contractor", contractor, list_contractors(connection)),
        ("site", site, sorted(registry.load_sites(connection))),
    ):
        if name is not None and name not in known:
            raise registry.UnknownNameError(kind, name, known)
    for link in list_links(connection):
        if (link.machine, link.contractor, link.site, link.revoked_ms) == (machine, contractor, site, None):
            return link
    link = ReadingLink(
        secrets.token_hex(_ID_DIGITS // 2), machine, contractor, site, actor_of(connection), now_ms()
    )
    connection.execute(tables.reading_links.insert().values(asdict(link)))
    log_changes(connection, "reading_links", [(None, None, _logged(link))])
    return link


def revoke_link(connection: Connection, link_id: str) -> ReadingLink:
    """For good. The readings that came on it stay."""
    link = require_link(connection, link_id)
    if link.revoked_ms is None:
        connection.execute(
            tables.reading_links.update().where(_link.id == link.id).values(revoked_ms=now_ms())
        )
        log_changes(connection, "reading_links", [(None, _logged(link), None)])
    return require_link(connection, link_id)


def machines_of(connection: Connection, link: ReadingLink) -> list[Machine]:
    """Those that it is for at this moment."""
    wanted = PlaceFilter(None if link.site is None else frozenset({link.site}), link.contractor)
    names = (
        [link.machine]
        if link.machine
        else sorted(
            name
            for name, places in places_by_machine(connection).items()
            if any(one in wanted for one in places)
        )
    )
    found, files = [], registry.load_entered(connection, names)
    for file in map(files.__getitem__, names):
        calendar, retired = MachineCalendar(file), file.machine.retired
        if calendar.period_at(now_ms()).place in wanted and not (
            retired and retired < calendar.day_of(now_ms())
        ):
            found.append(file.machine)
    return found


def _find(connection: Connection, link_id: str) -> ReadingLink | None:
    if not re.fullmatch("[0-9a-f]+", link_id):
        return None
    row = connection.execute(select(tables.reading_links).where(_link.id == link_id)).first()
    return None if row is None else ReadingLink(**row._asdict())


def _logged(link: ReadingLink) -> dict[str, str]:
    return {"link": link.id, "for": link.subject}
