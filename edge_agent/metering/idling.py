"""Joins the moments in which the engine idles into spells. It hears only of changes and of records' ends."""

from dataclasses import dataclass
from typing import NamedTuple

from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.spells import LEAST_SPELL_MS, ToldSpell

# Idling makes up for a break at this rate. So blips and noise are passed over while they take under a fifth
# of the time, but the pauses in a digging cycle make no spell.
_MENDING_RATE = 0.25
_LEAST_FUELLED_SHARE = 0.95  # The last moments of a spell are still waiting for their fuel rate.


@dataclass(frozen=True)
class IdleRule:
    load_pct: float = 45  # A 55 hp tractor was recorded idling at up to 39% load and 37% torque.
    break_s: float = 5
    cold_c: float = 60  # Navistar's federal idle shutdown timer waits for this coolant temperature.


class Idling(NamedTuple):
    is_idle: bool = False
    is_cold: bool = False
    is_regenerating: bool = False


# Every state is made once, as there is one for each speed frame.
NOT_IDLE = Idling()
IDLE = [[Idling(True, cold, regenerating) for regenerating in (False, True)] for cold in (False, True)]


@dataclass(slots=True)
class _Spell:
    start_ms: float
    end_ms: float
    is_cut: bool
    idle_ms: float = 0.0
    broken_ms: float = 0.0
    fuelled_ms: float = 0.0
    fuel_l_per_h_ms: float = 0.0
    was_cold: bool = False
    was_regenerating: bool = False
    has_changed: bool = False  # Since a record last told it.

    @property
    def is_news(self) -> bool:
        return self.has_changed and (self.is_cut or self.end_ms - self.start_ms >= LEAST_SPELL_MS)


class SpellTracker:
    def __init__(self, break_s: float) -> None:
        self._break_ms = break_s * 1000
        self.clear()

    def clear(self) -> None:
        self.state: Idling | None = None  # None: no engine time yet.
        self._reached_ms = 0.0
        self._open: _Spell | None = None
        self._ended: _Spell | None = None  # It waits for the record to close.

    @property
    def has_two(self) -> bool:
        """A record has room for one spell."""
        return self._ended is not None and self._open is not None

    def change(self, at_ms: float, state: Idling) -> None:
        self.reach(at_ms)
        if state.is_idle:
            spell = self._open = self._open or _Spell(at_ms, at_ms, is_cut=self.state is None)
            spell.was_cold |= state.is_cold
            spell.was_regenerating |= state.is_regenerating
        self.state = state

    def reach(self, at_ms: float) -> None:
        """The state has held until then."""
        spell, span_ms, self._reached_ms = self._open, at_ms - self._reached_ms, at_ms
        if spell is None or not span_ms:
            return
        if self.state != NOT_IDLE:
            spell.end_ms, spell.has_changed = at_ms, True
            spell.idle_ms += span_ms
            spell.broken_ms = max(0.0, spell.broken_ms - span_ms * _MENDING_RATE)
            return
        spell.broken_ms += span_ms
        if spell.broken_ms >= self._break_ms:
            self._open = None
            if spell.is_news:
                self._ended = spell

    def add_fuel(self, idle_ms: float, fuel_l_per_h_ms: float) -> None:
        if spell := self._open:
            spell.fuelled_ms += idle_ms
            spell.fuel_l_per_h_ms += fuel_l_per_h_ms

    def forget_fuel(self) -> None:
        if spell := self._open:
            spell.fuelled_ms = spell.fuel_l_per_h_ms = 0.0

    def cut(self) -> bool:
        """The recording ends. Returns whether a spell is left to tell."""
        if (spell := self._open) and self.state != NOT_IDLE and not spell.is_cut:
            spell.is_cut = spell.has_changed = True
        return bool(self._ended or (spell and spell.is_news))

    def tell(self, record_end_ms: int) -> dict[str, float]:
        """The values for the record that closes."""
        spell, self._ended = self._ended or self._open, None
        if spell is None or not spell.is_news:
            return {}
        spell.has_changed = False
        has_fuel = spell.fuelled_ms > _LEAST_FUELLED_SHARE * spell.idle_ms
        return ToldSpell(
            length_ms=spell.end_ms - spell.start_ms,
            ago_ms=record_end_ms - spell.end_ms,
            fuel_l=round(spell.fuel_l_per_h_ms / MS_PER_HOUR, 3) if has_fuel else None,
            was_cold=spell.was_cold,
            was_regenerating=spell.was_regenerating,
            is_cut=spell.is_cut,
        ).values()
