"""Batches of backlog, packed once for all the gateways that share that backlog."""

from collections.abc import Sequence

from cleanhours.protocol.columns import Columns
from cleanhours.protocol.envelope import seal_packed
from cleanhours.protocol.keys import PrivateKey
from cleanhours.protocol.layout import pack_batch
from cleanhours.protocol.packing import ID_BYTES
from cleanhours.protocol.record import Record, RecordId
from cleanhours.protocol.topics import TopicKind, topic
from simulators.fleet.duty import MadeRecord


class PackedBatches:
    """Packing is most of a gateway's work, and the server needs the processor meanwhile."""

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
