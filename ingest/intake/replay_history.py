"""What a replay of stored batches needs of the history: when each came, and who was retired then."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

from sqlalchemy import Connection

from ingest.intake.usb import CHANGE_KIND as USB
from ingest.store import tables
from ingest.store.gateways import Gateway
from ingest.store.lifecycle import utc_ms, utc_text

BATCHES_AT_ONCE = 500

_Batch = TypeVar("_Batch")

Change = tuple[int, str, dict[str, Any] | None]  # When it was made, its kind, and the later value.


class GatewayTimeline:
    """Give it the changes in the order that they were made, and the batches in the order of storing."""

    def __init__(self, changes: Iterable[Change], gateways: Iterable[Gateway]) -> None:
        exact_ms = {(one.id, utc_text(one.retired_ms)): one.retired_ms for one in gateways if one.retired_ms}
        self._retirements: dict[str, deque[tuple[int, int | None]]] = defaultdict(deque)
        self._imported_ms: dict[int, int] = {}
        self._stick_ms = 0
        for changed_ms, kind, later in changes:
            if later and kind == USB:
                self._imported_ms[later["first_batch"]] = changed_ms
            elif later and kind == "gateways" and "retired" in later:
                name, text = later["name"], later["retired"]
                retired_ms = exact_ms.get((name, text), utc_ms(text)) if text else None
                self._retirements[name].append((changed_ms, retired_ms))

    def arrival_ms(self, batch_id: int, received_ms: int) -> int:
        """A batch from a stick bears the earlier time of its export."""
        self._stick_ms = self._imported_ms.get(batch_id, self._stick_ms)
        return max(self._stick_ms, received_ms)

    def in_turn(
        self, scratch: Connection, arrivals: Iterable[tuple[str, int, _Batch]]
    ) -> Iterator[list[_Batch]]:
        """Of (gateway, arrival_ms, batch), those that can be taken together. Catches up before each list."""
        together: list[_Batch] = []
        for gateway, arrival_ms, batch in arrivals:
            pending = self._retirements[gateway]
            if together and (len(together) == BATCHES_AT_ONCE or (pending and pending[0][0] <= arrival_ms)):
                yield together
                together = []
            self.catch_up(scratch, gateway, arrival_ms)
            together.append(batch)
        if together:
            yield together

    def catch_up(self, scratch: Connection, gateway: str, arrival_ms: int) -> None:
        """Retires and reinstates the gateway as was done before that time."""
        pending = self._retirements[gateway]
        while pending and pending[0][0] <= arrival_ms:
            update = tables.gateways.update().values(retired_ms=pending.popleft()[1])
            scratch.execute(update.where(tables.gateways.c.id == gateway))
