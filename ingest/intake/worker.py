"""The intake loop: waiting messages are opened, go into one transaction, and receipts follow its commit."""

import gc
import logging
import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cleanhours.core.time import now_ms
from cleanhours.protocol.broker_address import BrokerAddress
from cleanhours.protocol.envelope import MAX_MESSAGE_BYTES, VERSION, Reason, version_of
from cleanhours.protocol.keys import PrivateKey
from cleanhours.protocol.messages import Receipt
from cleanhours.protocol.mqtt_link import MqttLink
from cleanhours.protocol.topics import ANY_GATEWAY, TopicKind, gateway_of, topic
from ingest.intake.accept import Message, accept, accept_nothing, log_fault, put_aside
from ingest.intake.bulk_decode import DecodedBatch, open_in_groups
from ingest.intake.bulk_ingest import accept_all, message_of
from ingest.intake.fair_queue import FairQueue
from ingest.store import dead_letter
from ingest.store.database import Database, StoreUnavailableError
from ingest.store.gateways import public_keys
from ingest.store.series_queue import PendingPoints

NAMES_EVERY_S = 2.0
KEEPALIVE_S = 10  # So that the broker soon stops dealing messages to a worker whose computer is gone.
# SQLite's lock is not fair: with no pause, a flood would keep out the admin who comes to revoke it.
PAUSE_SHARE = 0.05
PAUSE_AFTER_REFUSALS_S = 0.02
# Of each transaction's. That is enough to hear of a broker that refuses them, and QoS 0 is cheaper.
ACKNOWLEDGED_RECEIPTS = 10
# A transaction makes this many lists and tuples, and no cycles. With Python's 700, collections that
# walk the whole heap take a fifth of intake's time.
YOUNG_OBJECTS = 100_000

log = logging.getLogger(__name__)


class PendingReceipt(NamedTuple):
    gateway: str
    receipt: Receipt
    version: int = VERSION  # Of the batch. Every gateway reads the first.


class Intake:
    def __init__(
        self,
        database: Database,
        broker: BrokerAddress,
        key: PrivateKey,
        on_stored: Callable[[], None],
        group: str | None = None,
        on_points: Callable[[PendingPoints], None] | None = None,
    ) -> None:
        """Workers of one `group` share the messages. `on_points` is a series writer's `offer`."""
        self.link = MqttLink(
            broker,
            topic(ANY_GATEWAY, TopicKind.RECORDS),
            self._message_came,
            remedy="Gateways keep their records meanwhile. Start it, or correct CLEANHOURS_BROKER.",
            keepalive_s=KEEPALIVE_S,
            longest_retry_s=5,
            share_group=group,
        )
        self._database = database
        self._key = key
        self._on_stored, self._on_points = on_stored, on_points
        self.waiting = FairQueue()
        self.messages_taken = 0
        self._drops_counted = 0
        self._public_keys: dict[str, str] = {}  # Each is confirmed in the transaction that relies on it.
        self._names_due_s = 0.0
        self._locked_s = 0.0  # Of this turn of the loop.
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, name="intake", daemon=True)

    def start(self) -> None:
        gc.set_threshold(YOUNG_OBJECTS)
        self._learn_names()
        self._thread.start()
        self.link.start()

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()
        self.link.stop()

    def _message_came(self, name: str, payload: bytes) -> None:
        message = Message(gateway_of(name), payload[: MAX_MESSAGE_BYTES + 1], len(payload), now_ms())
        self.waiting.put(message)

    def _work(self) -> None:
        while not self._stopping.is_set():
            try:
                self._learn_names()
                if messages := self.waiting.take(timeout_s=0.1):
                    began_s, self._locked_s = time.monotonic(), 0.0
                    self.store_and_answer(messages)
                    self._count_drops()
                    self._on_stored()
                    unlocked_s = time.monotonic() - began_s - self._locked_s
                    self._stopping.wait(max(0, self._locked_s * PAUSE_SHARE - unlocked_s))
            except StoreUnavailableError as error:
                log.error("%s Gateways will send their records again.", error)
                self._stopping.wait(1)

    def store_and_answer(self, messages: list[Message]) -> None:
        """The order of these steps is the promise: no receipt before the commit."""
        self._learn_names()
        for group in open_in_groups(messages, self._public_keys, wants_points=self._on_points is not None):
            began_s = time.monotonic()
            receipts = self._store(group)
            self._locked_s += time.monotonic() - began_s
            self.send_receipts(
                [
                    PendingReceipt(message.gateway, receipt, version_of(message.payload))
                    for message, receipt in zip(map(message_of, group), receipts, strict=True)
                    if receipt is not None
                ]
            )
            self.messages_taken += len(group)

    def send_receipts(self, receipts: Sequence[PendingReceipt | tuple[str, Receipt]]) -> None:
        for number, (gateway, receipt, version) in enumerate(PendingReceipt(*each) for each in receipts):
            send = self.link.publish if number < ACKNOWLEDGED_RECEIPTS else self.link.publish_unacknowledged
            send(topic(gateway, TopicKind.RECEIPTS), receipt.seal(gateway, self._key, version))
        if not receipts:
            self._stopping.wait(PAUSE_AFTER_REFUSALS_S)

    def _learn_names(self) -> None:
        if time.monotonic() >= self._names_due_s:
            with self._database.read() as connection:
                self._public_keys = public_keys(connection)
            self.waiting.registered = self._public_keys.keys()
            self._names_due_s = time.monotonic() + NAMES_EVERY_S

    def _count_drops(self) -> None:
        if drops := self.waiting.dropped - self._drops_counted:
            with self._database.write() as connection:
                dead_letter.count(connection, Reason.QUEUE_FULL, drops)
            self._drops_counted += drops

    def _store(self, group: list[DecodedBatch | Message]) -> list[Receipt | None]:
        try:
            with self._database.write() as connection:
                accepted = accept_all(connection, group)
        except StoreUnavailableError:
            raise
        except Exception as error:  # Whatever one message sets off must not stop the others, or the loop.
            log_fault(error)
            return [self._store_alone(message_of(one)) for one in group]
        if self._on_points:
            for fresh in accepted.fresh:
                self._on_points(fresh)
        return accepted.receipts

    def _store_alone(self, message: Message) -> Receipt | None:
        try:
            with self._database.write() as connection:
                return accept(connection, message)
        except StoreUnavailableError:
            raise
        except Exception as error:
            return self._give_up(message, error)

    def _give_up(self, message: Message, error: Exception) -> Receipt | None:
        try:
            with self._database.write() as connection:
                return accept_nothing(connection, message, error)
        except StoreUnavailableError:
            raise
        except Exception:  # It cannot even be opened.
            with self._database.write() as connection:
                put_aside(connection, message, Reason.SERVER_FAULT, type(error).__name__, signed=False)
            return None
