"""Asks gateways for live values, and holds each one's latest status in memory.

Every process hears every status, and asks for its own pages. A gateway obeys the latest request.
"""

import logging
import threading
from collections.abc import Callable
from typing import NamedTuple

from cleanhours.core.time import now_ms
from cleanhours.protocol.envelope import RejectedError
from cleanhours.protocol.keys import PrivateKey, parse_public_key
from cleanhours.protocol.live import LiveStatus, WatchRequest, is_news
from cleanhours.protocol.topics import TopicKind, gateway_of, topic
from ingest.store.database import Database, StoreUnavailableError
from ingest.store.gateways import GatewayState, find_gateway

WATCH_MS = 10_000
RENEW_MS = 4_000  # So that one lost request leaves no pause.

log = logging.getLogger(__name__)


class ReceivedStatus(NamedTuple):
    status: LiveStatus
    received_ms: int
    machine: str  # That the gateway was on then.


class Statuses:
    def __init__(
        self,
        database: Database,
        key: PrivateKey,
        publish: Callable[[str, bytes], None],
        clock_ms: Callable[[], int] = now_ms,
    ) -> None:
        self._database = database
        self._key = key
        self._publish = publish
        self._clock_ms = clock_ms
        self._heard: dict[str, ReceivedStatus] = {}
        self._counts: dict[str, int] = {}
        self._asked_ms: dict[str, int] = {}
        self._asking = threading.Lock()

    def latest(self, gateway: str) -> ReceivedStatus | None:
        return self._heard.get(gateway)

    def count(self, machine: str) -> int:
        """Grows with each status from the machine. It reads no database, so it may be asked often."""
        return self._counts.get(machine, 0)

    def watch(self, gateway: str) -> None:
        """Call it for as long as values are wanted. Nothing renews a request by itself."""
        with self._asking:
            time_ms = self._clock_ms()
            if 0 <= time_ms - self._asked_ms.get(gateway, 0) < RENEW_MS:
                return
            self._asked_ms[gateway] = time_ms
        request = WatchRequest(time_ms=time_ms, for_ms=WATCH_MS)
        self._publish(topic(gateway, TopicKind.WATCH), request.seal(gateway, self._key))

    def hear(self, name: str, message: bytes) -> None:
        """A status that does not hold is dropped, not set aside: it is no evidence."""
        gateway, time_ms = gateway_of(name), self._clock_ms()
        try:
            with self._database.read() as connection:  # Each time: another process may have revoked it.
                found = find_gateway(connection, gateway)
            if found is None or found.state is not GatewayState.ACTIVE:
                self._heard.pop(gateway, None)
                return
            status = LiveStatus.unseal(gateway, message, parse_public_key(found.public_key))
        except (RejectedError, StoreUnavailableError) as error:
            log.debug("Dropped a status for gateway %r: %s", gateway, error)
            return
        last = self._heard.get(gateway)
        if is_news(status.time_ms, last.status.time_ms if last else None, time_ms):
            self._heard[gateway] = ReceivedStatus(status, time_ms, found.machine)
            self._counts[found.machine] = self.count(found.machine) + 1
