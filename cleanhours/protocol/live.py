"""Live values: the server's request for them, and the gateway's answer. Neither is stored."""

from typing import Annotated, Self

from pydantic import Field

from cleanhours.protocol.envelope import PACKED_VERSION, seal, seal_packed, unseal
from cleanhours.protocol.keys import PrivateKey, PublicKey
from cleanhours.protocol.messages import parse_content
from cleanhours.protocol.record import MAX_FAULTS, EngineState, FaultRow, Name, TimeMs, WireModel
from cleanhours.protocol.topics import TopicKind, topic

MAX_AGE_MS = 30_000  # Either way: a gateway's idea of true time may be 15 s off.
MAX_WATCH_MS = 60_000
MAX_VALUES = 72  # A record's 64, and the meters.


def is_news(time_ms: int, last_time_ms: int | None, now_ms: int) -> bool:
    """False for a replay: a message that is old, or no later than the last one taken."""
    # The last one lies far ahead only if the server's clock has been set back since.
    is_repeat = last_time_ms is not None and time_ms <= last_time_ms <= now_ms + MAX_AGE_MS
    return abs(now_ms - time_ms) <= MAX_AGE_MS and not is_repeat


class WatchRequest(WireModel):
    time_ms: TimeMs  # The server's clock.
    for_ms: Annotated[int, Field(gt=0, le=MAX_WATCH_MS)]

    def seal(self, gateway: str, key: PrivateKey) -> bytes:
        return seal(topic(gateway, TopicKind.WATCH), self.to_json().encode(), key)

    @classmethod
    def unseal(cls, gateway: str, message: bytes, key: PublicKey) -> Self:
        return parse_content(cls, unseal(topic(gateway, TopicKind.WATCH), message, key))


class LiveStatus(WireModel):
    """One instant on the bus."""

    time_ms: TimeMs  # By the anchor that dates the records, so that the two can be put in order.
    engine: EngineState
    values: Annotated[dict[Name, float], Field(max_length=MAX_VALUES)]
    faults: Annotated[tuple[FaultRow, ...], Field(max_length=MAX_FAULTS)] | None = None  # None: not heard.

    def seal(self, gateway: str, key: PrivateKey) -> bytes:
        # Still JSON, but the dictionary of version 2 holds most of its names.
        return seal_packed(topic(gateway, TopicKind.STATUS), [self.to_json().encode()], key)

    @classmethod
    def unseal(cls, gateway: str, message: bytes, key: PublicKey) -> Self:
        return parse_content(cls, unseal(topic(gateway, TopicKind.STATUS), message, key, PACKED_VERSION))
