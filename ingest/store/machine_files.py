"""Many machines' files at once: `registry.load_file` in as many queries for all as for one."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import TypeVar

from sqlalchemy import Connection, Table, select

from ingest.domain.fleet import Absence, Device, Engine, Estimate, Machine, MachineFile, Reading, Site
from ingest.store import tables

_Entry = TypeVar("_Entry")


def load_files(connection: Connection, machines: Sequence[str]) -> dict[str, MachineFile]:
    """Without those that do not exist."""
    if not machines:
        return {}

    def entries(kind: Callable[..., _Entry], table: Table) -> dict[str, tuple[_Entry, ...]]:
        query = select(table).where(table.c.machine.in_(machines)).order_by(*table.primary_key)
        found = defaultdict(list)
        for row in connection.execute(query).mappings():
            found[row["machine"]].append(kind(**row))
        return {machine: tuple(found[machine]) for machine in machines}

    engine, machine = tables.engines.c, tables.machines.c
    of_engine = select(engine.machine, engine.replaced, *(engine[field.name] for field in fields(Engine)))
    engines = {
        (name, replaced): Engine(*values)
        for name, replaced, *values in connection.execute(of_engine.where(engine.machine.in_(machines)))
    }
    devices, estimates = entries(Device, tables.devices), entries(Estimate, tables.estimates)
    absences, readings = entries(Absence, tables.absences), entries(Reading, tables.readings)
    of_site = select(machine.id, machine.repowered, *(tables.sites.c[field.name] for field in fields(Site)))
    query = of_site.join_from(tables.machines, tables.sites).where(machine.id.in_(machines))
    return {
        name: MachineFile(
            Machine(name, site[0], engines[name, False], engines.get((name, True)), repowered),
            Site(*site),
            devices[name],
            estimates[name],
            absences[name],
            readings[name],
        )
        for name, repowered, *site in connection.execute(query)
    }
