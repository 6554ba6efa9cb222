"""Which parts a retrofit device has, and which faults take its credit away."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from ingest.domain.fleet import Device
from ingest.emissions.rates import POLLUTANTS, Part
from ingest.emissions.tables import table

_DPF, _SCR, _DOC = Part.DPF, Part.SCR, Part.DOC
_PARTS_OF_WORD: dict[str, set[Part]] = {
    "dpf": {_DPF},
    "adpf": {_DPF},  # Actively regenerated.
    "pdpf": {_DPF},  # Passively regenerated.
    "cdpf": {_DPF},  # Catalysed.
    "crt": {_DPF, _DOC},  # Continuously regenerating trap: a catalyst ahead of a filter.
    "ccrt": {_DPF, _DOC},
    "scrt": {_SCR, _DPF, _DOC},
    "filter": {_DPF},
    "trap": {_DPF},
    "scr": {_SCR},
    "selective": {_SCR},
    "doc": {_DOC},
    "oxidation": {_DOC},
    "other": set(),  # Credited, and no fault touches it.
}

# The pollutants whose Tier 4 factors already reflect each part.
CONTROLLED_BY_PART = {_DPF: {"pm", "hc", "rog", "co"}, _SCR: {"nox"}, _DOC: {"hc", "rog", "co"}}


@cache
def parts_of(device_type: str) -> frozenset[Part]:
    """From 'DPF', 'SCRT+DPF' or 'diesel particulate filter'. Raises ValueError if no word is known."""
    words = [word for word in re.findall(r"[a-z]+", device_type.lower()) if word in _PARTS_OF_WORD]
    if not words:
        raise ValueError(
            "write DPF, SCR or DOC, several joined by +, or 'other' for a device with none of them"
        )
    return frozenset(part for word in words for part in _PARTS_OF_WORD[word])


def efficiency(device: Device, pollutant: str) -> float:
    """The share removed. A device with no figure for a pollutant earns nothing on it."""
    percent: float | None = getattr(device, "hc_pct" if pollutant == "rog" else f"{pollutant}_pct")
    return (percent or 0) / 100


@dataclass(frozen=True)
class VoidingRule:
    spn: int
    fmis: frozenset[int]  # Empty for any.
    parts: frozenset[Part]
    pollutants: frozenset[str]

    def matches(self, spn: int, fmi: int) -> bool:
        return spn == self.spn and (not self.fmis or fmi in self.fmis)


def parse_voiding_rule(spn: str, fmi: str, parts: str, pollutants: str) -> VoidingRule:
    """From the cells of one row of the table. Raises ValueError."""
    lost = frozenset(POLLUTANTS if pollutants.strip().lower() == "all" else _words(pollutants.lower()))
    if not lost or not lost <= set(POLLUTANTS):
        raise ValueError(f"pollutants are 'all' or any of {', '.join(POLLUTANTS)}")
    numbers = [spn.strip(), *_words(fmi.lower().replace("any", ""))]
    if not all(number.isdecimal() for number in numbers) or any(int(number) > 31 for number in numbers[1:]):
        raise ValueError("an SPN is a whole number, and FMIs are 'any' or numbers from 0 to 31")
    return VoidingRule(int(numbers[0]), frozenset(map(int, numbers[1:])), parts_of(parts), lost)


@cache
def default_voiding_rules() -> tuple[VoidingRule, ...]:
    return tuple(
        parse_voiding_rule(row["spn"], row["fmi"], row["device"], row["credit_lost"])
        for row in table("voiding_faults")
    )


def triggered(rules: Iterable[VoidingRule], faults: Iterable[tuple[int, int]]) -> tuple[VoidingRule, ...]:
    return tuple(rule for rule in rules if any(rule.matches(*fault) for fault in faults))


def _words(text: str) -> list[str]:
    return re.findall(r"\w+", text)
