"""Which machine each row of a file of hours is, as far as whoever imports it may know."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TypeVar

from sqlalchemy import Connection, select

from ingest.domain.fleet import Site
from ingest.domain.telematics import AssetHeader, AssetMatcher, CounterValue, PeriodSum
from ingest.store import registry, tables
from ingest.store.registry import Visible
from ingest.store.telematics.assets import header_of

_Timed = TypeVar("_Timed", CounterValue, PeriodSum)


class FileMachines:
    def __init__(self, connection: Connection, visible: Visible) -> None:
        self._connection, self.sees_all = connection, visible is None
        listed = registry.select_machines(connection, visible, in_part=True)
        sites = registry.load_sites(connection)
        self._site_of = {one.id: sites[one.site] for one in listed}
        self.times = registry.times_of(connection, listed)
        pins = connection.execute(select(tables.machines.c.id, tables.machines.c.pin))
        self._matcher = AssetMatcher({row.id: row.pin for row in pins if row.id in self._site_of})
        self._assets = {row.key: row for row in connection.execute(select(tables.assets))}

    def named(self, header: AssetHeader) -> str | None:
        """By its name or PIN alone."""
        return self._matcher.machine_of(header)

    def of_asset(self, header: AssetHeader) -> tuple[str | None, AssetHeader]:
        """With the header to store. Only an admin's file can rename an asset, and so move its values."""
        stored = self._assets.get(header.key(None))
        if stored is None or (self.sees_all and not stored.is_linked):
            return self.named(header) or (stored.machine if stored else None), header
        return stored.machine if self.may_write(
            stored.machine
        ) else None, header if self.sees_all else header_of(stored)

    def may_write(self, machine: str | None) -> bool:
        return self.sees_all or machine in self._site_of

    def may_write_assets(self, machine_of: Mapping[int, str | None]) -> bool:
        """Both as they were before the import, and as they are after it."""
        before = (row.machine for row in self._assets.values() if row.id in machine_of)
        return all(map(self.may_write, (*before, *machine_of.values())))

    def within_times(self, machine: str | None, timed: Sequence[_Timed]) -> list[_Timed]:
        times = self.times.get(machine or "")
        return [one for one in timed if times is None or times.shows(one)]

    def site_of(self, machine: str | None) -> Site | None:
        return self._site_of[machine] if machine else self._only_zone

    @cached_property
    def _only_zone(self) -> Site | None:
        """A machine that is not ours yet will be in it too."""
        by_zone = {site.timezone: site for site in self._site_of.values()}
        return next(iter(by_zone.values())) if len(by_zone) == 1 else None
