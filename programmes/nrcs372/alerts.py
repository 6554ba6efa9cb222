"""The serial number of an engine that a project has destroyed, registered again or heard on a bus."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection, func, literal_column, select, text

from ingest.alerts.hooks import ProgrammeAlert, ProgrammeWatch
from ingest.alerts.manager import AlertManager
from ingest.alerts.store import AlertKind, list_alerts
from ingest.domain.fleet import Maintenance
from ingest.hours.calendar import SiteCalendar
from ingest.hours.service_intervals import Interval
from ingest.store import registry, tables
from ingest.store.record_json import identity_in_sql
from programmes.nrcs372.domain.disposal import destroyed_engine
from programmes.nrcs372.domain.project import Project
from programmes.nrcs372.domain.proposal import ProjectKind
from programmes.nrcs372.domain.rules import DisposalMethod
from programmes.nrcs372.domain.serials import are_other_makes, serial_key
from programmes.nrcs372.domain.upkeep import running_intervals
from programmes.nrcs372.store import projects
from programmes.nrcs372.store.projects import StoredProject

_KIND = AlertKind("destroyed_engine")
_KINDS_THAT_MATTER = (projects.CHANGE_KIND, "machines", "sites")
_ON_THE_BUS = {"serial": tables.NAMES_A_SERIAL, "vin": tables.NAMES_A_VIN}


@dataclass(frozen=True)
class Destruction:
    key: str
    serial: str
    project: int
    machine: str
    day: date
    until_ms: int  # The end of that day, at the project's site.
    make: str | None = None


@dataclass(frozen=True)
class Reappearance:
    destruction: Destruction
    machine: str
    how: str  # Tells only of `machine`, whose people may have no right to see the destruction.
    project: int | None = None  # That names the engine. None for a machine's entry or bus.
    is_heard: bool = False


class DestroyedRegister:
    """The destroyed engines, and where their numbers have been typed since."""

    def __init__(self, connection: Connection) -> None:
        stored = {project.id: project for project in projects.list_projects(connection)}
        self.destructions = list(_destructions(connection, list(stored.values())))
        self._by_key: dict[str | None, list[Destruction]] = defaultdict(list)
        for destruction in self.destructions:
            self._by_key[destruction.key].append(destruction)
        self.typed = [*self._on_machines(connection), *self._in_projects(stored)] if self.destructions else []

    def reappearances(self, connection: Connection, machine: str | None = None) -> list[Reappearance]:
        typed = [found for found in self.typed if machine in (None, found.machine)]
        return typed + self.heard(connection, machine)

    def heard(self, connection: Connection, machine: str | None = None) -> list[Reappearance]:
        """Reads only the records that give an identity, which is about one for each start of a gateway."""
        if not self.destructions:
            return []
        record, found = tables.records.c, []
        for field, is_indexed in _ON_THE_BUS.items():
            said = identity_in_sql(connection.dialect.name, field).label("said")
            made_by = identity_in_sql(connection.dialect.name, "make").label("made_by")
            query = (
                select(record.machine, said, made_by, func.max(record.start_ms))
                .where(text(is_indexed))
                .group_by(record.machine, literal_column("said"), literal_column("made_by"))
            )
            query = query if machine is None else query.where(record.machine == machine)
            for on, serial, make, last_ms in connection.execute(query).all():
                for destruction in self._of(serial, make, on):
                    if last_ms >= destruction.until_ms:
                        day = SiteCalendar(registry.load_file(connection, on).site).day_of(last_ms)
                        how = f"This machine's bus gave {serial}, last on {day}."
                        found.append(Reappearance(destruction, on, how, is_heard=True))
        return sorted(found, key=lambda one: (one.machine, one.how))

    def _of(self, serial: object, make: str | None, machine: str) -> list[Destruction]:
        """Two makers may use one number, but not on one machine."""
        same_number = self._by_key.get(serial_key(serial), [])
        return [one for one in same_number if one.machine == machine or not are_other_makes(one.make, make)]

    def _on_machines(self, connection: Connection) -> Iterator[Reappearance]:
        engine = tables.engines.c
        query = select(engine.machine, engine.serial, engine.make).where(
            ~engine.replaced, engine.serial.is_not(None)
        )
        for machine, serial, make in connection.execute(query).all():
            for destruction in self._of(serial, make, machine):
                yield Reappearance(destruction, machine, f"{serial} is entered as this machine's engine.")

    def _in_projects(self, stored: dict[int, StoredProject]) -> Iterator[Reappearance]:
        for project in stored.values():
            for role, serial, make in _engines(project.content):
                for destruction in self._of(serial, make, project.machine):
                    if not _is_explained(destruction, stored[destruction.project], project, role):
                        how = f"{serial} is the {role} engine of project {project.id}."
                        yield Reappearance(destruction, project.machine, how, project.id)


class CachedRegister(ProgrammeWatch):
    """Reads the register again only after a project, machine or site has changed."""

    def __init__(self) -> None:
        self._register: DestroyedRegister | None = None
        self._last_change = 0
        self._searched: DestroyedRegister | None = None

    def current(self, connection: Connection) -> DestroyedRegister:
        change = tables.changes.c
        latest = connection.scalar(select(func.max(change.id))) or 0
        news = select(change.id).where(change.id > self._last_change, change.kind.in_(_KINDS_THAT_MATTER))
        if self._register is None or (latest != self._last_change and connection.scalar(news.limit(1))):
            self._register = DestroyedRegister(connection)
        self._last_change = latest
        return self._register

    def newly_affected(self, connection: Connection) -> set[str]:
        """Machines whose alert may open or close because of what has been entered since the last call."""
        before, now = self._searched, self.current(connection)
        if before is now:
            return set()
        machines = {found.machine for found in set(now.typed) ^ set(before.typed if before else ())}
        if before is None or before.destructions != now.destructions:
            machines |= {one.machine for one in list_alerts(connection) if one.kind is _KIND}
            machines |= {found.machine for found in now.heard(connection)}
        self._searched = now
        return machines

    def alerts(self, connection: Connection, machine: str) -> list[ProgrammeAlert]:
        return [_alert(self.current(connection).reappearances(connection, machine))]

    def service_intervals(
        self, connection: Connection, machine: str, maintenance: Sequence[Maintenance], calendar: SiteCalendar
    ) -> list[Interval]:
        own = projects.list_projects(connection, machine=machine)
        accepted = [one.content for one in own if projects.is_accepted(connection, one.id)]
        return running_intervals([one.content for one in own], maintenance, calendar, accepted)


class ReappearanceAlertManager(AlertManager):
    """For released code, which hands over reappearances itself."""

    def apply_reappearances(self, found: list[Reappearance]) -> None:
        self.apply_programme_alert(_alert(found))


def _alert(found: list[Reappearance]) -> ProgrammeAlert:
    return ProgrammeAlert(_KIND, [one.destruction.key for one in found], alert_text(found))


def alert_text(found: list[Reappearance]) -> str:
    """Names a destruction only if it is the same machine's."""
    own = [one.destruction for one in found if one.destruction.machine == one.machine]
    sentences = [
        *(one.how for one in found),
        *(f"Project {one.project} records {one.serial} as destroyed on {one.day}." for one in own),
    ]
    if len(own) < len(found):
        sentences.append("An engine of that number is on record as destroyed; an admin can see where.")
    remedy = "If a number was mistyped, correct it; if the engine was replaced, enter the repower."
    if own:
        remedy += " To enter it from the project, an admin opens 'Compare with the machine's entry' there."
    return " ".join([*dict.fromkeys(sentences), remedy])


