"""Sites, machines, and what has been entered about them. A value that is replaced or withdrawn is kept."""

import json
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, fields, replace
from difflib import get_close_matches
from typing import Any, NamedTuple, TypeVar

from pydantic import TypeAdapter
from sqlalchemy import Connection, Table, and_, bindparam, func, select

from cleanhours.core.errors import NotFoundError
from cleanhours.core.time import now_ms
from ingest.domain.fleet import (
    Absence,
    Device,
    Engine,
    Estimate,
    FuelTicket,
    Machine,
    MachineFile,
    Maintenance,
    Reading,
    Site,
    Stay,
    Waiver,
)
from ingest.domain.places import PlaceFilter
from ingest.emissions.devices import VoidingRule, default_voiding_rules
from ingest.hours.stays import MachineCalendar
from ingest.hours.visibility import VisibleTimes
from ingest.store import tables
from ingest.store.changes import Origin, Value, log_changes
from ingest.store.database import get_fact, set_fact
from ingest.store.places import Scope, places_by_machine
from ingest.store.telematics.values import load_telematics

Entry = Device | Estimate | Absence | Reading | Maintenance | Stay | Waiver
Visible = frozenset[str] | None  # The machines that someone may see whole, maybe as a Scope. None is all.
_Entry = TypeVar("_Entry", bound=Entry)

_TABLE_OF: dict[type, Table] = {
    Device: tables.devices,
    Estimate: tables.estimates,
    Absence: tables.absences,
    Reading: tables.readings,
    Maintenance: tables.maintenance,
    Stay: tables.stays,
    FuelTicket: tables.fuel_tickets,
    Waiver: tables.waivers,
}
HOURS_ENTRIES = (Estimate, Reading, FuelTicket)  # Most of a file, and no calendar needs them.
_FIELD_OF = {
    Device: "devices",
    Estimate: "estimates",
    Absence: "absences",
    Reading: "readings",
    Stay: "stays",
    FuelTicket: "tickets",
}
ENTRY_OF_TABLE: dict[str, type[Entry]] = {table.name: kind for kind, table in _TABLE_OF.items()}
_RULES = TypeAdapter(tuple[VoidingRule, ...])


class UnknownNameError(NotFoundError):
    def __init__(self, kind: str, name: str, known: list[str]) -> None:
        near = get_close_matches(name, known, cutoff=0.4) or known[:5]
        hint = f"Did you mean {' or '.join(near)}?" if near else "Import the machines first."
        super().__init__(f"There is no {kind} '{name}'. {hint}")


class ListedMachine(NamedTuple):
    id: str
    site: str
    timezone: str
    revision: int
    part: PlaceFilter | None = None  # If only its hours at these places count.


_LISTED = select(
    tables.machines.c.id, tables.machines.c.site, tables.sites.c.timezone, tables.machines.c.revision
).join(tables.sites)
_LISTED_IN_ONE_ROW = _LISTED.with_only_columns(
    func.json_group_array(func.json_array(*_LISTED.selected_columns))
)


def list_machines(connection: Connection) -> list[ListedMachine]:
    # SQLite's driver gives up the interpreter at every row, and may wait milliseconds to get it back.
    if connection.dialect.name == "sqlite":
        rows = json.loads(connection.execute(_LISTED_IN_ONE_ROW).scalar_one())
    else:
        rows = connection.execute(_LISTED).all()
    return sorted(ListedMachine(*row) for row in rows)


