"""Sends frames on any python-can bus, at their own pace."""

import errno
import threading
import time
from collections.abc import Callable, Iterable

import can

from cleanhours.core.errors import UserError
from edge_agent.canbus.interface import BUS_ERRORS, cause_of
from edge_agent.j1939.frames import Frame

REFUSAL_PATIENCE_S = 5.0
_RETRY_PAUSE_S = 0.002
_STOP_CHECK_S = 0.05  # The longest that one call into the bus may block.
_MAX_BACKLOG_FRAMES = 100  # Heard before a frame that is due, so that a busy bus cannot stall playback.
_BUS_GONE_CODES = {errno.ENETDOWN, errno.ENODEV, errno.ENXIO, errno.EBADF}


def play(
    frames: Iterable[Frame],
    bus: can.BusABC,
    *,
    speed: float | None = 1.0,
    start_s: float = 0.0,
    stop: threading.Event | None = None,
    hear: Callable[[int, bytes], None] | None = None,
) -> int:
    """Send `frames`, of whatever channel, until they end or `stop` is set. Return the number sent.

    The first frame goes at once and the rest follow at `speed` times their own pace, or with None
    as fast as the bus takes them. Each is stamped `start_s` plus its time. `hear` is given the
    identifier and data of each 29-bit data frame received meanwhile.

    Raises UserError if the bus is gone, or refuses one frame for REFUSAL_PATIENCE_S.
    """
    if speed is not None and not speed > 0:
        raise UserError(f"Cannot play at speed {speed}. Give a speed above 0; 1 is real time.")
    port = _Port(bus, stop or threading.Event(), hear)
    origin: tuple[float, float] | None = None
    sent = 0
    for time_s, _channel, can_id, data in frames:
        # Every deadline counts from the first frame, so lateness does not add up.
        first_time_s, began_s = origin = origin or (time_s, time.monotonic())
        port.wait_until(began_s if speed is None else began_s + (time_s - first_time_s) / speed)
        if not port.send(can.Message(timestamp=start_s + time_s, arbitration_id=can_id, data=data)):
            break
        sent += 1
    return sent


class _Port:
    """A bus whose waits end when `stop` is set. Times are those of the monotonic clock."""

    def __init__(
        self, bus: can.BusABC, stop: threading.Event, hear: Callable[[int, bytes], None] | None
    ) -> None:
        self._bus = bus
        self._stop = stop
        self._hear = hear

    def wait_until(self, deadline_s: float) -> None:
        while not self._stop.is_set() and (left_s := deadline_s - time.monotonic()) > 0:
            if self._hear is None:
                self._stop.wait(min(left_s, threading.TIMEOUT_MAX))
            else:
                self._listen(self._hear, min(left_s, _STOP_CHECK_S))
        if self._hear is not None:
            for _ in range(_MAX_BACKLOG_FRAMES):
                if not self._listen(self._hear, 0):
                    break

    def send(self, message: can.Message) -> bool:
        """Return whether the message went out before `stop` was set."""
        give_up_s: float | None = None
        while not self._stop.is_set():
            try:
                self._bus.send(message, timeout=_STOP_CHECK_S)
            except BUS_ERRORS as error:
                if _is_gone(error):
                    raise self._lost(error) from error
                now_s = time.monotonic()
                give_up_s = give_up_s or now_s + REFUSAL_PATIENCE_S
                if now_s >= give_up_s:
                    raise UserError(
                        f"The CAN bus ({self._bus.channel_info}) keeps refusing frames: {cause_of(error)}. "
                        "Check that it is up and not listen-only, and that another node at the same "
                        "bit rate is there to acknowledge them."
                    ) from error
                self.wait_until(now_s + _RETRY_PAUSE_S)
            else:
                return True
        return False

    def _listen(self, hear: Callable[[int, bytes], None], timeout_s: float) -> bool:
        try:
            message = self._bus.recv(timeout_s)
        except BUS_ERRORS as error:
            raise self._lost(error) from error
        if message is None:
            return False
        # No test of is_rx: SocketCAN clears it on the frames of every other local program too.
        if message.is_extended_id and not (message.is_error_frame or message.is_remote_frame):
            hear(message.arbitration_id, bytes(message.data))
        return True

    def _lost(self, error: Exception) -> UserError:
        return UserError(
            f"Lost the CAN bus ({self._bus.channel_info}): {cause_of(error)}. "
            "Check that the adapter is plugged in and the interface is up, then start again."
        )


def _is_gone(error: Exception) -> bool:
    """Backends share no code for a full queue, so whatever is not known to be final is tried again."""
    if isinstance(error, can.CanError):
        return error.error_code in _BUS_GONE_CODES
    return not (isinstance(error, OSError) and error.errno in (errno.ENOBUFS, errno.EAGAIN))
