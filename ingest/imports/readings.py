"""What readings need beyond other entries: a date may have several, as after two shifts."""

from collections import defaultdict
from dataclasses import replace
from datetime import date, datetime

from ingest.domain.fleet import Reading
from ingest.sources.spreadsheets import SheetRow
from ingest.store.registry import Entry

_MOST_H_ON_A_DATE = 25


def numbered(entries: list[tuple[Entry, SheetRow]]) -> list[tuple[Entry, SheetRow]]:
    """Readings of one date with no times get ordinals by their meters, if those can be of one day."""
    meters_on: dict[date, set[float]] = defaultdict(set)
    for entry, _ in entries:
        if (
            isinstance(entry, Reading)
            and not isinstance(entry.time, datetime)
            and entry.hour_meter is not None
        ):
            meters_on[entry.time].add(entry.hour_meter)

    def with_ordinal(entry: Entry) -> Entry:
        if isinstance(entry, Reading) and entry.hour_meter is not None:
            meters = sorted(meters_on.get(entry.time, ()))
            if len(meters) > 1 and meters[-1] - meters[0] <= _MOST_H_ON_A_DATE:
                return replace(entry, ordinal=meters.index(entry.hour_meter))
        return entry

    return [(with_ordinal(entry), row) for entry, row in entries]
