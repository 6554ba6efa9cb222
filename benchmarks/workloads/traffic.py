"""The same records as each side wants them, all made before any clock starts."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import fsum

from benchmarks.baselines.mqtt_to_influx import TOPIC
from cleanhours.core.ids import random_id
from cleanhours.core.time import now_ms
from cleanhours.protocol.keys import PrivateKey
from cleanhours.protocol.messages import Batch
from cleanhours.protocol.record import Record
from cleanhours.protocol.topics import TopicKind, topic
from ingest.domain.line_protocol import line
from ingest.domain.points import MEASUREMENT, fields_of
from ingest.intake.accept import Message


@dataclass(frozen=True)
class Sending:
    gateway: str  # Its machine has the same name.
    batch: str
    records: Sequence[Record]


class Traffic:
    """Gateways take turns, so that their records are mixed as in a fleet."""

    def __init__(
        self, keys: Mapping[str, PrivateKey], work: Mapping[str, Sequence[Record]], per_message: int
    ) -> None:
        self._keys = keys
        self.qos = int(per_message > 1)  # As the agent sends them.
        self.sendings = [
            Sending(gateway, random_id(), own[first : first + per_message])
            for first in range(0, max(map(len, work.values())), per_message)
            for gateway, own in work.items()
        ]
        self.records = sum(map(len, work.values()))
        self.fuel_l = fsum(record.fuel_l or 0 for own in work.values() for record in own)

    @cached_property
    def signed(self) -> list[tuple[str, bytes]]:
        return [(topic(one.gateway, TopicKind.RECORDS), self._seal(one)) for one in self.sendings]

    @cached_property
    def plain(self) -> list[tuple[str, bytes]]:
        return [(TOPIC.format(one.gateway), _plain(one.records)) for one in self.sendings]

    @cached_property
    def lines(self) -> list[str]:
        return [
            line(
                MEASUREMENT, {"machine": one.gateway, "origin": one.gateway}, fields_of(each), _time_ms(each)
            )
            for one in self.sendings
            for each in one.records
        ]

    def messages(self) -> list[Message]:
        """As intake has them from the broker."""
        return [
            Message(one.gateway, payload, len(payload), now_ms())
            for one, (_, payload) in zip(self.sendings, self.signed, strict=True)
        ]

    def _seal(self, one: Sending) -> bytes:
        return Batch.seal(one.gateway, one.batch, map(Record.to_json, one.records), self._keys[one.gateway])


def _plain(records: Sequence[Record]) -> bytes:
    readings = [{"time": _time_ms(record), "fields": fields_of(record)} for record in records]
    return json.dumps(readings, separators=(",", ":")).encode()


def _time_ms(record: Record) -> int:
    return record.start_ms + (record.anchor_ms or 0)
