"""What one run of the agent tells the next."""

import zlib
from contextlib import closing
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict

from cleanhours.core.errors import UserError
from edge_agent.j1939.dtc import Dtc
from edge_agent.outbox.agent_lock import sole_agent
from edge_agent.outbox.database import pack
from edge_agent.outbox.outbox import OUTBOX_NAME, Outbox

FACT_NAME = "remembered"


class SavedState(BaseModel):
    model_config = ConfigDict(frozen=True)

    version: int = 1
    engine_address: int | None = None
    # Or each start would give a removed filter its credit back for a while.
    rule_faults: tuple[Dtc, ...] = ()
    # Which machine that was learnt on: as its bus says, and as the last receipt did.
    vin: str | None = None
    moved_to: str | None = None

    def to_text(self) -> str:
        """With a checksum: a flipped bit must not name another engine."""
        return pack(self.model_dump_json()).hex()

    @classmethod
    def from_text(cls, text: str | None) -> Self:
        try:
            return cls.model_validate_json(zlib.decompress(bytes.fromhex(text or "")))
        except (ValueError, zlib.error):
            return cls()


def forget(home: Path) -> None:
    with sole_agent(home), closing(Outbox(home / OUTBOX_NAME)) as outbox:
        moved_to = SavedState.from_text(outbox.fact(FACT_NAME)).moved_to
        outbox.set_fact(FACT_NAME, SavedState(moved_to=moved_to).to_text())
        if outbox.problem:
            raise UserError(f"Cannot write the outbox: {outbox.problem}. Check its disk and its owner.")
