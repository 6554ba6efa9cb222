"""The thread that owns the outbox: it saves records, sends them, and settles them on a receipt."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from functools import partial

from pydantic_core import from_json

from cleanhours.core.ids import random_id
from cleanhours.protocol.broker_address import BrokerAddress
from cleanhours.protocol.envelope import MAX_CONTENT_BYTES, MAX_MESSAGE_BYTES, RejectedError
from cleanhours.protocol.keys import PrivateKey, parse_public_key
from cleanhours.protocol.messages import Batch, Receipt
from cleanhours.protocol.mqtt_link import MqttLink
from cleanhours.protocol.record import Record, RecordId
from cleanhours.protocol.topics import TopicKind, topic
from edge_agent.canbus.clock import Clock
from edge_agent.config import ServerConfig
from edge_agent.outbox.outbox import Outbox
from edge_agent.uplink.live import LiveValues
from edge_agent.uplink.window import FIRST_PUT_OFF_S, FIRST_TIMEOUT_S, SendWindow

KEEPALIVE_S = 300

_MAX_QUEUED_MESSAGES = 1000
_MAX_RECORDS_BYTES = MAX_CONTENT_BYTES - 4096  # The rest is for the batch's id and commas.
_BUSY_PAUSE_S = 0.02  # Between steps of a salvage, so that the bus's thread keeps up.

log = logging.getLogger(__name__)


class Uplink:
    def __init__(
        self,
        server: ServerConfig,
        key: PrivateKey,
        outbox: Outbox,
        clock: Clock,
        receipt_timeout_s: float = FIRST_TIMEOUT_S,
    ) -> None:
        self.live = LiveValues(server, key, clock)
        self.link = MqttLink(
            BrokerAddress.parse(server.broker),
            topic(server.gateway, TopicKind.RECEIPTS),
            self._message_came,
            optional_subscription=topic(server.gateway, TopicKind.WATCH),
            on_connect=self._connected,
            remedy="Records wait in the outbox. Check the network, the broker and server.broker.",
            keepalive_s=KEEPALIVE_S,
            subscription_qos=0,  # A lost receipt is made good by sending its records again.
        )
        self.receipt_problem: str | None = None
        self.last_receipt: Receipt | None = None
        self._told_put_off_s: float | None = None
        self._gateway = server.gateway
        self._server_key = parse_public_key(server.key)
        self._key = key
        self._outbox = outbox
        self._clock = clock
        self._window = SendWindow(receipt_timeout_s)
        self._is_new_connection = threading.Event()
        self._jobs: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._new_records: list[Record] = []
        self._fresh = 0  # Records made since the last batch. Being the newest, they lead the next.
        self._thread = threading.Thread(target=self._work, name="uplink", daemon=True)

    def start(self) -> None:
        self._thread.start()
        self.link.start()

    def stop(self) -> None:
        """Returns once every record handed in is in the outbox."""
        self._jobs.put(None)
        self._thread.join()
        self.link.stop()

    def is_alive(self) -> bool:
        return self._thread.is_alive()

    def call(self, job: Callable[[], object]) -> None:
        """Run `job` on the thread that owns the outbox."""
        self._jobs.put(job)

    def add(self, record: Record) -> None:
        self.call(lambda: self._new_records.append(record))

    def wait_until_settled(self, timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        answers: queue.SimpleQueue[bool] = queue.SimpleQueue()
        while self.is_alive() and time.monotonic() < deadline_s:
            self.call(lambda: answers.put(self._is_settled()))
            if answers.get(timeout=timeout_s + 30):
                return True
            time.sleep(0.05)
        return False

    def _is_settled(self) -> bool:
        # Looking for a record may itself find damage, so that comes first.
        return not (self._new_records or self._outbox.waiting(1, frozenset()) or self._outbox.is_salvaging)

    def _work(self) -> None:
        is_busy = True
        while self._do_waiting_jobs(_BUSY_PAUSE_S if is_busy else 1):
            self._save()
            is_busy = self._outbox.salvage_some()
            self._window.expire(time.monotonic())
            if self._window.unanswered and self.link.up.is_set():
                self._warn("The server sends no receipt. Check that it runs and has this gateway's key.")
            while self.link.up.is_set() and self._send_batch():
                pass
        self._save()

    def _do_waiting_jobs(self, wait_s: float) -> bool:
        """False when it is time to stop."""
        try:
            job = self._jobs.get(timeout=wait_s)
            while job is not None:
                job()
                job = self._jobs.get_nowait()
        except queue.Empty:
            return True
        return False

    def _save(self) -> None:
        if self._new_records:
            self._outbox.add(self._new_records)
            self._fresh += len(self._new_records)
            self._new_records = []

    def _connected(self) -> None:
        # Not left to a job: a batch sent before that job's turn would be forgotten, and sent twice.
        self._is_new_connection.set()
        self.call(lambda: None)  # Wakes the thread.

    def _send_batch(self) -> bool:
        if self._is_new_connection.is_set():
            self._is_new_connection.clear()
            self._window.reconnected()
        if limit := self._window.room(self._fresh):
            self._fresh = 0
        while limit and (records := self._outbox.waiting(limit, self._window.not_to_send)):
            if garbled := {record_id for record_id, text in records.items() if not _is_json(text)}:
                self._put_off(garbled, "it is not JSON")  # The server could read none of its batch.
                continue
            batch = random_id()
            message = Batch.seal(self._gateway, batch, reversed(records.values()), self._key)
            if len(message) <= MAX_MESSAGE_BYTES and sum(map(len, records.values())) <= _MAX_RECORDS_BYTES:
                self._window.sent(batch, frozenset(records), time.monotonic())
                self._publish(message, len(records))
                return True
            if len(records) == 1:
                self._put_off(set(records), "it is too large for a message")
                return True
            limit = len(records) // 2
        return False

    def _publish(self, message: bytes, records: int) -> None:
        # The broker's acknowledgement is worth its bytes when it may say why no receipt comes,
        # and for a backlog, which the broker then hands to the server no faster than it is taken.
        is_routine = records == 1 and self._window.is_answering
        publish = self.link.publish_unacknowledged if is_routine else self.link.publish
        publish(topic(self._gateway, TopicKind.RECORDS), message)

    def _put_off(self, ids: set[RecordId], why: str) -> None:
        now_s = time.monotonic()
        self._window.put_off(ids, now_s)
        if self._told_put_off_s is None or now_s - self._told_put_off_s >= FIRST_PUT_OFF_S:
            self._told_put_off_s = now_s
            log.warning("%d record(s) stay in the outbox and will be tried again later: %s", len(ids), why)

    def _message_came(self, name: str, message: bytes) -> None:
        if name == topic(self._gateway, TopicKind.WATCH):
            self.live.hear(message)
        elif self._jobs.qsize() < _MAX_QUEUED_MESSAGES:
            self.call(partial(self._settle, message))

    def _settle(self, message: bytes) -> None:
        try:
            receipt = Receipt.unseal(self._gateway, message, self._server_key)
        except RejectedError as error:
            self._warn(f"A receipt was ignored: {error}. Check server.key.")
            return
        sent = self._window.ids_of(receipt.batch)
        round_trip_s = self._window.answered(receipt.batch, time.monotonic())
        if round_trip_s is not None:
            self.receipt_problem = None
            self._clock.hear_server(receipt.time_ms, round(round_trip_s * 1000))
            self._outbox.settle(receipt)
            self.last_receipt = receipt
            named = {*receipt.stored_ids(), *(RecordId(run, seq) for run, seq, _ in receipt.refused)}
            if left := set(sent - named):
                self._put_off(left, receipt.put_off or "the server's receipt does not name it")

    def _warn(self, problem: str) -> None:
        if self.receipt_problem is None:
            self.receipt_problem = problem
            log.warning("%s", problem)


def _is_json(text: str) -> bool:
    try:
        from_json(text)
    except ValueError:
        return False
    return True
