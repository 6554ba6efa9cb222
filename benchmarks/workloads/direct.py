"""The shipped intake with no broker: messages are handed to it, and its receipts are signed but not sent."""

import time
from collections.abc import Sequence

from sqlalchemy import func, select

from benchmarks.plan import require
from cleanhours.protocol.broker_address import BrokerAddress
from cleanhours.protocol.keys import PrivateKey
from ingest.intake.accept import Message
from ingest.intake.worker import Intake
from ingest.store import tables
from ingest.store.database import Database
from simulators.services import LOOPBACK


def take_in_s(database: Database, transactions: Sequence[list[Message]], records: int) -> float:
    """How long it takes to store and answer these, which must add that many records."""
    intake = Intake(database, BrokerAddress(LOOPBACK, 1), PrivateKey.generate(), lambda: None)
    intake.store_and_answer([])  # It learns the gateways' keys.
    before, began_s = count_records(database), time.perf_counter()
    for messages in transactions:
        intake.store_and_answer(messages)
    took_s = time.perf_counter() - began_s
    require(count_records(database) - before == records, "SQL does not hold the records that were sent")
    return took_s


def count_records(database: Database) -> int:
    with database.read() as connection:
        return connection.scalar(select(func.count()).select_from(tables.records)) or 0
