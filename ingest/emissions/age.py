"""An engine's age in running hours, slot by slot."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import accumulate
from typing import NamedTuple

from cleanhours.core.units import MS_PER_HOUR
from ingest.domain.fleet import Engine
from ingest.hours.ledger import Ledger
from ingest.hours.meters import MeterSegments
from ingest.hours.timeline import Slot
from ingest.hours.window import WindowTooShortError

_HOURS_PER_YEAR = 365.25 * 24


class AgeAt(NamedTuple):
    """Where the count stands at the start of a slot."""

    time_ms: int
    counted_h: float
    offset_h: float | None  # The meter less the count. None with no meter.


@dataclass(frozen=True)
class Ages:
    middles_h: list[float]  # The age in the middle of each slot.
    basis: str
    slots: Sequence[Slot]
    counted_h: list[float]
    offsets_h: dict[int, float]  # By the slot from which each holds.

    def at(self, time_ms: int) -> AgeAt | None:
        """None if the engine has no slot before then."""
        index = bisect_left(self.slots, time_ms, key=lambda slot: slot.start_ms)
        if not index:
            return None
        latest = max((at for at in self.offsets_h if at < index), default=None)
        return AgeAt(time_ms, self.counted_h[index], None if latest is None else self.offsets_h[latest])


def engine_ages(
    engine: Engine,
    annual_hours: float,
    ledger: Ledger,
    slots: Sequence[Slot],
    fitted_ms: tuple[float, float],
    start: AgeAt | None = None,
) -> Ages:
    """Only meter values within `fitted_ms` are this engine's. `slots` may go on after it was taken out.

    With `start`, they are the slots from then on.
    """
    counted_h = list(accumulate((slot.hours for slot in slots), initial=start.counted_h if start else 0.0))
    middles_h = [counted_h[index] + slot.hours / 2 for index, slot in enumerate(slots)]
    values = meter_values(ledger.hour_meters, *fitted_ms)
    if not values:
        return Ages(*_unmetered(engine, annual_hours, ledger, slots, middles_h), slots, counted_h, {})
    offsets_h = {}
    if start:
        if start.offset_h is None:
            raise WindowTooShortError  # A first meter value gives the age of all the hours before it.
        offsets_h[0] = start.offset_h
        values = [value for value in values if value[0] >= start.time_ms]
    index_at = {slot.end_ms: index + 1 for index, slot in enumerate(slots)}
    offsets_h |= {index_at.get(ms, 0): value - counted_h[index_at.get(ms, 0)] for ms, value in values}
    offset_h = offsets_h[min(offsets_h)]
    ages_h = []
    for index, middle_h in enumerate(middles_h):
        offset_h = offsets_h.get(index, offset_h)
        ages_h.append(max(0.0, offset_h + middle_h))
    return Ages(ages_h, "from the hour meter", slots, counted_h, offsets_h)


def _unmetered(
    engine: Engine, annual_hours: float, ledger: Ledger, slots: Sequence[Slot], middles_h: list[float]
) -> tuple[list[float], str]:
    if engine.hours_at_start is not None:
        start_h = engine.hours_at_start
        ages_h = [start_h + middle_h for middle_h in middles_h]
        return ages_h, f"{start_h:g} h at the start plus the hours since"
    if engine.year is None:
        return middles_h, "the hours counted"
    built_ms = ledger.calendar.start_ms(date(engine.year, 1, 1))
    years = (
        max(0.0, ((slot.start_ms + slot.end_ms) / 2 - built_ms) / MS_PER_HOUR / _HOURS_PER_YEAR)
        for slot in slots
    )
    return [annual_hours * age for age in years], f"{annual_hours:g} h a year since 1 January {engine.year}"


def meter_values(chains: Iterable[MeterSegments], from_ms: float, until_ms: float) -> list[tuple[int, float]]:
    """Each meter up to its first jump: a new controller starts at zero, but the engine is no younger."""
    values: list[tuple[int, float]] = []
    for chain in chains:
        segments = [[p for p in segment if from_ms <= p.time_ms <= until_ms] for segment in chain.segments]
        # A lone value ahead of a jump may be a typing error, so a stretch that agrees is preferred.
        first = next((own for own in segments if len(own) > 1), None) or next(filter(None, segments), [])
        # Two meters need not agree. The earlier chain, the bus's, has all the time that it spans.
        values += [
            (p.time_ms, p.value)
            for p in first
            if not values or not values[0][0] <= p.time_ms <= values[-1][0]
        ]
        values.sort()
    return values