def select_machines(
    connection: Connection,
    visible: Visible = None,
    site: str | None = None,
    machine: str | None = None,
    contractor: str | None = None,
    *,
    in_part: bool = False,
) -> list[ListedMachine]:
    """Raises UnknownNameError, which says nothing of machines that are not visible.

    A caller that keeps to each machine's `part` passes `in_part`, and gets all that have been at the site,
    with the contractor or in the viewer's scope. Any other gets whole machines, by their own site.
    """
    # An open page asks for its machine every second, which must not cost the whole fleet each time.
    is_one_visible = (
        machine is not None and site is contractor is None and (visible is None or machine in visible)
    )
    if is_one_visible and (
        found := connection.execute(_LISTED.where(tables.machines.c.id == machine)).first()
    ):
        return [ListedMachine(*found)]
    listed = list_machines(connection)
    if in_part and (isinstance(visible, Scope) or site is not None or contractor is not None):
        listed = _parts(connection, listed, visible, site, contractor)
    else:
        listed = [entry for entry in listed if visible is None or entry.id in visible]
        if site is not None and site not in (sites := sorted({entry.site for entry in listed})):
            raise UnknownNameError("site", site, sites)
        listed = [entry for entry in listed if site in (None, entry.site)]
    if machine is not None:
        ids = [entry.id for entry in listed]
        if machine not in ids:
            raise UnknownNameError("machine" if site is None else f"machine at {site} named", machine, ids)
        listed = [listed[ids.index(machine)]]
    return listed


def _parts(
    connection: Connection,
    listed: list[ListedMachine],
    visible: Visible,
    site: str | None,
    contractor: str | None,
) -> list[ListedMachine]:
    scope = visible.places if isinstance(visible, Scope) else None
    everywhere, seen = places_by_machine(connection), {}
    for machine, places in everywhere.items():
        is_whole = visible is None or machine in visible
        seen[machine] = [place for place in places if is_whole or (scope and place in scope)]
    for kind, name in (("site", site), ("contractor", contractor)):
        known = {getattr(place, kind) for places in seen.values() for place in places} - {None}
        if name is not None and name not in known:
            raise UnknownNameError(kind, name, sorted(known))
    asked, parts = PlaceFilter(None if site is None else frozenset({site}), contractor), []
    for entry in listed:
        wanted = asked if scope is None or entry.id in (visible or ()) else asked & scope
        places = [place for place in seen[entry.id] if place in wanted]
        if places and places != everywhere[entry.id]:
            is_own_site_shown = wanted.sites is None or entry.site in wanted.sites
            parts.append(
                entry._replace(part=wanted, site=entry.site if is_own_site_shown else str(places[-1].site))
            )
        elif places:
            parts.append(entry)
    return parts


def visible_times(connection: Connection, entry: ListedMachine) -> VisibleTimes | None:
    """None if all of it counts."""
    return times_of(connection, [entry]).get(entry.id)


def times_of(connection: Connection, listed: Sequence[ListedMachine]) -> dict[str, VisibleTimes]:
    """Of those machines of which only a part counts."""
    parts = {entry.id: entry.part for entry in listed if entry.part}
    return {
        name: VisibleTimes(file, parts[name]) for name, file in load_entered(connection, list(parts)).items()
    }


def calendars_of(connection: Connection, machines: Collection[str]) -> dict[str, MachineCalendar]:
    """Of those with a stay or an absence. Any other is always at its own site."""
    moving = connection.scalars(select(tables.stays.c.machine).union(select(tables.absences.c.machine)))
    files = load_entered(connection, [machine for machine in moving if machine in machines])
    return {machine: MachineCalendar(file) for machine, file in files.items()}


