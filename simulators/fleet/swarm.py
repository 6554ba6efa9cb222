"""One loop for every connection. paho's own loop needs a thread each, and fails above descriptor 1023."""

import ssl
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from selectors import DefaultSelector

from paho.mqtt.client import Client

from simulators.fleet.connection import Connection
from simulators.fleet.duty import MadeRecord
from simulators.fleet.gateway import SimulatedGateway, Traffic

TICK_S = 1
LONGEST_WAIT_S = 0.05
DIALLING_WAIT_S = 0.005
# Mosquitto serves nobody while it has connections to accept. With no limit, a busy computer never gets there.
HANDSHAKES_AT_ONCE = 64


class Swarm:
    def __init__(self, port: int, traffic: Traffic) -> None:
        self.connections: list[Connection] = []
        self._port = port
        self._traffic = traffic
        self._selector = DefaultSelector()
        self._dialers = ThreadPoolExecutor(HANDSHAKES_AT_ONCE)
        self._to_dial: deque[Connection] = deque()
        self._signing_on: list[Connection] = []
        self._dialling: dict[Connection, Future[Client]] = {}
        self._engines: deque[tuple[float, Connection, Iterator[MadeRecord]]] = deque()  # The next due first.
        self._interval_s = self._next_tick_s = 0.0

    @property
    def connected(self) -> int:
        return sum(connection.is_up for connection in self.connections)

    def add(self, gateway: SimulatedGateway, tls: ssl.SSLContext | None) -> None:
        self.connections.append(Connection(gateway, self._port, tls, self._selector, self._traffic))

    def start_engines(self, engines: Sequence[tuple[float, Iterator[MadeRecord]]], interval_s: float) -> None:
        """For each gateway, when its first record closes, and its records. All begin within one interval."""
        self._interval_s = interval_s
        for connection, (first_s, records) in zip(self.connections, engines, strict=True):
            self._engines.append((first_s, connection, records))

    def stop_engines(self) -> None:
        self._engines.clear()

    def drop_all(self) -> None:
        for connection in self.connections:
            if connection not in self._dialling:
                connection.drop()
        self._next_tick_s = 0

    def close(self) -> None:
        self._dialers.shutdown(wait=False, cancel_futures=True)
        self.drop_all()
        self._selector.close()

    def run_for(self, time_s: float) -> None:
        end_s = time.monotonic() + time_s
        while time.monotonic() < end_s:
            self._turn()

    def _turn(self) -> None:
        now_s = time.monotonic()
        while self._engines and self._engines[0][0] <= now_s:
            due_s, connection, records = self._engines.popleft()
            # Lag counts from when it was due, so that a busy loop cannot hide a delay.
            connection.gateway.add(next(records), due_s)
            connection.send()
            self._engines.append((due_s + self._interval_s, connection, records))
        if now_s >= self._next_tick_s:
            self._next_tick_s = now_s + TICK_S
            for connection in self.connections:
                connection.tick(now_s)
            self._to_dial = deque(each for each in self.connections if each.wants_to_connect(now_s))
        self._sign_on()
        wait_s = DIALLING_WAIT_S if self._dialling else LONGEST_WAIT_S
        if self._engines:
            wait_s = min(wait_s, self._engines[0][0] - time.monotonic())
        for key, events in self._selector.select(wait_s):
            key.data.serve(events)

    def _sign_on(self) -> None:
        for connection, dialled in list(self._dialling.items()):
            if dialled.done():
                connection.take_up(self._dialling.pop(connection))
        self._signing_on = [each for each in self._signing_on if each in self._dialling or each.awaits_broker]
        while self._to_dial and len(self._signing_on) < HANDSHAKES_AT_ONCE:
            connection = self._to_dial.popleft()
            self._signing_on.append(connection)
            self._dialling[connection] = connection.dial(self._dialers)
