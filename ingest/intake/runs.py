"""Keeps each run's summary, from which records with no anchor are dated, and dated again."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from sqlalchemy import Connection

from cleanhours.protocol.record import Record
from ingest.hours.dating import EARLIEST_MS, FURTHEST_AHEAD_MS, Dating, Run, date_runs
from ingest.intake import neighbours
from ingest.store import records, runs
from ingest.store.gateways import Gateway, placements_of
from ingest.store.runs import Key


def usable_anchor_ms(record: Record, received_ms: int) -> int | None:
    """An anchor from a trusted clock that was wrong is no anchor: the record is placed, not lost."""
    if record.anchor_ms is None:
        return None
    start_ms = record.anchor_ms + record.start_ms
    return record.anchor_ms if EARLIEST_MS <= start_ms <= received_ms + FURTHEST_AHEAD_MS else None


def take_in(
    connection: Connection, gateway: Gateway, new: Sequence[Record], received_ms: int
) -> dict[str, tuple[int, Dating]]:
    """Note these records' runs, and re-date what that moves. Returns the dating of records with no anchor."""
    parts = [(gateway.id, summary_of(record, received_ms)) for record in new]
    undated = {(gateway.id, run.run) for _, run in parts if run.anchor_ms is None}
    datings = extend(connection, {gateway.id: gateway.registered_ms}, parts, undated)
    return {run: dating for (_, run), dating in datings.items()}


def extend(
    connection: Connection,
    registered_ms: Mapping[str, int],
    parts: Iterable[tuple[str, Run]],
    undated: Collection[Key] = (),
) -> dict[Key, tuple[int, Dating]]:
    """Adds each gateway's parts of runs, in order, and re-dates what that moves.

    The result holds at least the dating of the runs in `undated`.
    """
    arrived: dict[Key, Run] = {}
    for gateway, part in parts:
        arrived[gateway, part.run] = joined(arrived.get((gateway, part.run)), part)
    before, followed = runs.named(connection, arrived)
    after = {key: joined(before.get(key), part) for key, part in arrived.items()}
    runs.put(connection, after)
    # Later boots are placed after a run's end, so they move when it grows.
    changed = {key for key, run in after.items() if key in followed or not _only_grew(before.get(key), run)}
    return _redate(connection, registered_ms, changed.union(undated)) if changed or undated else {}


def starts_if_taken_ms(
    connection: Connection, gateway: Gateway, new: Sequence[Record], received_ms: int
) -> list[int]:
    """The date that each of these records would get. Nothing is written."""
    known = {one.run.run: one.run for one in runs.of_gateways(connection, [gateway.id]).values()}
    for record in new:
        known[record.run] = joined(known.get(record.run), summary_of(record, received_ms))
    datings = date_runs(known.values(), gateway.registered_ms)
    anchors_ms = (usable_anchor_ms(record, received_ms) for record in new)
    return [
        record.start_ms + (datings[record.run][0] if anchor_ms is None else anchor_ms)
        for record, anchor_ms in zip(new, anchors_ms, strict=True)
    ]


def summary_of(record: Record, received_ms: int) -> Run:
    """The run, were this its only record."""
    anchor_ms = usable_anchor_ms(record, received_ms)
    return Run(
        record.run,
        record.boot,
        record.previous.run if record.previous else None,
        record.start_ms,
        record.start_ms + record.duration_ms,
        record.clock_ms - record.start_ms,
        anchor_ms,
        None if anchor_ms is None else record.start_ms,
        received_ms,
    )


def joined(known: Run | None, part: Run) -> Run:
    if known is None:
        return part
    latest = part if part.end_ms > known.end_ms else known
    is_anchored_earlier = part.anchored_at_ms is not None and (
        known.anchored_at_ms is None or part.anchored_at_ms < known.anchored_at_ms
    )
    anchored = part if is_anchored_earlier else known
    return Run(
        known.run,
        known.boot,
        part.previous_run or known.previous_run,
        min(known.start_ms, part.start_ms),
        latest.end_ms,
        latest.clock_offset_ms,
        anchored.anchor_ms,
        anchored.anchored_at_ms,
        latest.received_ms,
    )


def _only_grew(before: Run | None, after: Run) -> bool:
    return (
        before is not None
        and before.start_ms == after.start_ms
        and before.previous_run == after.previous_run
        and before.anchor_ms == after.anchor_ms
    )


def _redate(
    connection: Connection, registered_ms: Mapping[str, int], changed: Collection[Key]
) -> dict[Key, tuple[int, Dating]]:
    stored = neighbours.around(connection, changed)
    of_gateway = defaultdict(list)
    for (gateway, _), one in stored.items():
        of_gateway[gateway].append(one.run)
    datings = {
        (gateway, run): dating
        for gateway, own in of_gateway.items()
        for run, dating in date_runs(own, registered_ms[gateway]).items()
    }
    moved = {key: new for key, new in datings.items() if new != (stored[key].offset_ms, stored[key].dating)}
    runs.set_datings(connection, moved)
    for (gateway, run), (offset_ms, dating) in moved.items():
        if stored[gateway, run].dating is not None:  # Otherwise none of its records was dated by it.
            placements = placements_of(connection, gateway)
            records.redate_placed(connection, placements, gateway, run, offset_ms, dating is Dating.ANCHOR)
    return datings
