"""A gateway with its outbox in memory and no I/O. The agent's own SendWindow says what it may send."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

from cleanhours.core.ids import random_id
from cleanhours.protocol.columns import Columns
from cleanhours.protocol.envelope import RejectedError, seal_packed
from cleanhours.protocol.keys import PrivateKey, PublicKey
from cleanhours.protocol.layout import pack_batch
from cleanhours.protocol.messages import Batch, Receipt
from cleanhours.protocol.packing import ID_BYTES
from cleanhours.protocol.record import Record, RecordId
from cleanhours.protocol.topics import TopicKind, topic
from edge_agent.uplink.window import BATCH_RECORDS, FIRST_WINDOW_RECORDS, SendWindow
from simulators.fleet.duty import MadeRecord


class PackedBatches:
    """Packed once for all who share a backlog: it is most of their work, and the server needs the CPU."""

    def __init__(self) -> None:
        self._blocks: dict[tuple[RecordId, ...], list[bytearray]] = {}

    def seal(self, gateway: str, batch: str, records: Sequence[MadeRecord], key: PrivateKey) -> bytes:
        """The same bytes as from `Batch.seal`."""
        first, *rest = self.blocks_of(records)
        blocks = [bytearray.fromhex(batch) + first[ID_BYTES:], *rest]
        return seal_packed(topic(gateway, TopicKind.RECORDS), blocks, key)

    def blocks_of(self, records: Sequence[MadeRecord]) -> list[bytearray]:
        ids = tuple(record.id for record in records)
        if ids not in self._blocks:
            columns = Columns.of(Record.model_validate_json(record.json) for record in records)
            self._blocks[ids] = pack_batch(bytes(ID_BYTES).hex(), columns)
        return self._blocks[ids]


@dataclass
class Traffic:
    """Of the whole fleet. Times are monotonic."""

    lags_s: list[tuple[float, float]] = field(default_factory=list)  # Of fresh records: (made at, lag)
    backlog_waiting: int = 0
    backlog_settled_s: float = 0
    fresh_waiting: int = 0
    settled: int = 0
    sent: int = 0  # Records, each time that they go out.
    sent_bytes: int = 0
    refused: int = 0
    bad_receipts: int = 0
    connections_lost: int = 0


class SimulatedGateway:
    def __init__(
        self,
        name: str,
        key: PrivateKey,
        server_key: PublicKey,
        traffic: Traffic,
        packed: PackedBatches | None = None,
    ) -> None:
        self.name = name  # Its machine's too.
        self.made: list[MadeRecord] = []
        self.window = SendWindow()
        self._key, self._server_key = key, server_key
        self._traffic = traffic
        self._fresh: dict[RecordId, MadeRecord] = {}
        self._made_s: dict[RecordId, float] = {}
        self._backlog: dict[RecordId, MadeRecord] = {}
        self._held_back: Sequence[MadeRecord] = ()
        self._packed = packed or PackedBatches()
        self._made_since_batch = 0

    @property
    def has_records(self) -> bool:
        return bool(self._fresh or self._backlog)

    def prepare_backlog(self, records: Sequence[MadeRecord]) -> None:
        """Packs the batches of a window that stays small, and of one that grows, before the run."""
        self._held_back = records
        for growth in (1, 2):
            end, size = len(records), FIRST_WINDOW_RECORDS
            while end > 0:
                self._packed.blocks_of(records[max(0, end - size) : end])
                end, size = end - size, min(size * growth, BATCH_RECORDS)

    def release_backlog(self) -> None:
        self._backlog = {record.id: record for record in self._held_back}
        self._traffic.backlog_waiting += len(self._backlog)
        self.made += self._held_back

    def add(self, record: MadeRecord, made_s: float) -> None:
        self.made.append(record)
        self._fresh[record.id], self._made_s[record.id] = record, made_s
        self._made_since_batch += 1
        self._traffic.fresh_waiting += 1

    def messages(self, now_s: float) -> Iterator[tuple[bytes, int]]:
        """Each that the window lets out now, with how many records it holds. The newest go first."""
        while (limit := self.window.room(self._made_since_batch)) and (records := self._waiting(limit)):
            batch, self._made_since_batch = random_id(), 0
            message = self._seal(batch, records)
            self.window.sent(batch, frozenset(record.id for record in records), now_s)
            self._traffic.sent += len(records)
            self._traffic.sent_bytes += len(message)
            yield message, len(records)

    def hear(self, message: bytes, now_s: float) -> None:
        try:
            receipt = Receipt.unseal(self.name, message, self._server_key)
        except RejectedError:
            self._traffic.bad_receipts += 1
            return
        sent = self.window.ids_of(receipt.batch)
        if self.window.answered(receipt.batch, now_s) is None:
            return
        refused = {RecordId(run, seq) for run, seq, _ in receipt.refused}
        named = refused.union(receipt.stored_ids())
        for record_id in named:
            self._settle(record_id, now_s)
        self._traffic.refused += len(refused)
        self.window.put_off(sent - named, now_s)

    def _settle(self, record_id: RecordId, now_s: float) -> None:
        traffic = self._traffic
        if self._backlog.pop(record_id, None):
            traffic.backlog_waiting -= 1
            traffic.backlog_settled_s = now_s
            traffic.settled += 1
        elif self._fresh.pop(record_id, None):
            made_s = self._made_s.pop(record_id)
            traffic.lags_s.append((made_s, now_s - made_s))
            traffic.fresh_waiting -= 1
            traffic.settled += 1

    def _waiting(self, limit: int) -> list[MadeRecord]:
        """The newest, oldest first."""
        skip = self.window.not_to_send
        newest_first = chain(reversed(self._fresh.values()), reversed(self._backlog.values()))
        return list(islice((record for record in newest_first if record.id not in skip), limit))[::-1]

    def _seal(self, batch: str, records: Sequence[MadeRecord]) -> bytes:
        if records[-1].id in self._backlog:
            return self._packed.seal(self.name, batch, records, self._key)
        return Batch.seal(self.name, batch, (record.json for record in records), self._key)
