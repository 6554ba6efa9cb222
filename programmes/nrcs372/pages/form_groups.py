"""How each section's fields are grouped on its form, and which of them a choice rules out."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from programmes.nrcs372.domain.project import Section

# project.css hides a field by the same names, as soon as the choice is made.
APPLIES: dict[str, Callable[[Mapping[str, str]], bool]] = {
    "if-retrofit": lambda typed: typed.get("kind") == "retrofit",
    "unless-retrofit": lambda typed: typed.get("kind") != "retrofit",
    "unless-electric": lambda typed: typed.get("new.fuel") != "electric",
    "if-reuse": lambda typed: typed.get("method") == "reuse",
}


class Group(NamedTuple):
    title: str
    names: str  # Paths within the section, with spaces between.
    note: str = ""
    is_folded: bool = False


def _of(part: str, names: str) -> str:
    return " ".join(f"{part}.{name}" for name in names.split())


_TESTED = "nox_g_bhp_h rog_g_bhp_h pm10_g_bhp_h source_test"
_OVERRIDES = "Factors from a source test take the place of the tables'."
_RETROFIT = _of("retrofit", "device_type pm10_pct nox_pct rog_pct make model annual_hours")
_DIRTIER = "displaced_type displaced_method " + _of("displaced", "serial make model fuel year rated_hp tier")
_DIRTIER_TESTED = _of("displaced", f"load_factor {_TESTED}")

GROUPS: dict[Section, tuple[Group, ...]] = {
    "about": (
        Group("The project", "name programme"),
        Group("For the packet's cover", "producer farm county contract field_office"),
    ),
    "proposal": (
        Group("The project", "rule_set kind purpose equipment_type"),
        Group("Use", "annual_hours hours_basis"),
        Group(
            "Existing engine",
            _of("old", "fuel year rated_hp tier make model serial"),
            "For a new installation, the engine that would usually be put in.",
        ),
        Group("Existing engine: test results", _of("old", f"{_TESTED} load_factor"), _OVERRIDES, True),
        Group("Retrofit", _RETROFIT, "A device, fewer hours for the same work, or a cleaner fuel below."),
        Group(
            "New engine or motor",
            _of("new", "fuel year rated_hp tier make model serial"),
            "For a retrofit, the fuel or tier afterwards, if it changes.",
        ),
        Group("New engine: test results", _of("new", f"{_TESTED} load_factor"), _OVERRIDES, True),
        Group("Cost", "cost_usd life_years"),
    ),
    "eligibility": (
        Group("Use", "mainly_agricultural under_conservation_plan conservation_plan"),
        Group("Existing engine", "in_working_order months_in_state"),
        Group("Pumping", "is_pumping_plant under_practice_533"),
        Group("If energy is a purpose", "efficiency_gain_pct efficiency_certified_by", is_folded=True),
        Group("If only one of the NOx and PM10 tests is met", "and_or_reading", is_folded=True),
    ),
    "assessment": (
        Group("Working order", "narrative certified_by certified_on"),
        Group("Equipment", "equipment_description vin_or_model"),
        Group("Place and use", "location_and_use years_at_location year_purchased annual_fuel_gal"),
        Group("Scrapping", "scrapping_place"),
    ),
    "specifications": (
        Group("What will be done", "work disposal_requirements records_required prepared_by"),
        Group("Materials and other practices", "materials other_practices", is_folded=True),
    ),
    "upkeep": (
        Group("Operation", "operation safety"),
        Group(
            "Services",
            "services",
            "A maintenance entry with the job's name starts its interval again. Save to get more rows.",
        ),
    ),
    "installation": (Group("The new engine, motor or device", "installed_on serial installed_by"),),
    "disposal": (
        Group("The old engine", "method"),
        Group(
            "The dirtier engine", _DIRTIER, "It is destroyed instead, so the rest of this form is about it."
        ),
        Group("The dirtier engine: test results", _DIRTIER_TESTED, _OVERRIDES, True),
        Group("Destruction", "disposed_on place dismantler no_parts_reused"),
        Group("If a hole was made", "hole_diameter_in hole_takes_oil_pan_rail"),
    ),
}
_RULED = {
    "if-retrofit": _RETROFIT,
    "unless-retrofit": _of("new", "year rated_hp make model serial load_factor"),
    "unless-electric": _of("new", f"tier load_factor {_TESTED}"),
    "if-reuse": f"{_DIRTIER} {_DIRTIER_TESTED}",
}


def conditions_of(name: str) -> list[str]:
    """Keys of APPLIES. No other section has a field of these names."""
    return [condition for condition, names in _RULED.items() if name in names.split()]
