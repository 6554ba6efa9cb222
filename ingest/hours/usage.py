"""Condenses a day's records into its usage: a few spans and meter values, with each instant counted once."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from math import inf

from cleanhours.protocol.measures import IDLE_FUEL
from cleanhours.protocol.record import Measurement
from ingest.hours.downsampling import DownsampledMeter, thin
from ingest.hours.meters import FUEL_COUNTER, HOUR_METER, MeterKind, MeterPoint

_ALL_BUT = 1e-3  # Of a millisecond: the rounding left by cutting a record.


@dataclass(frozen=True)
class DatedRecord:
    start_ms: int
    measurement: Measurement
    origin: str  # The gateway or the log. Settles a tie between two, the same way every time.
    from_gateway: bool = True
    date_is_sure: bool = True


@dataclass(frozen=True, slots=True)
class Span:
    """Time throughout which the same holds, so that any part of it has its share of each sum."""

    start_ms: int
    end_ms: int
    running_ms: float = 0
    known_ms: float = 0  # Running or seen to be stopped.
    idle_ms: float = 0
    fuel_l: float | None = None
    no_fuel_rate_ms: float = 0
    work_kwh: float = 0
    work_ms: float = 0
    faults: tuple[tuple[int, int], ...] | None = None  # (SPN, FMI), without ambiguous ones. None: unknown.
    dpf_seen: bool = False
    date_is_sure: bool = True
    idle_fuel_l: float | None = None  # None also if it has no idle time.
    idle_fuelled_ms: float = 0  # The idle time whose fuel is in idle_fuel_l.


@dataclass(frozen=True)
class DayUsage:
    day: date
    spans: tuple[Span, ...] = ()
    hour_meter: tuple[MeterPoint, ...] = ()
    total_fuel: tuple[MeterPoint, ...] = ()
    gateways: tuple[str, ...] = ()  # Those with a record on this day.


@dataclass(frozen=True)
class DaySoFar:
    """All that a DayUsageBuilder needs of the records that it has had, if they came from gateways."""

    day: date
    spans: tuple[Span, ...]
    hour_meter: DownsampledMeter
    total_fuel: DownsampledMeter
    gateways: tuple[str, ...]


def condense(day: date, start_ms: int, end_ms: int, records: Iterable[DatedRecord]) -> DayUsage:
    """The usage of [start_ms, end_ms), from every record that touches it, in any order."""
    builder = DayUsageBuilder(day, start_ms, end_ms)
    builder.add(records)
    return builder.usage()


class DayUsageBuilder:
    """A day's usage so far. Records can be added as long as none starts before `latest_end_ms`."""

    def __init__(self, day: date, start_ms: int, end_ms: int, so_far: DaySoFar | None = None) -> None:
        """Given `so_far`, no record may start before the end of any that went into it."""
        so_far = so_far or DaySoFar(day, (), DownsampledMeter(), DownsampledMeter(), ())
        self.day, self.start_ms, self.end_ms = day, start_ms, end_ms
        self.latest_end_ms = -inf
        self._seen_by_gateway = _Coverage()
        self._spans = list(so_far.spans)
        self._gateways = set(so_far.gateways)
        self._thinned = {"hour_meter": so_far.hour_meter, "total_fuel": so_far.total_fuel}
        self._has_logs = False
        # Those not in `_thinned`, by whether they are from a gateway.
        self._points: dict[str, dict[bool, list[MeterPoint]]] = {
            name: {True: [], False: []} for name in ("hour_meter", "total_fuel")
        }

    def add(self, records: Iterable[DatedRecord]) -> None:
        taken = _Coverage()
        spans = []
        for record in _ranked(records):
            end_ms = record.start_ms + record.measurement.duration_ms
            self.latest_end_ms = max(self.latest_end_ms, end_ms)
            first_ms, last_ms = max(self.start_ms, record.start_ms), min(self.end_ms, end_ms)
            spans += [_span(record, *piece) for piece in taken.claim(first_ms, last_ms)]
            self._has_logs |= not record.from_gateway
            if record.from_gateway and first_ms < last_ms:
                self._gateways.add(record.origin)
                if _saw_engine(record):
                    self._seen_by_gateway.claim(first_ms, last_ms)
            for name, points in self._points.items():
                points[record.from_gateway] += [
                    MeterPoint(record.start_ms + at_ms, value, source)
                    for at_ms, value, source in getattr(record.measurement, name)
                    if self.start_ms <= record.start_ms + at_ms < self.end_ms
                ]
        _join(self._spans, sorted(spans, key=lambda span: span.start_ms))

    def usage(self) -> DayUsage:
        hour_meter = self._meter("hour_meter", HOUR_METER, _outage_edges_ms(self._spans))
        total_fuel = self._meter("total_fuel", FUEL_COUNTER, set())
        return DayUsage(self.day, tuple(self._spans), hour_meter, total_fuel, tuple(sorted(self._gateways)))

    def so_far(self) -> DaySoFar | None:
        """None if a log has a part in it."""
        if self._has_logs:
            return None
        if any(points[True] for points in self._points.values()):
            self.usage()
        return DaySoFar(self.day, tuple(self._spans), **self._thinned, gateways=tuple(sorted(self._gateways)))

    def _meter(self, name: str, kind: MeterKind, edges_ms: set[int]) -> tuple[MeterPoint, ...]:
        points, so_far = self._points[name], self._thinned[name]
        has_own = points[True] or so_far.undecided
        # A log's clock is never quite the gateway's, so their values would seem to go back and forth.
        logged = [p for p in points[False] if not has_own or p.time_ms not in self._seen_by_gateway]
        kept, going_on = thin(so_far, points[True] + logged, kind, edges_ms, self.latest_end_ms)
        if not self._has_logs:
            self._thinned[name], points[True] = going_on, []
        return kept


