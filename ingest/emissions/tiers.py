"""EPA emission tiers, as people write them."""

import re
from collections.abc import Iterable

from ingest.emissions.rates import NoFactorError

DIESEL_TIERS = ("0", "1", "2", "3", "4i", "4f")
SPARK_TIERS = ("controlled", "uncontrolled")
TIER_4 = ("4i", "4f")
_TIER_4_NAMES = {"4i": "4 Interim", "4f": "4 Final"}

_PREFIX = r"(?:(?:us)?epa)?(?:tier|t)?"
_FOUR = rf"{_PREFIX}(?:4|iv)"
_PATTERNS = {
    "0": rf"{_PREFIX}(?:0|zero)|(?:pre|non)tier|unregulated",
    "1": rf"{_PREFIX}(?:1|i)",
    "2": rf"{_PREFIX}(?:2|ii)",
    "3": rf"{_PREFIX}(?:3|iii)",
    # Makers also write 4A and 4B, or iT4 and FT4.
    "4i": rf"{_FOUR}(?:i|int|interim|a)|(?:i|interim){_FOUR}",
    "4f": rf"{_FOUR}(?:f|final|b)|(?:f|final){_FOUR}",
    "controlled": "controlled",
    "uncontrolled": "uncontrolled",
}

# The tier with the nearest limits: up to 75 hp, from there to 750 hp, and above.
_TIERS_OF_STAGE = {
    "Stage I": ("1", "1", "1"),
    "Stage II": ("2", "2", "2"),
    "Stage IIIA": ("2", "3", "2"),  # The tables have Tier 3 only in the middle.
    "Stage IIIB": ("4f", "4i", "4i"),  # From 37 to 56 kW, it has the PM limit of the final Tier 4.
    "Stage IV": ("4f", "4f", "4f"),
    "Stage V": ("4f", "4f", "4f"),
}
STAGES = tuple(_TIERS_OF_STAGE)
_STAGE = re.compile(r"(?:\beu[\s_-]*)?stage[\s_-]*(iv|v|i{1,3}|[1-5])[\s_-]*([ab])?\b", re.IGNORECASE)
_NUMERALS = {"1": "I", "2": "II", "3": "III", "4": "IV", "5": "V"}


def tier_name(tier: str) -> str:
    """As an emission label has it."""
    return tier if tier in SPARK_TIERS + STAGES else f"Tier {_TIER_4_NAMES.get(tier, tier)}"


def parse_tier(text: str) -> str:
    """One of DIESEL_TIERS or SPARK_TIERS. Raises ValueError."""
    compact = re.sub(r"[\s_()]|(?<=[\w\s])-|[.,]0+$", "", text.strip().lower())
    for tier, pattern in _PATTERNS.items():
        if re.fullmatch(pattern, compact):
            return tier
    if re.fullmatch(_FOUR, compact):
        raise ValueError("Tier 4 has two stages: write 4i for interim or 4f for final")
    raise ValueError(f"write {one_of(DIESEL_TIERS)}, or for a spark engine {one_of(SPARK_TIERS)}")


def parse_tier_or_stage(text: str) -> str:
    """As `parse_tier`, or one of STAGES. A label that names both counts as its tier."""
    found = _STAGE.search(text)
    if found is None:
        return parse_tier(text)
    if rest := _STAGE.sub("", text).strip(" /,&+()-"):
        return parse_tier(rest)
    stage = f"Stage {_NUMERALS.get(found[1], found[1].upper())}{(found[2] or '').upper()}"
    if stage not in STAGES:
        raise ValueError(f"write {one_of(STAGES)}")
    return stage


def tier_of_stage(stage: str, rated_hp: float | None) -> str:
    return _TIERS_OF_STAGE[stage][1 if rated_hp is None else (rated_hp > 75) + (rated_hp > 750)]


def diesel_tier(tier: str, existing: Iterable[str], rated_hp: float) -> str:
    """The tier as the diesel tables name it. Raises NoFactorError unless it is among `existing`."""
    tier, existing = "0" if tier == "uncontrolled" else tier, tuple(existing)
    if tier not in existing:
        raise NoFactorError(
            "tier", f"there is no tier {tier} for a diesel of {rated_hp:g} hp: write {one_of(existing)}"
        )
    return tier


def one_of(choices: Iterable[str]) -> str:
    *others, last = choices
    return f"{', '.join(others)} or {last}" if others else last
