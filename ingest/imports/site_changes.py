"""Renames, merges and removes sites. Entries change through the registry, so the history leads to them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection, Table, intersect, select

from cleanhours.core.errors import ConflictError, UserError
from ingest.domain.fleet import Site
from ingest.imports.columns import COLUMNS, TableKind
from ingest.imports.history import SITE_NAMES
from ingest.sources.spreadsheets.fields import read_fields
from ingest.store import reading_links, registry, tables
from ingest.store.changes import log_changes

_ENTRY_TABLES = (tables.stays, tables.waivers, tables.fuel_tickets)
_CALENDAR = ("timezone", "country", "working_days")
_user, _issued = tables.users.c, tables.issued_reports.c


def rename_site(connection: Connection, site: Site, typed_name: str) -> str:
    """Returns the new name, as it is stored."""
    name = _checked_name(typed_name)
    if name == site.id:
        raise UserError("It has that name already.")
    if registry.spelled_as_in(others := registry.load_sites(connection).keys() - {site.id}, name) in others:
        raise ConflictError(f"There is already a site {name}. If the two are one, merge them.")
    _refuse_if_reported(connection, site)
    registry.put_site(connection, replace(site, id=name))
    _hand_over(connection, site, name)
    return name


def merge_site(connection: Connection, site: Site, into: Site) -> None:
    """`into` keeps its name and its settings."""
    if site == into:
        raise UserError("Choose another site to merge it into.")
    _refuse_if_reported(connection, site)
    for name in _CALENDAR:
        if (ours := getattr(site, name)) != (theirs := getattr(into, name)):
            raise ConflictError(
                f"The sites differ in {name.replace('_', ' ')}: {ours} and {theirs}. A merge would change "
                "their machines' days. First correct the wrong one, on the form of one of its machines."
            )
    waiver = tables.waivers.c
    granted = (select(waiver.machine, waiver.first_day).where(waiver.site == one.id) for one in (site, into))
    if twice := connection.execute(intersect(*granted)).first():
        raise ConflictError(f"{twice[0]} has a waiver from {twice[1]} at both sites. Withdraw one first.")
    for table in _programme_tables():
        ours, theirs = (_rows_without_site(connection, table, one) for one in (site, into))
        if ours and ours != theirs:  # They would be lost.
            raise ConflictError(
                f"The sites differ in their {_words(table)}. Match them, or remove those of {site.id}."
            )
        connection.execute(table.delete().where(table.c.site == site.id))
    _hand_over(connection, site, into.id)


def remove_unused_site(connection: Connection, site: Site) -> None:
    _refuse_if_reported(connection, site)
    held = [
        _words(table)
        for table in (tables.machines, *_ENTRY_TABLES, *_programme_tables())
        if connection.scalar(select(table.c.site).where(table.c.site == site.id).limit(1)) is not None
    ]
    links = reading_links.list_links(connection)
    held += ["reading links"] * any(link.site == site.id and link.revoked_ms is None for link in links)
    if held:
        raise ConflictError(
            f"{site.id} still has {', '.join(held)}. Merge it into another site, or take those away first."
        )
    _reassign(connection, site.id, None)
    registry.remove_site(connection, site)


def _checked_name(typed: str) -> str:
    sheet = read_fields({"site": typed}, [one for one in COLUMNS[TableKind.STAYS] if one.name == "site"])
    if sheet.errors:
        raise UserError(f"The new name: {sheet.errors[0].text}")
    return str(sheet.rows[0].values["site"])


def _refuse_if_reported(connection: Connection, site: Site) -> None:
    """A closed month has such a report too. The record of a machine that moves opens by its sites' names."""
    stay = tables.stays.c
    moving = (
        select(stay.machine)
        .where(stay.site == site.id)
        .union(
            select(tables.machines.c.id).where(
                tables.machines.c.site == site.id, tables.machines.c.id.in_(select(tables.absences.c.machine))
            )
        )
    )
    naming = select(_issued.id).where((_issued.site == site.id) | _issued.machine.in_(moving))
    if number := connection.scalar(naming.order_by(_issued.id)):
        raise ConflictError(
            f"{site.id} must keep its name: issued report {number} is opened and checked by it. "
            "Another site can be merged into it."
        )


def _hand_over(connection: Connection, site: Site, heir: str) -> None:
    for machine in registry.load_machines(connection).values():
        if machine.site == site.id:
            registry.put_machine(connection, replace(machine, site=heir), machine)
    for table in _ENTRY_TABLES:
        kind: Any = registry.ENTRY_OF_TABLE[table.name]
        for row in connection.execute(select(table).where(table.c.site == site.id)).all():
            entry = kind(**row._asdict())  # One at a time, so that each is logged as a correction.
            registry.change_entries(connection, [entry], [replace(entry, site=heir)])
    for table in (tables.reading_links, *_programme_tables()):
        connection.execute(table.update().where(table.c.site == site.id).values(site=heir))
    _reassign(connection, site.id, heir)
    log_changes(connection, SITE_NAMES, [(None, {"name": site.id}, {"name": heir})])
    registry.remove_site(connection, site)


def _reassign(connection: Connection, site: str, heir: str | None) -> None:
    """Or its people would get the next site to be given this name."""
    people = select(_user.name, _user.role, _user.assigned, _user.disabled).where(_user.role != "owner")
    for person in connection.execute(people).all():
        if site in person.assigned:
            sites = {"assigned": sorted({*person.assigned, heir or site} - {site})}
            connection.execute(tables.users.update().where(_user.name == person.name).values(sites))
            log_changes(connection, "users", [(None, person._asdict(), person._asdict() | sites)])


def _programme_tables() -> Iterator[Table]:
    for table in tables.metadata.tables.values():
        refers = any(key.references(tables.sites) for key in table.foreign_keys)
        if refers and table not in (tables.machines, *_ENTRY_TABLES):
            yield table


def _rows_without_site(connection: Connection, table: Table, site: Site) -> set[tuple[object, ...]]:
    query = select(*(column for column in table.c if column.name != "site")).where(table.c.site == site.id)
    return set(map(tuple, connection.execute(query)))


def _words(table: Table) -> str:
    return table.name.replace("_", " ")
