"""Undoes a whole import: what it added goes, and what it replaced comes back."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from pydantic import TypeAdapter
from sqlalchemy import Connection, select

from cleanhours.core.errors import ConflictError, NotFoundError
from ingest.domain.fleet import Site, Stay
from ingest.emissions.devices import VoidingRule
from ingest.hours.calendar import SiteCalendar
from ingest.imports.checks import clashes
from ingest.imports.entries import key_of
from ingest.imports.history import entry_of, machine_of
from ingest.imports.later_changes import ChangeRow, LaterChanges
from ingest.imports.machines import follow_time_zones
from ingest.imports.moved_hours import MOST_MACHINES_WEIGHED
from ingest.imports.restated import finding_restated
from ingest.imports.withdraw import held_by
from ingest.store import imports, logs, registry, tables
from ingest.store.changes import Origin, Via, coming_from
from ingest.store.gateways import has_had_gateway
from ingest.store.imports import StoredImport
from ingest.store.lifecycle import utc_text
from ingest.store.telematics.assets import rematch
from ingest.store.telematics.intake import FILE_CHANGE_KIND, withdraw_file

_RULES = TypeAdapter(tuple[VoidingRule, ...])


class UnknownImportError(NotFoundError):
    def __init__(self) -> None:
        super().__init__("There is no such import. Take its number from the list of imports.")


@dataclass
class UndoOutcome:
    imported: StoredImport  # As it was before.
    warnings: list[str] = field(default_factory=list)


def undo_import(connection: Connection, number: int) -> UndoOutcome:
    """Raises ConflictError if a later change rests on it. The caller's transaction must then be dropped."""
    imported = next(iter(imports.list_imports(connection, [number])), None)
    if imported is None:
        raise UnknownImportError
    if imported.undone_ms is not None:
        raise ConflictError(f"Import {number} was undone already, at {utc_text(imported.undone_ms)}.")
    own, outcome = imports.changes_of(connection, number), UndoOutcome(imported)
    later = LaterChanges(connection, imported, own)
    later.require_none_to_the_same()
    touched = _machines_touched(connection, own)
    touched.update(machine for machine, _ in imports.telematics_of(connection, number) if machine)
    imports.mark_undone(connection, number)  # First, so that its own undoing is no later change.
    with (
        coming_from(connection, Origin(Via.UNDO, import_id=number)),
        _warning_of_restated(connection, touched, outcome.warnings),
    ):
        _Undoing(connection, own, later, outcome).run()
    return outcome


def _machines_touched(connection: Connection, own: Sequence[ChangeRow]) -> set[str]:
    """Less those that it added, which can go only if they have no hours."""
    touched = {change.machine for change in own if change.machine is not None}
    if any(change.kind in ("sites", "voiding_rules") and change.earlier for change in own):
        touched = {entry.id for entry in registry.list_machines(connection)}
    return touched - {change.machine for change in own if change.kind == "machines" and not change.earlier}


@contextmanager
def _warning_of_restated(connection: Connection, machines: set[str], warnings: list[str]) -> Iterator[None]:
    numbers: list[int] = []
    with ExitStack() as stack:
        if len(machines) <= MOST_MACHINES_WEIGHED:
            for machine in machines:
                stack.enter_context(finding_restated(connection, machine, numbers))
        elif connection.scalar(select(tables.issued_reports.c.id).limit(1)):
            warnings.append(f"It touches {len(machines):,} machines, and may restate issued reports.")
        yield
    if numbers:
        warnings.append(f"It restates the issued report(s) {', '.join(map(str, sorted(set(numbers))))}.")


