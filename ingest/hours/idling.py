"""Puts one machine's idle spells together from what its records tell, each spell once."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from enum import StrEnum
from operator import attrgetter
from typing import NamedTuple

from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.record import MAX_DURATION_MS, MAX_FUEL_RATE_L_PER_H
from cleanhours.protocol.spells import ToldSpell
from edge_agent.j1939.signals import SILENCE_MS

# Two recordings this close in time are one, as a value holds this long. A log's spell must also be longer
# by this much to be taken in place of a gateway's.
TOLERANCE_MS = SILENCE_MS
_LONGEST_MS = 366 * MAX_DURATION_MS


class Excuse(StrEnum):
    REGENERATION = "regeneration"
    COLD_ENGINE = "cold engine"


class SpellCoverage(StrEnum):
    """Whether a machine's having no spell in a period means that it had none."""

    RECORDED = "recorded"
    PARTLY = "partly"  # Some of its records are from a gateway or an import that is too old.
    TOO_OLD = "too_old"
    NO_BUS_DATA = "no_bus_data"  # No gateway or log speaks for the period.

    @classmethod
    def of(cls, records_spells: set[bool]) -> "SpellCoverage":
        """From what holds for each run and log in the period."""
        if True in records_spells:
            return cls.PARTLY if False in records_spells else cls.RECORDED
        return cls.TOO_OLD if records_spells else cls.NO_BUS_DATA


class IdleSpell(NamedTuple):
    machine: str
    start_ms: int
    end_ms: int
    fuel_l: float | None
    excuses: tuple[Excuse, ...]  # Why it may be excused. Empty if the bus gave no reason.
    date_is_sure: bool = True
    from_gateway: bool = True

    @property
    def length_s(self) -> float:
        return (self.end_ms - self.start_ms) / 1000


class SpellRecord(NamedTuple):
    """A record that tells of a spell."""

    run: tuple[str, str]  # With its origin.
    end_ms: int
    own_end_ms: int  # By the run's own clock, which a new anchor does not move.
    date_is_sure: bool
    from_gateway: bool
    told: ToldSpell


def spells_of(machine: str, records: Iterable[SpellRecord]) -> list[IdleSpell]:
    """In order of time. The records may be in any order. Only the last of each spell is needed."""
    latest: dict[object, SpellRecord] = {}
    for record in records:
        if _is_possible(told := record.told):
            key = record.run, record.own_end_ms - told.ago_ms - told.length_ms
            if record.own_end_ms >= latest.get(key, record).own_end_ms:
                latest[key] = record
    whole = [_spell(machine, record) for record in latest.values() if not record.told.is_cut]
    cut = [_spell(machine, record) for record in latest.values() if record.told.is_cut]
    return _each_once([*whole, *_joined(cut)])


def _is_possible(told: ToldSpell) -> bool:
    """Intake checks no value's range."""
    most_l = MAX_FUEL_RATE_L_PER_H * told.length_ms / MS_PER_HOUR + 1
    return (
        0 < told.length_ms < _LONGEST_MS
        and abs(told.ago_ms) < _LONGEST_MS
        and 0 <= (told.fuel_l or 0) <= most_l
    )


def _spell(machine: str, record: SpellRecord) -> IdleSpell:
    told = record.told
    end_ms = record.end_ms - round(told.ago_ms)
    excuses = (Excuse.REGENERATION,) * told.was_regenerating + (Excuse.COLD_ENGINE,) * told.was_cold
    start_ms = end_ms - round(told.length_ms)
    return IdleSpell(
        machine, start_ms, end_ms, told.fuel_l, excuses, record.date_is_sure, record.from_gateway
    )


def _joined(cut: list[IdleSpell]) -> Iterator[IdleSpell]:
    """One that a restart or the end of a log file cut goes on in the next recording."""
    growing: list[IdleSpell] = []
    for later in sorted(cut, key=_in_time):
        yield from (one for one in growing if one.end_ms < later.start_ms - TOLERANCE_MS)
        growing = [one for one in growing if one.end_ms >= later.start_ms - TOLERANCE_MS]
        for at, earlier in enumerate(growing):
            # A guessed date says nothing of what lay between the two.
            is_sure = earlier.date_is_sure and later.date_is_sure
            if is_sure and earlier.end_ms < min(later.end_ms, later.start_ms + TOLERANCE_MS):
                growing[at] = _join(earlier, later)
                break
        else:
            growing.append(later)
    yield from growing


def _join(earlier: IdleSpell, later: IdleSpell) -> IdleSpell:
    return earlier._replace(
        end_ms=later.end_ms,
        fuel_l=None if earlier.fuel_l is None or later.fuel_l is None else earlier.fuel_l + later.fuel_l,
        excuses=tuple(each for each in Excuse if each in earlier.excuses + later.excuses),
        from_gateway=earlier.from_gateway and later.from_gateway,
    )


def _each_once(spells: list[IdleSpell]) -> list[IdleSpell]:
    """Of those that overlap, the longest stands. Their union would grow by the error of a log's clock."""
    kept: list[IdleSpell] = []
    for spell in sorted(spells, key=_rank):
        at = bisect_left(kept, spell.end_ms, key=attrgetter("start_ms"))
        if not at or kept[at - 1].end_ms <= spell.start_ms:
            kept.insert(at, spell)
    return kept


def _in_time(spell: IdleSpell) -> tuple[int, int, bool]:
    return spell.start_ms, spell.end_ms, spell.from_gateway


def _rank(spell: IdleSpell) -> tuple[int, int]:
    return spell.start_ms - spell.end_ms - TOLERANCE_MS * spell.from_gateway, spell.start_ms