def _saw_engine(record: DatedRecord) -> bool:
    return record.measurement.running_ms + record.measurement.stopped_ms > 0


def _ranked(records: Iterable[DatedRecord]) -> Iterator[DatedRecord]:
    for _, group in groupby(sorted(records, key=_rank), key=_rank):
        tied = list(group)
        yield from sorted(tied, key=lambda record: record.measurement.to_json()) if len(tied) > 1 else tied


def _rank(record: DatedRecord) -> tuple[bool, bool, bool, str, int]:
    # A gateway that heard nothing must not hide a log that saw the engine run.
    return (
        not _saw_engine(record),
        not record.from_gateway,
        not record.date_is_sure,
        record.origin,
        record.start_ms,
    )


class _Coverage:
    """Disjoint stretches of time, as a sorted list of their starts and ends."""

    def __init__(self) -> None:
        self._edges: list[int] = []

    def __contains__(self, time_ms: int) -> bool:
        return bisect_right(self._edges, time_ms) % 2 == 1

    def claim(self, start_ms: int, end_ms: int) -> list[tuple[int, int]]:
        """Cover [start_ms, end_ms), and return the parts of it that were free."""
        if start_ms >= end_ms:
            return []
        low, high = bisect_left(self._edges, start_ms), bisect_right(self._edges, end_ms)
        opening, closing = [start_ms] * (low % 2 == 0), [end_ms] * (high % 2 == 0)
        free = opening + self._edges[low:high] + closing
        self._edges[low:high] = opening + closing
        return [(first, last) for first, last in zip(free[::2], free[1::2], strict=True) if first < last]


def _span(record: DatedRecord, start_ms: int, end_ms: int) -> Span:
    measured = record.measurement
    share = (end_ms - start_ms) / measured.duration_ms
    faults = None
    if measured.faults is not None:
        faults = tuple(sorted({(spn, fmi) for _, spn, fmi, ambiguous in measured.faults if not ambiguous}))
    idle_fuel_l = measured.values.get(IDLE_FUEL)
    fuelled_share = 1 - measured.no_fuel_rate_ms / (measured.running_ms or 1)
    return Span(
        start_ms,
        end_ms,
        running_ms=measured.running_ms * share,
        known_ms=(measured.running_ms + measured.stopped_ms) * share,
        idle_ms=measured.idle_ms * share,
        fuel_l=None if measured.fuel_l is None else measured.fuel_l * share,
        no_fuel_rate_ms=(measured.running_ms if measured.fuel_l is None else measured.no_fuel_rate_ms)
        * share,
        work_kwh=(measured.work_kwh or 0) * share,
        work_ms=0 if measured.work_kwh is None else (measured.running_ms - measured.no_work_ms) * share,
        faults=faults,
        dpf_seen=any(name.startswith("dpf_") for name in measured.values),
        date_is_sure=record.date_is_sure,
        idle_fuel_l=None if idle_fuel_l is None else idle_fuel_l * share,
        idle_fuelled_ms=0 if idle_fuel_l is None else measured.idle_ms * fuelled_share * share,
    )


def _likeness(span: Span) -> tuple[object, ...] | None:
    """Equal for spans that can be joined. None for one in which the engine changed state."""
    most_ms = span.end_ms - span.start_ms - _ALL_BUT
    if _ALL_BUT < span.running_ms < most_ms or _ALL_BUT < span.known_ms < most_ms:
        return None
    states = (span.running_ms > _ALL_BUT, span.known_ms > _ALL_BUT, span.fuel_l is None, span.work_ms > 0)
    return *states, span.faults, span.dpf_seen, span.date_is_sure


def _join(joined: list[Span], spans: list[Span]) -> None:
    for span in spans:
        last, likeness = joined[-1] if joined else None, _likeness(span)
        if last is None or last.end_ms != span.start_ms or likeness is None or likeness != _likeness(last):
            joined.append(span)
        else:
            joined[-1] = Span(
                last.start_ms,
                span.end_ms,
                last.running_ms + span.running_ms,
                last.known_ms + span.known_ms,
                last.idle_ms + span.idle_ms,
                None if span.fuel_l is None else (last.fuel_l or 0) + span.fuel_l,
                last.no_fuel_rate_ms + span.no_fuel_rate_ms,
                last.work_kwh + span.work_kwh,
                last.work_ms + span.work_ms,
                last.faults,
                last.dpf_seen,
                last.date_is_sure,
                last.idle_fuel_l if span.idle_fuel_l is None else (last.idle_fuel_l or 0) + span.idle_fuel_l,
                last.idle_fuelled_ms + span.idle_fuelled_ms,
            )


def _outage_edges_ms(spans: list[Span]) -> set[int]:
    """Where observation stops or starts. Without the meter's values there, a surplus could hide an outage."""
    watched = [span for span in spans if span.known_ms > span.end_ms - span.start_ms - _ALL_BUT]
    return {span.start_ms for span in watched} ^ {span.end_ms for span in watched}
