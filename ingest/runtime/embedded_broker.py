"""An MQTT 3.1.1 broker inside our own process, for gateways on the same machine.

It lets anyone in, so it listens on loopback only. It keeps nothing for a client that is away:
receipts, not the broker, make delivery certain.
"""

import asyncio
import errno
import logging
import os
import threading
from concurrent.futures import Future
from contextlib import suppress
from typing import Self, cast

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter  # type: ignore[import-untyped]
from amqtt.broker import Broker  # type: ignore[import-untyped]
from amqtt.contexts import BrokerConfig, ListenerConfig, ListenerType  # type: ignore[import-untyped]
from amqtt.session import Session  # type: ignore[import-untyped]

from cleanhours.core.errors import UserError

LOOPBACK = "127.0.0.1"
CONNECT_TIMEOUT_S = 10
MAX_PORT = 65535

# MQTT 3.1.1, sections 2.2.3, 3.1.2 and 3.2.2.3.
_MAX_LENGTH_BYTES = 4
_PROTOCOL_NAME_AND_LEVEL = b"\x00\x04MQTT\x04"
_CLEAN_SESSION_FLAG = 0x02
_CONNACK_UNACCEPTABLE_VERSION = b"\x20\x02\x00\x01"

log = logging.getLogger(__name__)


class EmbeddedBroker:
    """amqtt on a thread of its own. Port 0 picks a free port, which later starts reuse."""

    def __init__(self, port: int = 0) -> None:
        if not 0 <= port <= MAX_PORT:
            raise UserError(f"{port} is not a port. Set CLEANHOURS_BROKER_PORT to one from 1 to {MAX_PORT}.")
        self.port = port
        self._thread: threading.Thread | None = None
        self._stop_requested: Future[None] = Future()

    def start(self) -> None:
        """Return once connections are accepted. Raises UserError if the port cannot be had."""
        if self._thread is not None:
            return
        # amqtt and its state machines log ordinary comings and goings, some as errors.
        for name in ("amqtt", "transitions"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        listening: Future[int] = Future()
        self._stop_requested = Future()
        self._thread = threading.Thread(target=self._run, args=(listening,), name="broker", daemon=True)
        self._thread.start()
        try:
            self.port = listening.result()
        except OSError as error:
            self.stop()
            in_use = error.errno == errno.EADDRINUSE
            cause = "another program is using it" if in_use else os.strerror(error.errno or 0)
            raise UserError(
                f"The embedded MQTT broker cannot listen on port {self.port}: {cause}. "
                "Set CLEANHOURS_BROKER_PORT to a free port."
            ) from error
        except BaseException:
            self.stop()
            raise

    def stop(self) -> None:
        """Drop every client and end the thread. Safe to repeat."""
        thread, self._thread = self._thread, None
        if thread is not None:
            self._stop_requested.set_result(None)
            thread.join()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _run(self, listening: Future[int]) -> None:
        try:
            asyncio.run(self._serve(listening))
        except Exception as error:
            if listening.done():
                raise
            listening.set_exception(error)

    async def _serve(self, listening: Future[int]) -> None:
        # amqtt leaves failed tasks behind when a client vanishes, and asyncio would print each one.
        asyncio.get_running_loop().set_exception_handler(lambda _, context: log.debug("%s", context))
        broker = _Broker()
        server = await asyncio.start_server(broker.serve_client, LOOPBACK, self.port)
        try:
            await broker.start()
            listening.set_result(server.sockets[0].getsockname()[1])
            await asyncio.wrap_future(self._stop_requested)
        finally:
            server.close()
            # Broker.shutdown() would wait for ever on a client that has stopped reading. Some of
            # amqtt's tasks swallow a cancellation, hence the loop.
            while tasks := asyncio.all_tasks() - {asyncio.current_task()}:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks, timeout=0.05)


class _Broker(Broker):  # type: ignore[misc]
    """amqtt behind a listener of ours, which sees each connection first and always closes it."""

    def __init__(self) -> None:
        super().__init__(
            BrokerConfig(
                listeners={"default": ListenerConfig(type=ListenerType.EXTERNAL)},
                plugins={"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
            )
        )

    async def serve_client(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with suppress(OSError, EOFError, IndexError):
                async with asyncio.timeout(CONNECT_TIMEOUT_S):
                    header, body = await _read_packet(reader)
                if body.startswith(_PROTOCOL_NAME_AND_LEVEL):
                    replay = _ReplayingReader(header + _with_clean_session(body), reader)
                    await self.external_connected(replay, StreamWriterAdapter(writer), "default")
                else:
                    # amqtt parses before it checks the version, so an MQTT 5 CONNECT with a will or
                    # properties would leave it waiting for bytes that never come.
                    writer.write(_CONNACK_UNACCEPTABLE_VERSION)
        finally:
            writer.transport.abort()

    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        # amqtt would send a new client the retained messages of everyone else's subscriptions.
        if any(holder is session for holder, _ in self.subscriptions.get(subscription[0], [])):
            await super()._publish_retained_messages_for_subscription(subscription, session)


class _ReplayingReader(StreamReaderAdapter):  # type: ignore[misc]
    """Gives amqtt the packet that we have already read, and then the rest of the stream."""

    def __init__(self, packet: bytes, reader: asyncio.StreamReader) -> None:
        super().__init__(reader)
        self._unread = packet

    async def read(self, n: int = -1) -> bytes:
        if not self._unread:
            return cast(bytes, await super().read(n))
        size = len(self._unread) if n < 0 else n
        data, self._unread = self._unread[:size], self._unread[size:]
        return data


def _with_clean_session(connect_body: bytes) -> bytes:
    """amqtt drops both connections when a client with a lasting session replaces its own stale one."""
    body = bytearray(connect_body)
    body[len(_PROTOCOL_NAME_AND_LEVEL)] |= _CLEAN_SESSION_FLAG
    return bytes(body)


async def _read_packet(reader: asyncio.StreamReader) -> tuple[bytes, bytes]:
    """Return the fixed header and the body of the next MQTT packet."""
    header = await reader.readexactly(1)
    length = 0
    for position in range(_MAX_LENGTH_BYTES):
        header += await reader.readexactly(1)
        length |= (header[-1] & 0x7F) << (7 * position)
        if header[-1] < 0x80:
            break
    return header, await reader.readexactly(length)
