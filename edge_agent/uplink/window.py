"""Which batches are in flight, how large the next may be, and when to give up on one. No I/O.

A busy server answers small batches at once and large ones in turn, so a large batch that is late is
most likely waiting there. Sending it again would only make the queue longer. It is taken for lost
when the server has passed it over, or after a long wait.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count

from cleanhours.protocol.record import RecordId

MAX_IN_FLIGHT = 4  # And one more, of fresh records.
BATCH_RECORDS = 500
FIRST_WINDOW_RECORDS = 125  # A whole fleet may send this much at the same moment.
PROBE_RECORDS = 20  # While the server is silent, a metered SIM pays for no more than this.
FIRST_TIMEOUT_S = 10.0
LONGEST_TIMEOUT_S = 300.0
PATIENCE_TIMEOUTS = 7  # A large batch is waited for this many first timeouts, or for one beyond its own.
FIRST_PUT_OFF_S = 900.0
LONGEST_PUT_OFF_S = 86_400.0

_REMEMBERED_BATCHES = 64


@dataclass
class _Sending:
    """Kept beyond its flight, as its receipt may still come."""

    number: int
    records: int
    sent_s: float
    is_passed_over: bool = False  # A later one, which could not have overtaken it, has been answered.

    @property
    def is_large(self) -> bool:
        return self.records > PROBE_RECORDS


@dataclass
class _Flight:
    sending: _Sending
    ids: frozenset[RecordId]
    waits_since_s: float
    late_since_s: float | None = None


@dataclass(frozen=True)
class _PutOff:
    ids: frozenset[RecordId]
    until_s: float


class SendWindow:
    def __init__(self, first_timeout_s: float = FIRST_TIMEOUT_S) -> None:
        self.unanswered = False  # A batch has timed out since the last receipt.
        self.is_answering = False  # A receipt has come on this connection, and none has timed out since.
        self._first_timeout_s = self._small_timeout_s = self._large_timeout_s = first_timeout_s
        self._window_records = FIRST_WINDOW_RECORDS  # For large batches.
        self._silent_timeout_s = 0.0  # Doubles with each round that brings no receipt.
        self._flights: dict[str, _Flight] = {}
        self._sendings: dict[str, _Sending] = {}  # With no receipt yet.
        self._numbers = count()
        self._put_off: list[_PutOff] = []
        self._put_off_s: dict[RecordId, float] = {}  # How long each waited last time.

    @property
    def in_flight(self) -> frozenset[RecordId]:
        return frozenset().union(*(flight.ids for flight in self._flights.values()))

    @property
    def not_to_send(self) -> frozenset[RecordId]:
        # A probe may repeat a few late records: there may be no others to ask with.
        flights = self._timely_flights() if self.unanswered else self._flights.values()
        return frozenset().union(*(one.ids for one in flights), *(one.ids for one in self._put_off))

    def ids_of(self, batch: str) -> frozenset[RecordId]:
        return self._flights[batch].ids if batch in self._flights else frozenset()

    def put_off(self, ids: Iterable[RecordId], now_s: float) -> None:
        """These make way for the records behind them, for twice as long each time."""
        of_wait: dict[float, set[RecordId]] = {}
        for record_id in ids:
            wait_s = min(max(2 * self._put_off_s.get(record_id, 0), FIRST_PUT_OFF_S), LONGEST_PUT_OFF_S)
            self._put_off_s[record_id] = wait_s
            of_wait.setdefault(wait_s, set()).add(record_id)
        self._put_off += (_PutOff(frozenset(own), now_s + wait_s) for wait_s, own in of_wait.items())

    def room(self, fresh: int = 0) -> int:
        """How many records the next batch may hold, if `fresh` have been made since the last one."""
        if self.unanswered:
            return 0 if self._timely_flights() else PROBE_RECORDS
        sendings = [flight.sending for flight in self._flights.values()]
        free = self._window_records - sum(one.records for one in sendings if one.is_large)
        size = min(self._window_records, BATCH_RECORDS)
        is_open = len(sendings) < MAX_IN_FLIGHT and free >= size
        if is_open and not 0 < fresh <= PROBE_RECORDS:
            return size
        return min(fresh, PROBE_RECORDS) if len(sendings) <= MAX_IN_FLIGHT else 0

    def sent(self, batch: str, ids: frozenset[RecordId], now_s: float) -> None:
        sending = self._sendings[batch] = _Sending(next(self._numbers), len(ids), now_s)
        self._flights[batch] = _Flight(sending, ids, now_s)
        if len(self._sendings) > _REMEMBERED_BATCHES:
            del self._sendings[next(iter(self._sendings))]

    def answered(self, batch: str, now_s: float) -> float | None:
        """The round trip, or None if this is no answer to a recent batch: a repeat, or a replay."""
        sending = self._sendings.pop(batch, None)
        if sending is None:
            return None
        self._flights.pop(batch, None)
        self.unanswered, self.is_answering, self._silent_timeout_s = False, True, 0
        for other in self._sendings.values():
            if other.number < sending.number and other.records <= max(sending.records, PROBE_RECORDS):
                other.is_passed_over = True
        round_trip_s = now_s - sending.sent_s
        if sending.is_large:
            self._large_timeout_s = max(self._first_timeout_s, 2 * round_trip_s)
            self._resize(round_trip_s)
            for flight in self._flights.values():
                if flight.sending.is_large and flight.sending.number > sending.number:
                    flight.waits_since_s, flight.late_since_s = now_s, None  # Its turn is only now coming.
        else:
            self._small_timeout_s = max(self._first_timeout_s, 3 * round_trip_s)
        return round_trip_s

    def expire(self, now_s: float) -> None:
        self._put_off = [waiting for waiting in self._put_off if waiting.until_s > now_s]
        # What lost one batch, such as a restart of the server, has likely lost those before it too.
        last_lost = max((one.number for one in self._sendings.values() if one.is_passed_over), default=-1)
        timed_out_s = []
        for batch, flight in list(self._flights.items()):
            is_lost = flight.sending.number <= last_lost
            if flight.late_since_s is not None:
                patient_until_s = flight.waits_since_s + PATIENCE_TIMEOUTS * self._first_timeout_s
                if is_lost or now_s >= max(patient_until_s, flight.late_since_s + self._first_timeout_s):
                    del self._flights[batch]
            elif now_s - flight.waits_since_s >= (timeout_s := self._timeout_s(flight.sending)):
                if is_lost:
                    del self._flights[batch]
                else:
                    timed_out_s.append(timeout_s)
        if timed_out_s:
            self._end_round(min(timed_out_s), now_s)

    def reconnected(self) -> None:
        """Receipts for what went out before may have been lost with the old connection."""
        self._flights.clear()
        self.is_answering = False
        self._small_timeout_s = self._large_timeout_s = self._first_timeout_s
        self._window_records, self._silent_timeout_s = FIRST_WINDOW_RECORDS, 0

    def _timely_flights(self) -> list[_Flight]:
        return [flight for flight in self._flights.values() if flight.late_since_s is None]

    def _timeout_s(self, sending: _Sending) -> float:
        usual_s = self._large_timeout_s if sending.is_large else self._small_timeout_s
        return min(max(usual_s, self._silent_timeout_s), LONGEST_TIMEOUT_S)

    def _resize(self, round_trip_s: float) -> None:
        if round_trip_s <= self._first_timeout_s / 2:
            self._window_records = min(2 * self._window_records, MAX_IN_FLIGHT * BATCH_RECORDS)
        elif round_trip_s > self._first_timeout_s:
            self._window_records = max(self._window_records // 2, FIRST_WINDOW_RECORDS)

    def _end_round(self, timeout_s: float, now_s: float) -> None:
        """All flights time out with the first, so that the timeout doubles once for them all."""
        self._flights = {batch: one for batch, one in self._flights.items() if one.sending.is_large}
        for flight in self._timely_flights():
            flight.late_since_s = now_s
        self._silent_timeout_s = 2 * (timeout_s if self.unanswered else self._small_timeout_s)
        self.unanswered, self.is_answering = True, False
        self._window_records = FIRST_WINDOW_RECORDS
