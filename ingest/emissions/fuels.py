"""The fuels that an engine can burn, and the CO2 from them."""

import re

from cleanhours.core.units import LITRES_PER_US_GALLON
from ingest.emissions.tiers import one_of

# Per gallon: EPA's GHG Emission Factors Hub, which takes them from 40 CFR 98, Table C-1.
# Natural gas and biogas have no factor: a litre of gas is no amount without its pressure and methane share.
KG_CO2_PER_LITRE = {
    "diesel": 2.69,
    "biodiesel": 9.45 / LITRES_PER_US_GALLON,  # B100, at the exhaust: no credit for biogenic carbon.
    "gasoline": 8.78 / LITRES_PER_US_GALLON,
    "lpg": 5.68 / LITRES_PER_US_GALLON,  # As a liquid.
}

DIESEL_FUELS = ("diesel", "biodiesel")
SPARK_FUELS = ("gasoline", "lpg", "natural gas", "biogas")

_SYNONYMS = {
    "diesel": (
        "ulsd",
        "ultra low sulfur diesel",
        "diesel fuel",
        "diesel 2",
        "2 diesel",
        "no 2 diesel",
        "red diesel",
        "dyed diesel",
        "off road diesel",
        "gas oil",
    ),
    "biodiesel": ("b100",),
    "gasoline": ("petrol", "unleaded", "motor gasoline"),
    "lpg": ("propane", "lp", "lp gas", "autogas", "liquefied petroleum gas"),
    "natural gas": ("cng", "lng", "ng", "nat gas", "compressed natural gas", "liquefied natural gas"),
    "biogas": ("digester gas", "landfill gas"),
    "electric": ("electricity", "electrical", "electric motor", "battery", "battery electric"),
}
FUELS = tuple(_SYNONYMS)


def parse_fuel(text: str) -> str:
    """One of FUELS. Raises ValueError."""
    compact = re.sub(r"[\W_]", "", text.lower())
    for fuel, synonyms in _SYNONYMS.items():
        if compact in (name.replace(" ", "") for name in (fuel, *synonyms)):
            return fuel
    if compact == "gas":
        raise ValueError(f"'gas' can mean several fuels: write {one_of(SPARK_FUELS)}")
    if re.fullmatch(r"b\d\d?", compact):
        raise ValueError(
            "a blend has no factor of its own: write diesel or biodiesel, whichever is most of it"
        )
    raise ValueError(f"write {one_of(FUELS)}")