def spelled_as_in(known: Collection[str], name: str) -> str:
    """The known name that differs only in case, if there is just one."""
    alike = [] if name in known else [other for other in known if other.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else name


def require_machine(connection: Connection, machine: str) -> None:
    if connection.scalar(select(tables.machines.c.id).where(tables.machines.c.id == machine)) is None:
        raise UnknownNameError("machine", machine, [entry.id for entry in list_machines(connection)])


def load_sites(connection: Connection) -> dict[str, Site]:
    return {row.id: Site(**row._mapping) for row in connection.execute(select(tables.sites))}


def site_of(connection: Connection, machine: str) -> Site:
    query = select(tables.sites).join(tables.machines).where(tables.machines.c.id == machine)
    return Site(**connection.execute(query).one()._mapping)


def load_machines(connection: Connection, only: str | None = None) -> dict[str, Machine]:
    return _machines(connection, None if only is None else [only])


def _machines(connection: Connection, only: Sequence[str] | None) -> dict[str, Machine]:
    machines, engines = select(tables.machines), select(tables.engines)
    if only is not None:
        machines = machines.where(tables.machines.c.id.in_(only))
        engines = engines.where(tables.engines.c.machine.in_(only))
    engine_of = {
        (row.machine, row.replaced): Engine(
            **{field.name: getattr(row, field.name) for field in fields(Engine)}
        )
        for row in connection.execute(engines)
    }
    return {
        row.id: Machine(
            row.id,
            row.site,
            engine_of[row.id, False],
            engine_of.get((row.id, True)),
            row.repowered,
            row.contractor,
            row.retired,
            row.pin,
        )
        for row in connection.execute(machines)
    }


def load_entries(connection: Connection, kind: type[_Entry], machine: str) -> tuple[_Entry, ...]:
    return tuple(entries_of(connection, kind, [machine])[machine])


def entries_of(connection: Connection, kind: type, machines: Sequence[str]) -> dict[str, list[Any]]:
    table, found = _TABLE_OF[kind], defaultdict(list)
    query = select(table).where(table.c.machine.in_(machines)).order_by(*table.primary_key)
    for row in connection.execute(query):
        found[row.machine].append(kind(**row._asdict()))
    return found


def load_file(connection: Connection, machine: str) -> MachineFile:
    return load_files(connection, [machine])[machine]


def load_files(connection: Connection, machines: Sequence[str]) -> dict[str, MachineFile]:
    """Without those that do not exist."""
    files = load_entered(connection, machines)
    told = load_telematics(connection, list(files)) if files else {}
    return files | {name: replace(files[name], telematics=telematics) for name, telematics in told.items()}


def load_entered(
    connection: Connection, machines: Sequence[str], without: Collection[type] = ()
) -> dict[str, MachineFile]:
    """Without their telematics, which is large: enough for a calendar, but not for a ledger.

    Entries of the kinds in `without` are left out too.
    """
    if not machines:
        return {}
    found = _machines(connection, machines)
    entries = {
        field: entries_of(connection, kind, machines)
        for kind, field in _FIELD_OF.items()
        if kind not in without
    }
    names = {
        name: sorted({stay.site for stay in entries["stays"][name]} - {one.site})
        for name, one in found.items()
    }
    wanted = {machine.site for machine in found.values()}.union(*names.values())
    rows = connection.execute(select(tables.sites).where(tables.sites.c.id.in_(wanted)))
    sites = {row.id: Site(**row._mapping) for row in rows}
    files = {}
    for name, machine in found.items():
        own: dict[str, Any] = {field: tuple(of_kind[name]) for field, of_kind in entries.items()}
        others = tuple(sites[other] for other in names[name])
        files[name] = MachineFile(machine, sites[machine.site], other_sites=others, **own)
    return files


def put_site(connection: Connection, site: Site, earlier: Site | None = None) -> None:
    log_changes(connection, "sites", [(None, asdict(earlier) if earlier else None, asdict(site))])
    if earlier is None:
        connection.execute(tables.sites.insert().values(asdict(site)))
        return
    connection.execute(tables.sites.update().where(tables.sites.c.id == site.id).values(asdict(site)))
    guests = select(tables.stays.c.machine).where(tables.stays.c.site == site.id)
    _touch_where(connection, (tables.machines.c.site == site.id) | tables.machines.c.id.in_(guests))


def remove_site(connection: Connection, site: Site) -> None:
    """It must have no machines and no stays."""
    log_changes(connection, "sites", [(None, asdict(site), None)])
    connection.execute(tables.sites.delete().where(tables.sites.c.id == site.id))


def put_machine(
    connection: Connection, machine: Machine, earlier: Machine | None = None, origin: Origin | None = None
) -> None:
    change = machine.id, asdict(earlier) if earlier else None, asdict(machine)
    log_changes(connection, "machines", [change], [origin])
    values = {name: value for name, value in vars(machine).items() if name in tables.machines.c}
    if earlier is None:
        # From the clock, so that a machine that is withdrawn and entered again repeats no revision.
        connection.execute(tables.machines.insert(), values | {"revision": now_ms()})
    else:
        connection.execute(tables.machines.update().where(tables.machines.c.id == machine.id).values(values))
        connection.execute(tables.engines.delete().where(tables.engines.c.machine == machine.id))
        touch(connection, machine.id)
    for replaced, engine in ((False, machine.engine), (True, machine.old_engine)):
        if engine is not None:
            connection.execute(
                tables.engines.insert(), vars(engine) | {"machine": machine.id, "replaced": replaced}
            )


def remove_machine(connection: Connection, machine: str) -> None:
    """It must have no entries, records or gateway."""
    log_changes(
        connection, "machines", [(machine, asdict(load_machines(connection, machine)[machine]), None)]
    )
    for table in (
        tables.engines,
        tables.usage_days,
        tables.summaries,
        tables.series_erasures,
        tables.alerts,
        tables.enrolment_codes,
    ):
        connection.execute(table.delete().where(table.c.machine == machine))
    its_assets = tables.assets.update().where(tables.assets.c.machine == machine)
    connection.execute(its_assets, {"machine": None, "is_linked": False})  # They wait in the list again.
    connection.execute(tables.machines.delete().where(tables.machines.c.id == machine))
    connection.execute(tables.reading_links.delete().where(tables.reading_links.c.machine == machine))
    _unassign(connection, machine)


def _unassign(connection: Connection, machine: str) -> None:
    """Or its owners would get the next machine to be given this id."""
    user = tables.users.c
    owners = select(user.name, user.role, user.assigned, user.disabled).where(user.role == "owner")
    for owner in connection.execute(owners).all():
        if machine in owner.assigned:
            kept = {"assigned": [other for other in owner.assigned if other != machine]}
            connection.execute(tables.users.update().where(user.name == owner.name).values(kept))
            log_changes(connection, "users", [(None, owner._asdict(), owner._asdict() | kept)])


def change_entries(
    connection: Connection,
    removed: Sequence[Entry | FuelTicket] = (),
    added: Sequence[Entry | FuelTicket] = (),
    origins: Mapping[Any, Origin] | None = None,
) -> None:
    """All of one kind. No added entry may have the key of one that stays."""
    if not removed and not added:
        return
    table = _TABLE_OF[type((removed or added)[0])]
    keys = [column.name for column in table.primary_key]
    earlier, later = (
        {tuple(getattr(entry, key) for key in keys): vars(entry) for entry in entries}
        for entries in (removed, added)
    )
    origin_of = {tuple(getattr(entry, key) for key in keys): own for entry, own in (origins or {}).items()}
    changes: list[tuple[str | None, Value, Value]] = []
    own_origins = []
    for key, entry in (earlier | later).items():
        before = earlier.get(key)
        if before and before["machine"] != entry["machine"]:  # A ticket. Each machine's history has its half.
            changes.append((before["machine"], before, None))
            own_origins.append(origin_of.get(key))
            before = None
        changes.append((entry["machine"], before, later.get(key)))
        own_origins.append(origin_of.get(key))
    log_changes(connection, table.name, changes, own_origins)
    if earlier:
        connection.execute(
            table.delete().where(and_(*(table.c[key] == bindparam(f"key_{key}") for key in keys))),
            [{f"key_{key}": entry[key] for key in keys} for entry in earlier.values()],
        )
    if later:
        connection.execute(table.insert(), list(later.values()))
    for machine in {entry.machine for entry in (*removed, *added) if entry.machine is not None}:
        touch(connection, machine)


def voiding_rules(connection: Connection) -> tuple[VoidingRule, ...]:
    stored = get_fact(connection, "voiding_rules")
    return default_voiding_rules() if stored is None else _RULES.validate_json(stored)


def put_voiding_rules(connection: Connection, rules: tuple[VoidingRule, ...]) -> None:
    earlier, later = (
        {"rules": _RULES.dump_python(t, mode="json")} for t in (voiding_rules(connection), rules)
    )
    log_changes(connection, "voiding_rules", [(None, earlier, later)])
    set_fact(connection, "voiding_rules", _RULES.dump_json(rules).decode())
    _touch_where(connection, tables.machines.c.id.is_not(None))


def touch(connection: Connection, machine: str) -> None:
    """Note that the machine's figures must be worked out again."""
    _touch_where(connection, tables.machines.c.id == machine)


def _touch_where(connection: Connection, condition: Any) -> None:
    connection.execute(
        tables.machines.update().where(condition).values(revision=tables.machines.c.revision + 1)
    )
