"""Real send windows against the real intake queue and a server of fixed speed, in simulated time."""

import heapq
import random
from dataclasses import dataclass, field
from itertools import count, filterfalse, islice

from edge_agent.uplink.window import SendWindow
from ingest.intake.accept import Message
from ingest.intake.fair_queue import FairQueue

MESSAGE_BYTES, RECORD_BYTES = 400, 25
MESSAGE_COSTS_RECORDS = 5
ONE_WAY_S = 0.05
FRESH_EVERY_S = 60


@dataclass
class Gateway:
    name: str
    outbox: dict  # Oldest first. For a fresh record, when it was made.
    window: SendWindow = field(default_factory=SendWindow)
    fresh: int = 0


class Storm:
    """All gateways return within `spread_s`. `loss` is the share of messages lost, in each direction."""

    def __init__(self, gateways, backlog, records_per_s, loss=0.0, spread_s=5, down_s=(0, 0)):
        self.now_s = self.done_s = 0.0
        self.made = self.backlog_left = gateways * backlog
        self.sent, self.messages, self.lags_s = 0, 0, []
        self._records_per_s, self._loss, self._down_s = records_per_s, loss, down_s
        self._chance, self._numbers = random.Random(7), count(backlog)
        self._events, self._on_the_way = [], {}
        self._gateways = {str(n): Gateway(str(n), dict.fromkeys(range(backlog))) for n in range(gateways)}
        self._queue = FairQueue()
        self._queue.registered = self._gateways.keys()
        for gateway in self._gateways.values():
            self._after(self._chance.uniform(0, spread_s), self._tick, gateway)
            self._after(spread_s + self._chance.uniform(0, FRESH_EVERY_S), self._make, gateway)
        self._after(0, self._serve, [])

    def run(self, until_s=3600):
        """Until every record has its receipt. Engines stop when the backlog is in."""
        while self.now_s < until_s and (self.backlog_left or self._has_records()):
            self.now_s, _, action, arguments = heapq.heappop(self._events)
            action(*arguments)
        return self

    def _has_records(self):
        return any(gateway.outbox for gateway in self._gateways.values())

    def _after(self, wait_s, action, *arguments):
        heapq.heappush(self._events, (self.now_s + wait_s, next(self._numbers), action, arguments))

    def _carry(self, action, *arguments):
        if self._chance.random() >= self._loss and not self._down_s[0] <= self.now_s < self._down_s[1]:
            self._after(ONE_WAY_S, action, *arguments)

    def _tick(self, gateway):
        gateway.window.expire(self.now_s)
        self._send(gateway)
        self._after(1, self._tick, gateway)

    def _make(self, gateway):
        if self.backlog_left:
            gateway.outbox[next(self._numbers)] = self.now_s
            gateway.fresh += 1
            self.made += 1
            self._send(gateway)
            self._after(FRESH_EVERY_S, self._make, gateway)

    def _send(self, gateway):
        window = gateway.window
        while gateway.outbox and (limit := window.room(gateway.fresh)):
            unsent = filterfalse(window.not_to_send.__contains__, reversed(gateway.outbox))
            if not (ids := frozenset(islice(unsent, limit))):
                return
            batch, gateway.fresh = next(self._numbers), 0
            window.sent(batch, ids, self.now_s)
            self.sent += len(ids)
            self.messages += 1
            self._on_the_way[batch] = ids
            size_bytes = MESSAGE_BYTES + RECORD_BYTES * len(ids)
            self._carry(self._queue.put, Message(gateway.name, bytes(size_bytes), size_bytes, batch))

    def _serve(self, stored):
        for message in stored:
            self._carry(self._hear, self._gateways[message.gateway], message.received_ms)
        taken = self._queue.take(0)
        work = sum(MESSAGE_COSTS_RECORDS + len(self._on_the_way[one.received_ms]) for one in taken)
        self._after(work / self._records_per_s or ONE_WAY_S, self._serve, taken)

    def _hear(self, gateway, batch):
        if gateway.window.answered(batch, self.now_s) is not None:
            for record in gateway.outbox.keys() & self._on_the_way.pop(batch):
                if (made_s := gateway.outbox.pop(record)) is None:
                    self.backlog_left -= 1
                    self.done_s = self.now_s
                else:
                    self.lags_s.append(self.now_s - made_s)
            self._send(gateway)
