"""The kernel's queue of frames for a socket: make it long, and notice when it overflows. Linux only."""

import logging
import socket
import struct
from contextlib import suppress

QUEUE_BYTES = 2_000_000  # The kernel doubles this, and grants no more than net.core.rmem_max.

_SO_MEMINFO = 55
_MEMINFO = struct.Struct("9I")  # The last is SK_MEMINFO_DROPS (linux/sock_diag.h).

log = logging.getLogger(__name__)


class SocketQueue:
    def __init__(self, receiver: socket.socket) -> None:
        self.receiver = receiver
        self.dropped = 0
        with suppress(OSError):
            if receiver.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) < QUEUE_BYTES:
                receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, QUEUE_BYTES)

    def check(self) -> None:
        """Warns at the first loss, and each time that the count has doubled."""
        with suppress(OSError, struct.error):
            dropped = _MEMINFO.unpack(
                self.receiver.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size)
            )[-1]
            if dropped.bit_length() > self.dropped.bit_length():
                log.warning(
                    "%d CAN frame(s) were lost while the agent was held up. Look for what is loading the "
                    "board, and raise net.core.rmem_max to %d.",
                    dropped,
                    QUEUE_BYTES,
                )
            self.dropped = dropped
