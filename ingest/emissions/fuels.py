"""The fuels that an engine can burn, and the CO2 from them."""

import re

from cleanhours.core.units import LITRES_PER_US_GALLON
from ingest.emissions.tiers import one_of

BLENDS = {f"B{percent}": percent / 100 for percent in range(1, 100)}  # Biodiesel's share of the volume.

# Per gallon: EPA's GHG Emission Factors Hub, which takes them from 40 CFR 98, Table C-1.
# Natural gas and biogas have no factor: a litre of gas is no amount without its pressure and methane share.
KG_CO2_PER_LITRE = {
    "diesel": 2.69,
    "biodiesel": 9.45 / LITRES_PER_US_GALLON,  # B100, at the exhaust: no credit for biogenic carbon.
    "gasoline": 8.78 / LITRES_PER_US_GALLON,
    "lpg": 5.68 / LITRES_PER_US_GALLON,  # As a liquid.
    "HVO": 2.43,  # Alkanes of 0.78 kg/L and 85% carbon, at the exhaust.
}
KG_CO2_PER_LITRE |= {
    blend: share * KG_CO2_PER_LITRE["biodiesel"] + (1 - share) * KG_CO2_PER_LITRE["diesel"]
    for blend, share in BLENDS.items()
}

DIESEL_FUELS = ("diesel", "biodiesel", "HVO", *BLENDS)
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
        "b0",
        "ultra low sulphur diesel",
        "ulsd 2",
        "2 ulsd",
        "dyed ulsd",
    ),
    "biodiesel": ("b100",),
    "gasoline": ("petrol", "unleaded", "motor gasoline"),
    "lpg": ("propane", "lp", "lp gas", "autogas", "liquefied petroleum gas"),
    "natural gas": ("cng", "lng", "ng", "nat gas", "compressed natural gas", "liquefied natural gas"),
    "biogas": ("digester gas", "landfill gas"),
    "electric": ("electricity", "electrical", "electric motor", "battery", "battery electric"),
}
FUELS = tuple(_SYNONYMS)

_HVO = re.compile(r"hvo(?:100)?|hydrotreatedvegetableoil|(?:renewablediesel)?(?:rd?(?:99|100))?")
_BLEND = re.compile(r"(?:biodiesel|diesel)?b0?([1-9]\d?)(?:biodiesel|diesel)?(?:blend)?")


def parse_fuel(text: str) -> str:
    """One of FUELS or BLENDS, or HVO. Raises ValueError."""
    compact = re.sub(r"[\W_]", "", text.lower())
    for fuel, synonyms in _SYNONYMS.items():
        if compact in (name.replace(" ", "") for name in (fuel, *synonyms)):
            return fuel
    if compact == "gas":
        raise ValueError(f"'gas' can mean several fuels: write {one_of(SPARK_FUELS)}")
    if compact and _HVO.fullmatch(compact):
        return "HVO"
    if (blend := _BLEND.fullmatch(compact)) and not re.search(r"\d\W+\d", text):  # B2.5 is not B25.
        return f"B{blend[1]}"
    raise ValueError(f"write {one_of(FUELS)}, HVO, or a blend of biodiesel such as B20")
