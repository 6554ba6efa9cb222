"""Planned service intervals, which run on measured hours alone. Pure."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from ingest.domain.hour_sources import MEASURED_SOURCES, SOURCES
from ingest.hours.ledger import Ledger
from ingest.hours.timeline import Slot

_NOISE_H = 1e-6


@dataclass(frozen=True)
class Interval:
    work: str
    hours: float
    since_ms: int
    was_done: bool  # Otherwise it runs from the installation.


@dataclass(frozen=True)
class ServiceState:
    work: str
    interval_hours: float
    since_day: date | None = None  # None before the installation.
    was_done: bool = False
    hours_since: float | None = None  # None if nothing has been measured since.
    due_in_hours: float | None = None  # Negative once it is overdue.
    is_due: bool = False


def job_name(work: str) -> str:
    return " ".join(work.casefold().split())


def _unmeasured_h(slot: Slot) -> float:
    return sum(getattr(slot, f"{name}_h") for name in SOURCES if name not in MEASURED_SOURCES)


def state_of(interval: Interval, ledger: Ledger) -> ServiceState:
    since_ms = interval.since_ms
    slots = [slot for slot in ledger.slots if slot.end_ms > since_ms]
    run_h = sum(
        (slot.hours - _unmeasured_h(slot)) * min(1, (slot.end_ms - since_ms) / (slot.end_ms - slot.start_ms))
        for slot in slots
    )
    seen_standing = any(not _unmeasured_h(slot) and slot.room_h < slot.length_h - _NOISE_H for slot in slots)
    since_day = ledger.calendar.day_of(since_ms - 1)  # A date alone is the end of its day.
    if not (run_h or seen_standing):
        return ServiceState(interval.work, interval.hours, since_day, interval.was_done)
    left_h = interval.hours - run_h
    return ServiceState(
        interval.work, interval.hours, since_day, interval.was_done, run_h, left_h, left_h <= _NOISE_H
    )


def due_texts(intervals: Iterable[Interval], ledger: Ledger) -> list[str]:
    """One for each job, however many plans name it."""
    states = (state_of(interval, ledger) for interval in intervals)
    texts = {
        job_name(state.work): f"{state.work} is due: {state.hours_since:,.0f} h have been measured since "
        f"{'it was last done' if state.was_done else 'the installation'}, and its interval is "
        f"{state.interval_hours:,.0f} h."
        for state in states
        if state.is_due
    }
    return list(texts.values())
