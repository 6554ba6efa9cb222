"""An idle spell, as a record's `values` carry it. An older server stores them like any other values.

Each record in which a spell has grown tells it from its start, so a power cut loses only the open record.
"""

from collections.abc import Mapping
from typing import NamedTuple, Self

LEAST_SPELL_MS = 60_000  # A shorter spell is told only if it is cut.
RECORDS_SPELLS = "idle_spells"  # In a run's first record. Without it, having no spell says nothing.

LENGTH = "idle_spell_ms"
CUT = "idle_spell_cut"
# In the order of the fields of ToldSpell.
SPELL_NAMES = (LENGTH, "idle_spell_ago_ms", "idle_spell_fuel_l", "idle_spell_cold", "idle_spell_regen", CUT)


class ToldSpell(NamedTuple):
    length_ms: float
    ago_ms: float = 0  # From its end so far to the end of the record.
    fuel_l: float | None = None
    was_cold: bool = False
    was_regenerating: bool = False
    is_cut: bool = False  # By the start or the end of the recording, so another may hold the rest.

    def values(self) -> dict[str, float]:
        return {
            name: float(value)
            for name, field, value in zip(SPELL_NAMES, self._fields, self, strict=True)
            if value is not None and value != self._field_defaults.get(field)
        }

    @classmethod
    def in_values(cls, values: Mapping[str, float]) -> Self | None:
        return cls.of(*map(values.get, SPELL_NAMES)) if LENGTH in values else None

    @classmethod
    def of(cls, *values: float | None) -> Self:
        """From the values of SPELL_NAMES, with None for each that the record lacks."""
        length_ms, ago_ms, fuel_l, cold, regenerating, cut = values
        return cls(length_ms or 0, ago_ms or 0, fuel_l, bool(cold), bool(regenerating), bool(cut))
