"""Opens any python-can bus, and says what to do when that fails."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import can
from can.typechecking import CanFilter

from cleanhours.core.errors import UserError
from edge_agent.j1939.identifier import is_broadcast

# Backends let OSError through, and a closed socket gives ValueError.
BUS_ERRORS = (can.CanError, OSError, ValueError)


def open_bus(
    interface: str, channel: str, bitrate: int | None = None, only_pgns: Iterable[int] | None = None
) -> can.BusABC:
    """Open `channel` through the python-can backend `interface`, or raise UserError.

    On SocketCAN the kernel drops what is not in `only_pgns`. Other backends would filter in
    Python, more slowly than the decoder does.
    """
    if interface not in can.VALID_INTERFACES:
        known = ", ".join(sorted(can.VALID_INTERFACES))
        raise UserError(f"'{interface}' is not a CAN interface type. Use one of: {known}.")
    # python-can logs its own view of a failure, and warns again when the half-made bus is collected.
    logging.getLogger("can").setLevel(logging.CRITICAL)
    options: dict[str, Any] = {} if bitrate is None else {"bitrate": bitrate}
    if interface == "socketcan" and only_pgns is not None:
        options["can_filters"] = kernel_filters(only_pgns)
    try:
        return can.Bus(channel, interface, config_context=None, ignore_config=True, **options)
    except Exception as error:  # Each backend fails in its own way, down to ImportError and NameError.
        raise UserError(
            f"Cannot open the CAN interface {channel} ({interface}): {cause_of(error)}. "
            f"{_remedy(interface, channel)}"
        ) from error


def kernel_filters(pgns: Iterable[int]) -> list[CanFilter]:
    return [
        {"can_id": pgn << 8, "can_mask": 0x3FFFF00 if is_broadcast(pgn) else 0x3FF0000, "extended": True}
        for pgn in sorted(pgns)
    ]


def close_quietly(bus: can.BusABC) -> None:
    """An adapter that has been unplugged may fail to close, too."""
    with suppress(*BUS_ERRORS):
        bus.shutdown()


def cause_of(error: Exception) -> str:
    text = str(getattr(error, "strerror", None) or error)
    return " ".join(text.split()).rstrip(".") or type(error).__name__


def cannot_read(interface: str, channel: str, cause: str) -> str:
    return f"Cannot read the CAN interface {channel}: {cause}. {_remedy(interface, channel)}"


def _remedy(interface: str, channel: str) -> str:
    if interface == "socketcan":
        return (
            "List the interfaces with 'ip link show type can', and bring one up with "
            f"'sudo ip link set {channel} up type can bitrate 250000 listen-only on'."
        )
    return "Check that the adapter is plugged in, its driver is installed and the channel is right."
