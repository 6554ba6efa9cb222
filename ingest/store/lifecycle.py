"""Moves, retires and revokes gateways. Each is logged, and safe to repeat."""

from collections.abc import Sequence
from datetime import UTC, datetime

from sqlalchemy import Connection, func, select

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms
from ingest.domain.placement import FROM_THE_START_MS, Placement
from ingest.store import records, registry, tables
from ingest.store.changes import log_changes
from ingest.store.gateways import Gateway, placements_of, require_gateway


def utc_text(time_ms: int) -> str:
    return f"{datetime.fromtimestamp(time_ms // 1000, UTC):%Y-%m-%d %H:%M:%S} UTC"


def utc_ms(text: str) -> int:
    """Reads what `utc_text` wrote."""
    return round(datetime.fromisoformat(text.removesuffix(" UTC")).replace(tzinfo=UTC).timestamp()) * 1000


def move_gateway(connection: Connection, name: str, machine: str, from_ms: int | None = None) -> int:
    """From now, or from a time past. Returns how many stored records went to another machine.

    A placement of the same time is replaced, so FROM_THE_START_MS corrects the first machine.
    """
    gateway = require_gateway(connection, name)
    registry.require_machine(connection, machine)
    if from_ms is None and gateway.machine == machine:
        return 0
    from_ms = _past_ms(from_ms)
    if gateway.retired_ms is not None and from_ms >= gateway.retired_ms:
        raise UserError(
            f"{name} was retired at {utc_text(gateway.retired_ms)}. Give an earlier time, or reinstate it."
        )
    kept = [placement for placement in placements_of(connection, name) if placement.from_ms != from_ms]
    return _place(connection, gateway, [*kept, Placement(from_ms, machine)])


def withdraw_move(connection: Connection, name: str, from_ms: int) -> int:
    """Takes back a move that was entered wrongly. Returns as `move_gateway` does."""
    gateway = require_gateway(connection, name)
    first, *moves = placements_of(connection, name)
    # To the second, as times are shown.
    kept = [move for move in moves if move.from_ms // 1000 != from_ms // 1000]
    if kept == moves:
        times = ", ".join(utc_text(move.from_ms) for move in moves)
        raise UserError(f"{name} has no move at that time. Its moves: {times or 'none'}.")
    return _place(connection, gateway, [first, *kept])


def retire_gateway(connection: Connection, name: str, from_ms: int | None = None) -> None:
    """From now, or from a time past. Another time corrects the first."""
    gateway = require_gateway(connection, name)
    if from_ms is None and gateway.retired_ms is not None:
        return
    record = tables.records.c
    latest_ms = connection.scalar(select(func.max(record.start_ms)).where(record.origin == name))
    if from_ms is not None and latest_ms is not None and latest_ms >= _past_ms(from_ms):
        raise UserError(
            f"{name} has a record of {utc_text(latest_ms)}, and stored records stand. Give a later time."
        )
    # A gateway's clock may be a little ahead, and no stored record may lie after the retirement.
    # It is a whole second, as the history from which an audit replays it holds no more.
    retired_ms = max(_past_ms(from_ms) // 1000, (latest_ms or 0) // 1000 + 1) * 1000
    _set_time(connection, gateway, "retired", gateway.retired_ms, retired_ms)


def reinstate_gateway(connection: Connection, name: str) -> None:
    """Takes back a retirement."""
    gateway = require_gateway(connection, name)
    if gateway.revoked_ms is not None:
        raise UserError(f"{name} is revoked, which is for good. Enrol it with a new name and key.")
    _set_time(connection, gateway, "retired", gateway.retired_ms, None)


def revoke_gateway(connection: Connection, name: str) -> None:
    """For good. Its stored records stand, and its key is kept so that they can still be checked."""
    gateway = require_gateway(connection, name)
    if gateway.revoked_ms is None:
        _set_time(connection, gateway, "revoked", None, now_ms())


def _past_ms(time_ms: int | None) -> int:
    if time_ms is None:
        return now_ms()
    if not FROM_THE_START_MS <= time_ms <= now_ms():
        raise UserError("That time is in the future, or before 1970. Give the time at which it happened.")
    return time_ms


def _set_time(
    connection: Connection, gateway: Gateway, event: str, earlier_ms: int | None, later_ms: int | None
) -> None:
    if earlier_ms == later_ms:
        return
    earlier, later = (
        {"name": gateway.id, event: None if time_ms is None else utc_text(time_ms)}
        for time_ms in (earlier_ms, later_ms)
    )
    log_changes(connection, "gateways", [(gateway.machine, earlier, later)])
    _update(connection, gateway, {f"{event}_ms": later_ms})


def _place(connection: Connection, gateway: Gateway, placements: Sequence[Placement]) -> int:
    before, after = set(placements_of(connection, gateway.id)), set(placements)
    for placement in sorted(before - after) + sorted(after - before):
        since = utc_text(placement.from_ms) if placement.from_ms != FROM_THE_START_MS else "the start"
        value = {"name": gateway.id, "placed_from": since}
        earlier, later = (value, None) if placement in before else (None, value)
        log_changes(connection, "gateways", [(placement.machine, earlier, later)])
    connection.execute(tables.placements.delete().where(tables.placements.c.gateway == gateway.id))
    connection.execute(
        tables.placements.insert(), [{"gateway": gateway.id, **placement._asdict()} for placement in after]
    )
    _update(connection, gateway, {"machine": max(after).machine})
    return records.reattribute(connection, gateway.id, placements)


def _update(connection: Connection, gateway: Gateway, values: dict[str, object]) -> None:
    connection.execute(tables.gateways.update().where(tables.gateways.c.id == gateway.id).values(values))
