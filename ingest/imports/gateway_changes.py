"""What an admin may do to a gateway, with the time as they typed it."""

from enum import StrEnum

from sqlalchemy import Connection

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms
from ingest.domain.placement import FROM_THE_START_MS, machine_at
from ingest.hours.calendar import SiteCalendar
from ingest.sources.spreadsheets.dates import parse_moment
from ingest.store import lifecycle, registry
from ingest.store.gateways import placements_of, require_gateway

THE_START = "start"
TIME_HELP = "Such as 2025-03-04 14:30, in the site's time. A date alone is the end of that day."


class GatewayAction(StrEnum):
    MOVE = "move"
    WITHDRAW_MOVE = "withdraw-move"
    RETIRE = "retire"
    REINSTATE = "reinstate"
    REVOKE = "revoke"


def change_gateway(
    connection: Connection,
    name: str,
    action: GatewayAction,
    machine: str | None = None,
    time: str | None = None,
) -> str:
    """Returns what was done, in words. With no time, it is now."""
    gateway = require_gateway(connection, name)
    if (action is GatewayAction.MOVE) != bool(machine):
        raise UserError("Name a machine for a move, and for nothing else.")
    if time and action in (GatewayAction.REINSTATE, GatewayAction.REVOKE):
        raise UserError(f"To {action} takes effect at once. Leave out the time.")
    if machine:
        registry.require_machine(connection, machine)
        time_ms = FROM_THE_START_MS if time == THE_START else _time_ms(connection, machine, time)
        return _moved(connection, name, lifecycle.move_gateway(connection, name, machine, time_ms))
    time_ms = _time_ms(connection, gateway.machine, time)
    if action is GatewayAction.WITHDRAW_MOVE:
        if time_ms is None:
            raise UserError("Give the time of the move that is to be withdrawn.")
        return _moved(connection, name, lifecycle.withdraw_move(connection, name, time_ms))
    if action is GatewayAction.RETIRE:
        lifecycle.retire_gateway(connection, name, time_ms)
        return f"{name} is retired. Its records from before then are still accepted."
    if action is GatewayAction.REINSTATE:
        lifecycle.reinstate_gateway(connection, name)
        return f"{name} is in service."
    lifecycle.revoke_gateway(connection, name)
    return f"{name} is revoked. Its stored records stand, and new batches are quarantined."


def is_already_on(connection: Connection, name: str, machine: str, time: str | None) -> bool:
    """If so, a move to that machine at that time would give it no record."""
    require_gateway(connection, name)
    time_ms = FROM_THE_START_MS if time == THE_START else _time_ms(connection, machine, time)
    return machine_at(placements_of(connection, name), now_ms() if time_ms is None else time_ms) == machine


def _moved(connection: Connection, name: str, records: int) -> str:
    machine = require_gateway(connection, name).machine
    return f"{name} is on {machine}. {records:,} stored record(s) went to another machine."


def _time_ms(connection: Connection, machine: str, time: str | None) -> int | None:
    if not time:
        return None
    try:
        return SiteCalendar(registry.site_of(connection, machine)).instant_ms(parse_moment(time))
    except ValueError as error:
        raise UserError(f"The time {error}") from None
