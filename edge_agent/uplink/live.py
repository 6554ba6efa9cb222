"""Sends the bus's current values while the server asks, and once unasked when something has happened."""

import logging
from collections import deque
from collections.abc import Callable

from cleanhours.protocol.envelope import RejectedError
from cleanhours.protocol.keys import PrivateKey, parse_public_key
from cleanhours.protocol.live import MAX_VALUES, LiveStatus, WatchRequest, is_news
from cleanhours.protocol.record import EngineState, FaultRow, Measurement
from cleanhours.protocol.topics import TopicKind, topic
from edge_agent.canbus.clock import Clock
from edge_agent.config import ServerConfig
from edge_agent.j1939.signals import TOTAL_FUEL, TOTAL_FUEL_FINE
from edge_agent.metering.recorder import Recorder

PERIOD_MS = 2_000
WATCHED_NEWS_PAUSE_MS = 200
# A flapping fault must not spend the data plan: so many unasked at once, then one for each pause.
UNASKED_BURST = 5
UNASKED_PAUSE_MS = 30_000

log = logging.getLogger(__name__)


class LiveValues:
    def __init__(self, server: ServerConfig, key: PrivateKey, clock: Clock) -> None:
        self._gateway = server.gateway
        self._server_key = parse_public_key(server.key)
        self._key = key
        self._clock = clock
        self._requests: deque[WatchRequest] = deque(maxlen=16)
        self._last_request_ms: int | None = None
        # These four are monotonic.
        self._watched_until_ms = self._next_due_ms = self._next_news_ms = self._unasked_paid_ms = 0
        self._told_running = False
        self._told_faults: frozenset[FaultRow] = frozenset()

    def hear(self, message: bytes) -> None:
        """Safe on any thread."""
        try:
            self._requests.append(WatchRequest.unseal(self._gateway, message, self._server_key))
        except RejectedError as error:
            log.debug("A request for live values was ignored: %s.", error)

    def note_record(self, measurement: Measurement) -> None:
        """A record lists a fault that cleared within it, and the server will take that for the latest."""
        self._told_faults |= frozenset(measurement.faults or ())

    def tick(self, recorder: Recorder, publish: Callable[[str, bytes], None]) -> None:
        now_s, anchor_ms = self._clock.now_s(), self._clock.anchor_ms
        if now_s is None or anchor_ms is None:
            return  # Without true time, neither side could tell a replay.
        now_ms = round(now_s * 1000)
        self._take_requests(now_ms, anchor_ms)
        is_running, faults = recorder.engine is EngineState.RUNNING, recorder.faults
        has_news = is_running != self._told_running or faults != self._told_faults
        if now_ms < self._watched_until_ms:
            is_due = now_ms >= (self._next_news_ms if has_news else self._next_due_ms)
        else:
            is_due = has_news and self._may_send_unasked(now_ms)
        if not is_due:
            return
        self._next_due_ms, self._next_news_ms = now_ms + PERIOD_MS, now_ms + WATCHED_NEWS_PAUSE_MS
        self._told_running, self._told_faults = is_running, faults
        status = LiveStatus(
            time_ms=now_ms + anchor_ms,
            engine=recorder.engine,
            values=_values(recorder),
            # Just after a start, no fault yet is not the same as none.
            faults=tuple(sorted(faults)) if recorder.heard_dm1 else None,
        )
        publish(topic(self._gateway, TopicKind.STATUS), status.seal(self._gateway, self._key))

    def _take_requests(self, now_ms: int, anchor_ms: int) -> None:
        while self._requests:
            request = self._requests.popleft()
            if is_news(request.time_ms, self._last_request_ms, now_ms + anchor_ms):
                self._last_request_ms = request.time_ms
                self._watched_until_ms = now_ms + request.for_ms

    def _may_send_unasked(self, now_ms: int) -> bool:
        if self._unasked_paid_ms - now_ms > (UNASKED_BURST - 1) * UNASKED_PAUSE_MS:
            return False
        self._unasked_paid_ms = max(self._unasked_paid_ms, now_ms) + UNASKED_PAUSE_MS
        return True


def _values(recorder: Recorder) -> dict[str, float]:
    values = recorder.current_values()
    if TOTAL_FUEL_FINE in values:
        values[TOTAL_FUEL] = values.pop(TOTAL_FUEL_FINE)
    return {name: round(value, 6) for name, value in list(values.items())[:MAX_VALUES]}
