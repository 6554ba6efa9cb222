"""Matches what people call a machine to the names in each method's list."""

import re
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache

from ingest.emissions.rates import NoFactorError
from ingest.emissions.tables import table
from ingest.emissions.tiers import one_of

_EXAMPLES = ("tractor", "excavator", "generator")


@dataclass(frozen=True)
class EquipmentType:
    word: str
    nonroad: str  # EPA's application.
    nrcs372: str | None  # None if NRCS lists nothing like it.


def equipment_named(text: str | None) -> EquipmentType:
    """Ignores case, spacing, punctuation and plurals. Raises NoFactorError with the nearest names."""
    if not text or not text.strip():
        raise NoFactorError("type", f"write what kind of machine it is, such as {one_of(_EXAMPLES)}")
    known = _by_key()
    if found := known.get(_key(text)):
        return found
    raise NoFactorError("type", f"'{text}' is not a known type of machine: {_advice(text)}")


def _advice(text: str) -> str:
    known = _by_key()
    words = [_key(word) for word in text.split()]
    # 'Cat 320 excavator' holds a name, 'excavtor' is near one, and 'truck' is part of several.
    keys = [word for word in words if word in known]
    keys += get_close_matches(_key(text), known, n=3, cutoff=0.7)
    keys += [key for key in known if any(len(word) > 3 and word in key for word in words)]
    nearest = list(dict.fromkeys(known[key].word.lower() for key in keys))[:4]
    if nearest:
        return f"the nearest are {', '.join(nearest)}"
    return f"write a name such as {one_of(_EXAMPLES)}"


@cache
def _by_key() -> dict[str, EquipmentType]:
    nrcs_names = {_key(row["equipment"]): row["equipment"] for row in table("nrcs372/load_factors")}
    listed = [
        EquipmentType(row["name"], row["name"], nrcs_names.get(_key(row["name"])))
        for row in table("nonroad/applications")
    ]
    aliases = [
        EquipmentType(row["word"], row["nonroad"], row["nrcs372"] or None)
        for row in (*table("rental_types"), *table("equipment_aliases"))
    ]
    return {_key(equipment.word): equipment for equipment in (*listed, *aliases)}


def _key(text: str) -> str:
    return "".join(word.removesuffix("s") for word in re.findall(r"[^\W_]+", text.lower()) if word != "and")