@dataclass
class _Undoing:
    connection: Connection
    own: Sequence[ChangeRow]
    later: LaterChanges
    outcome: UndoOutcome

    def run(self) -> None:
        machines, sites = registry.load_machines(self.connection), registry.load_sites(self.connection)
        for kind in registry.ENTRY_OF_TABLE.keys() & {change.kind for change in self.own}:
            self._entries(kind, sites)
        for change in reversed(self.own):  # A site was stored before its machines.
            if change.kind == "machines" and change.earlier:
                earlier = machine_of(change.earlier)
                self._require_site(earlier.site, sites)
                registry.put_machine(self.connection, earlier, machines[change.machine])
            elif change.kind == "machines":
                self._remove_machine(change.machine)
            elif change.kind == "sites" and change.earlier:
                registry.put_site(self.connection, Site(**change.earlier), sites[change.earlier["id"]])
            elif change.kind == "sites":
                self._remove_site(sites[change.later["id"]])
            elif change.kind == "voiding_rules":
                registry.put_voiding_rules(self.connection, _RULES.validate_python(change.earlier["rules"]))
            elif change.kind == "logs":
                self._remove_log(change)
        for document in {change.later["document"] for change in self.own if change.kind == FILE_CHANGE_KIND}:
            withdraw_file(self.connection, document)
        follow_time_zones(self.connection, machines, sites)
        if any(change.kind == "machines" for change in self.own):
            rematch(self.connection)

    def _entries(self, kind: str, sites: dict[str, Site]) -> None:
        changes = [change for change in self.own if change.kind == kind]
        removed = [entry_of(kind, change.later) for change in changes if change.later]
        restored = dict.fromkeys(entry_of(kind, change.earlier) for change in changes if change.earlier)
        for site in filter(None, (getattr(entry, "site", None) for entry in restored)):
            self._require_site(site, sites)
        machines = sorted(filter(None, {entry.machine for entry in restored}))
        # A ticket may have been its earlier machine's last entry.
        for machine in sorted(set(machines) - {one.id for one in registry.list_machines(self.connection)}):
            raise self.later.about_machine(machine, f"{machine} has been withdrawn since")
        registry.change_entries(self.connection, removed, list(restored))
        for machine in machines:
            entries = registry.load_entries(self.connection, registry.ENTRY_OF_TABLE[kind], machine)
            calendar = SiteCalendar(registry.site_of(self.connection, machine))
            for first, second, _ in clashes(entries, calendar, sites):
                if (first in restored) != (second in restored):
                    ours, other = (first, second) if first in restored else (second, first)
                    why = f"the earlier entry of {key_of(ours)[1]} for {machine} would overlap one made since"
                    raise self.later.about_entry(other, why)
        for machine in {entry.machine for entry in removed if isinstance(entry, Stay)}:
            logs.redate_local_logs(self.connection, machine)

    def _require_site(self, site: str, sites: dict[str, Site]) -> None:
        if site not in sites:
            raise ConflictError(
                f"Import {self.outcome.imported.id} cannot be undone: the site {site} went when an earlier "
                "import was undone. Add the site again first. Nothing was changed."
            )

    def _remove_machine(self, machine: str) -> None:
        held = held_by(self.connection, machine) + ["a gateway"] * has_had_gateway(self.connection, machine)
        link, user = tables.reading_links.c, tables.users.c
        if self.connection.scalar(select(link.id).where(link.machine == machine, link.revoked_ms.is_(None))):
            held.append("a link for readings")
        if held:
            raise self.later.about_machine(machine, f"it added {machine}, which now has {', '.join(held)}")
        for owner in self.connection.execute(
            select(user.name, user.assigned).where(user.role == "owner")
        ).all():
            if machine in owner.assigned:
                why = f"it added {machine}, which has been given to {owner.name}"
                raise self.later.about(["users"], "assigned", machine, why)
        registry.remove_machine(self.connection, machine)

    def _remove_site(self, site: Site) -> None:
        def is_in(table: str) -> bool:
            column = tables.metadata.tables[table].c.site
            return self.connection.scalar(select(column).where(column == site.id).limit(1)) is not None

        if is_in("machines") or is_in("stays"):
            why = f"it added the site {site.id}, which is now in use"
            raise self.later.about(["machines", "stays"], "site", site.id, why)
        people = select(tables.users.c.assigned).where(tables.users.c.role != "owner")
        has_people = any(site.id in assigned for assigned in self.connection.scalars(people).all())
        refers = (
            key.parent.table
            for table in tables.metadata.tables.values()
            for key in table.foreign_keys
            if key.references(tables.sites)
        )
        if has_people or is_in("issued_reports") or is_in("reading_links"):
            self.outcome.warnings.append(
                f"The site {site.id} stays, for its people, links or issued reports."
            )
        elif any(is_in(table.name) for table in refers):
            self.outcome.warnings.append(f"The site {site.id} stays, for its rules, waivers or fuel tickets.")
        else:
            registry.remove_site(self.connection, site)

    def _remove_log(self, change: ChangeRow) -> None:
        if self.outcome.imported.replaced:
            raise ConflictError(
                f"Import {self.outcome.imported.id} cannot be undone: it replaced an earlier import of the "
                "same log, whose records are gone. Import the file again as it should be, or withdraw it."
            )
        logs.remove(self.connection, logs.with_hash(self.connection, change.later["sha256"])[change.machine])
