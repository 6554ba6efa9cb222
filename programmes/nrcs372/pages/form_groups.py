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


class FieldGroup(NamedTuple):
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

GROUPS: dict[Section, tuple[FieldGroup, ...]] = {
    "about": (
        FieldGroup("The project", "name programme"),
        FieldGroup("For the packet's cover", "producer farm county contract field_office"),
    ),
    "proposal": (
        FieldGroup("The project", "rule_set kind purpose equipment_type"),
        FieldGroup("Use", "annual_hours hours_basis"),
        FieldGroup(
            "Existing engine",
            _of("old", "fuel year rated_hp tier make model serial"),
            "For a new installation, the engine that would usually be put in.",
        ),
        FieldGroup("Existing engine: test results", _of("old", f"{_TESTED} load_factor"), _OVERRIDES, True),
        FieldGroup(
            "Retrofit", _RETROFIT, "A device, fewer hours for the same work, or a cleaner fuel below."
        ),
        FieldGroup(
            "New engine or motor",
            _of("new", "fuel year rated_hp tier make model serial"),
            "For a retrofit, the fuel or tier afterwards, if it changes.",
        ),
        FieldGroup("New engine: test results", _of("new", f"{_TESTED} load_factor"), _OVERRIDES, True),
        FieldGroup("Cost", "cost_usd life_years"),
    ),
    "eligibility": (
        FieldGroup("Use", "mainly_agricultural under_conservation_plan conservation_plan"),
        FieldGroup("Existing engine", "in_working_order months_in_state"),
        FieldGroup("Pumping", "is_pumping_plant under_practice_533"),
        FieldGroup("If energy is a purpose", "efficiency_gain_pct efficiency_certified_by", is_folded=True),
        FieldGroup("If only one of the NOx and PM10 tests is met", "and_or_reading", is_folded=True),
    ),
    "assessment": (
        FieldGroup("Working order", "narrative certified_by certified_on"),
        FieldGroup("Equipment", "equipment_description vin_or_model"),
        FieldGroup("Place and use", "location_and_use years_at_location year_purchased annual_fuel_gal"),
        FieldGroup("Scrapping", "scrapping_place"),
    ),
    "specifications": (
        FieldGroup("What will be done", "work disposal_requirements records_required prepared_by"),
        FieldGroup("Materials and other practices", "materials other_practices", is_folded=True),
    ),
    "upkeep": (
        FieldGroup("Operation", "operation safety"),
        FieldGroup(
            "Services",
            "services",
            "A maintenance entry with the job's name starts its interval again. Save to get more rows.",
        ),
    ),
    "installation": (FieldGroup("The new engine, motor or device", "installed_on serial installed_by"),),
    "disposal": (
        FieldGroup("The old engine", "method"),
        FieldGroup(
            "The dirtier engine", _DIRTIER, "It is destroyed instead, so the rest of this form is about it."
        ),
        FieldGroup("The dirtier engine: test results", _DIRTIER_TESTED, _OVERRIDES, True),
        FieldGroup("Destruction", "disposed_on place dismantler no_parts_reused"),
        FieldGroup("If a hole was made", "hole_diameter_in hole_takes_oil_pan_rail"),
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
