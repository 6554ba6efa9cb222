"""A VIN that changes on a machine: the gateway, or a log, may be on the wrong one."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from sqlalchemy import Connection, select, text

from ingest.domain.placement import FROM_THE_START_MS
from ingest.store import tables
from ingest.store.record_json import vin_in_sql

_DAY_MS = 86_400_000


class Sighting(NamedTuple):
    time_ms: int
    vin: str


class VinChange(NamedTuple):
    earlier: Sighting
    later: Sighting


def load_sightings(connection: Connection, machine: str) -> list[Sighting]:
    record, placement = tables.records.c, tables.placements.c
    moved = select(placement.gateway).where(placement.from_ms != FROM_THE_START_MS)
    query = select(record.start_ms, vin_in_sql(connection.dialect.name)).where(
        record.machine == machine,
        text(tables.NAMES_A_VIN),
        record.date_is_sure | record.origin.not_in(moved),  # A guessed date may be across the move.
    )
    return [Sighting(time_ms, vin) for time_ms, vin in connection.execute(query) if vin]


def vin_changes(sightings: Iterable[Sighting], repowered_ms: int | None) -> list[VinChange]:
    """In order of the records' dates, not of their arrival. A new engine may bring a new VIN."""
    return [
        VinChange(earlier, later)
        for earlier, later in pairwise(sorted(sightings))
        if earlier.vin != later.vin
        # A repower with no time of day is at the end of its day, on which the new engine may have run.
        and not (repowered_ms is not None and earlier.time_ms <= repowered_ms <= later.time_ms + _DAY_MS)
    ]