def _destructions(connection: Connection, stored: list[StoredProject]) -> Iterator[Destruction]:
    if not stored:
        return
    zones = {name: SiteCalendar(site) for name, site in registry.load_sites(connection).items()}
    site_of = dict(connection.execute(select(tables.machines.c.id, tables.machines.c.site)).all())
    for project in stored:
        gone = destroyed_engine(project.content)
        if gone and gone.serial and gone.destroyed_on and (key := serial_key(gone.serial)):
            until_ms = zones[site_of[project.machine]].instant_ms(gone.destroyed_on)
            yield Destruction(
                key, gone.serial, project.id, project.machine, gone.destroyed_on, until_ms, gone.engine.make
            )


def _engines(project: Project) -> Iterator[tuple[str, str | None, str | None]]:
    yield "old", project.proposal.old.serial, project.proposal.old.make
    yield "new", project.proposal.new.serial, project.proposal.new.make
    yield "new", project.installation.serial, project.proposal.new.make
    if project.disposal.method is DisposalMethod.REUSE:
        yield "displaced", project.disposal.displaced.serial, project.disposal.displaced.make


def _is_explained(destruction: Destruction, by: StoredProject, other: StoredProject, role: str) -> bool:
    if other.id == by.id:
        return role != "new"
    # The engine's earlier life: an earlier project of the same machine installed or retrofitted it.
    installed_on = other.content.installation.installed_on
    replaced_on = min(by.content.installation.installed_on or date.max, destruction.day)
    stayed_in = role == "new" or (role == "old" and other.content.proposal.kind is ProjectKind.RETROFIT)
    return stayed_in and other.machine == by.machine and (installed_on or date.max) < replaced_on
