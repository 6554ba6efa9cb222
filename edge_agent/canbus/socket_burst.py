"""Reads a SocketCAN socket in bursts. Waking for each frame costs far more than metering it. Linux only."""

import socket
import struct
import time

LONGEST_PAUSE_S = 0.1
# Even a queue of Linux's default size holds several times as many.
_FRAMES_PER_PAUSE = 50
_MAX_FRAMES = 1_000  # Then the caller gets its turn, however fast they come.

# In can_id (linux/can.h).
EXTENDED_FLAG = 0x80000000
REMOTE_FLAG = 0x40000000
ERROR_FLAG = 0x20000000

_FRAME = struct.Struct("=IB3x8s")  # struct can_frame. The socket is not opened for CAN FD.
_STAMP = struct.Struct("@ll")  # struct timespec, which python-can has asked the kernel for.

# (the kernel's stamp in system time, can_id with its flags, data)
RawFrame = tuple[float, int, bytes]


class BurstReader:
    def __init__(self, receiver: socket.socket) -> None:
        self.receiver = receiver
        self._stamp_bytes = socket.CMSG_SPACE(_STAMP.size)
        self.pause_s = 0.0
        self._last_read_s = time.monotonic()
        self._failure: OSError | None = None

    def pause(self) -> None:
        """Let frames gather in the kernel: the busier the bus, the shorter."""
        time.sleep(max(0.0, self._last_read_s + self.pause_s - time.monotonic()))

    def read(self) -> list[RawFrame]:
        """The frames that are waiting. Raises OSError, once the frames before the failure are handed over."""
        if self._failure is not None:
            failure, self._failure = self._failure, None
            raise failure
        started_s = time.monotonic()
        frames: list[RawFrame] = []
        receive, no_wait = self.receiver.recvmsg, int(socket.MSG_DONTWAIT)
        try:
            for _ in range(_MAX_FRAMES):
                packed, ((_, _, stamp),), _, _ = receive(_FRAME.size, self._stamp_bytes, no_wait)
                can_id, size, data = _FRAME.unpack(packed)
                seconds, nanoseconds = _STAMP.unpack_from(stamp)
                frames.append((seconds + nanoseconds * 1e-9, can_id, data[:size]))
        except BlockingIOError:
            pass
        except OSError as failure:
            if not frames:
                raise
            self._failure = failure
        self.pause_s = LONGEST_PAUSE_S
        if len(frames) == _MAX_FRAMES or self._failure:
            self.pause_s = 0.0
        elif frames:
            self.pause_s = min(
                self.pause_s, (started_s - self._last_read_s) * _FRAMES_PER_PAUSE / len(frames)
            )
        self._last_read_s = started_s
        return frames
