"""The places at which each machine may have hours, and what someone who may see only some of them sees."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date
from typing import Self

from sqlalchemy import ColumnElement, Connection, Text, cast, exists, func, or_, select

from ingest.domain.places import Place, PlaceFilter
from ingest.store import tables

_machine, _stay, _absence = tables.machines.c, tables.stays.c, tables.absences.c


class Scope(frozenset[str]):
    """The machines that are at `places` for all their hours. Of any other, only the time there may be seen.

    Code that knows nothing of places takes it for a set of machines, and so shows no hour from elsewhere.
    """

    places: PlaceFilter

    def __new__(cls, whole: Iterable[str], places: PlaceFilter) -> Self:
        scope = super().__new__(cls, whole)
        scope.places = places
        return scope

    def __eq__(self, other: object) -> bool:
        return frozenset.__eq__(self, other) is True and getattr(other, "places", self.places) == self.places

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = frozenset.__hash__


def scope_of(connection: Connection, wanted: PlaceFilter) -> Scope:
    """An absence hides nothing until something is on record for it."""
    used = set(connection.scalars(select(_absence.machine).where(_has_data())))
    found = places_by_machine(connection, absent=used).items()
    return Scope((machine for machine, places in found if all(place in wanted for place in places)), wanted)


def places_by_machine(connection: Connection, absent: Iterable[str] | None = None) -> dict[str, list[Place]]:
    """Off site comes first, and then the stays in order. `absent` are by default all with an absence."""
    away = set(connection.scalars(select(_absence.machine)) if absent is None else absent)
    stays = defaultdict(list)
    for row in connection.execute(
        select(_stay.machine, _stay.site, _stay.contractor).order_by(_stay.start)
    ).all():
        stays[row.machine].append(row)
    places = {}
    for machine, site, contractor in connection.execute(
        select(_machine.id, _machine.site, _machine.contractor)
    ).all():
        at = [Place(stay.site, stay.contractor or contractor) for stay in stays.get(machine, ())]
        off = [Place(None, contractor)] * bool(at or machine in away)
        off += [place._replace(site=None) for place in at if machine in away]
        places[machine] = off + (at or [Place(site, contractor)])
    return places


def sites_visited(connection: Connection) -> dict[str, list[str]]:
    """The sites of each machine's stays."""
    visited = defaultdict(list)
    for machine, site in connection.execute(select(_stay.machine, _stay.site).distinct()).all():
        visited[machine].append(site)
    return dict(visited)


def list_contractors(connection: Connection) -> list[str]:
    named = select(_machine.contractor).union(select(_stay.contractor))
    return sorted(filter(None, connection.scalars(named)))


def contractors_by_machine(connection: Connection) -> dict[str, str]:
    """Each machine's own, if it has one."""
    query = select(_machine.id, _machine.contractor).where(_machine.contractor.is_not(None))
    return dict(connection.execute(query).all())


def places_seen(connection: Connection, visible: frozenset[str] | None) -> set[Place]:
    """Those at which someone may see any machine."""
    scope = visible.places if isinstance(visible, Scope) else ()
    return {
        place
        for machine, places in places_by_machine(connection).items()
        for place in places
        if visible is None or machine in visible or place in scope
    }


def _has_data() -> ColumnElement[bool]:
    first, last = _absence.first_day, func.coalesce(_absence.last_day, date.max)
    usage, estimate, reading, job = (
        table.c for table in (tables.usage_days, tables.estimates, tables.readings, tables.maintenance)
    )
    typed = (
        exists().where(
            entry.machine == _absence.machine,
            func.substr(cast(entry.time, Text), 1, 10).between(cast(first, Text), cast(last, Text)),
        )
        for entry in (reading, job, tables.fuel_tickets.c)
    )
    return or_(
        exists().where(usage.machine == _absence.machine, usage.day.between(first, last)),
        exists().where(
            estimate.machine == _absence.machine, estimate.first_day >= first, estimate.last_day <= last
        ),
        *typed,
    )
