"""What each section and field of a project is called, by its dotted path such as 'proposal.old.rated_hp'."""

import re

from dashboard_api.pages.data_entry.labels import Choices, ColumnLabel, label_of
from ingest.emissions.tiers import STAGES
from programmes.nrcs372.domain.project import Project, Section
from programmes.nrcs372.domain.proposal import ProjectKind, Proposal
from programmes.nrcs372.domain.rules import RuleSet, rule_sets
from programmes.nrcs372.store.projects import flatten

SECTION_TITLES: dict[Section, str] = {
    "about": "About the project",
    "proposal": "Proposal",
    "eligibility": "Eligibility",
    "assessment": "Site assessment",
    "specifications": "Specifications",
    "upkeep": "Operation and maintenance",
    "installation": "Installation",
    "disposal": "Disposal",
}

_YES_NO = (("", "Not answered"), ("yes", "Yes"), ("no", "No"))
_DESTROYED = (
    ("", "Not chosen"),
    ("dismantler", "Scrapped by a dismantler"),
    ("hole", "Hole through the block"),
    ("cut_block", "Block cut apart"),
)
_KINDS = (
    ("replacement", "Replace the engine"),
    ("retrofit", "Retrofit the engine"),
    ("new_installation", "New installation"),
)
_PURPOSES = (("air_quality", "Air quality"), ("energy", "Energy"), ("both", "Air quality and energy"))
_READINGS = (("", "Not ruled"), ("and", "Both tests must be met"), ("or", "Either test is enough"))
_POLLUTANTS = {"nox": "NOx", "rog": "ROG", "pm10": "PM10"}
_TIER = label_of("machines", "tier")
_FUELS: Choices = (label_of("machines", "fuel").choices or ())[1:]


def _question(text: str, hint: str | None = None) -> ColumnLabel:
    return ColumnLabel(text, hint, choices=_YES_NO)


# By the end of the path. The longest end wins.
_LABELS = {
    "about.name": ColumnLabel("Project name", "Such as Tractor repower."),
    "programme": ColumnLabel("Programme", "Such as EQIP 2024. The inventory adds up each programme."),
    "producer": ColumnLabel("Producer"),
    "farm": ColumnLabel("Farm"),
    "county": ColumnLabel("County"),
    "contract": ColumnLabel("Contract number"),
    "field_office": ColumnLabel("NRCS field office"),
    "rule_set": ColumnLabel(
        "Rule set", choices=tuple((name, each.state) for name, each in rule_sets().items())
    ),
    "kind": ColumnLabel("Kind of project", "An electric motor is a replacement.", choices=_KINDS),
    "purpose": ColumnLabel("Purpose", choices=_PURPOSES),
    "equipment_type": ColumnLabel("Kind of machine", "Such as tractor, combine or irrigation pump."),
    "annual_hours": ColumnLabel("Hours run in a year", unit="h"),
    "hours_basis": ColumnLabel("Where the hours come from", "Such as the hour meter, or fuel bills."),
    "cost_usd": ColumnLabel("Cost", "Gives the dollars per ton.", "$"),
    "life_years": ColumnLabel("Life of the project", "10 if left empty.", "years"),
    "fuel": ColumnLabel("Fuel", choices=(("", "Not given (diesel)"), *_FUELS)),
    "new.fuel": ColumnLabel(
        "Fuel", "If not given: diesel, or in a retrofit as before.", None, (("", "Not given"), *_FUELS)
    ),
    "year": ColumnLabel("Model year", "The engine's, in four digits."),
    "rated_hp": ColumnLabel("Rated power", unit="hp"),
    "tier": _TIER._replace(
        hint="On the engine's label. NRCS goes by EPA tiers, not EU stages.",
        choices=tuple(choice for choice in _TIER.choices or () if choice[0] not in STAGES),
    ),
    "make": ColumnLabel("Make"),
    "model": ColumnLabel("Model"),
    "serial": ColumnLabel("Serial number"),
    "load_factor": ColumnLabel(
        "Load factor", "The usual share of full power. Given once, it holds for both engines."
    ),
    **{f"{key}_g_bhp_h": ColumnLabel(f"{name} factor", unit="g/bhp-h") for key, name in _POLLUTANTS.items()},
    "source_test": ColumnLabel("Source test", "The test or certificate that the factors are from."),
    "device_type": ColumnLabel("Kind of device", "DPF (filter), SCR, DOC, several joined by +, or other."),
    **{f"{key}_pct": ColumnLabel(f"{name} removed", unit="%") for key, name in _POLLUTANTS.items()},
    "retrofit.annual_hours": ColumnLabel(
        "Hours a year afterwards", "Only if the same work takes fewer.", "h"
    ),
    "mainly_agricultural": _question("Mainly used in agriculture or forestry"),
    "under_conservation_plan": _question("Part of an approved conservation plan"),
    "conservation_plan": ColumnLabel("Conservation plan", "Its number or date."),
    "in_working_order": _question("The existing engine starts and works fully"),
    "months_in_state": ColumnLabel("Time it has run in this state", unit="months"),
    "is_pumping_plant": _question("It drives a pumping plant"),
    "under_practice_533": _question("It is under practice 533, Pumping Plant"),
    "efficiency_gain_pct": ColumnLabel("Gain in energy efficiency", unit="%"),
    "efficiency_certified_by": ColumnLabel("Gain certified by"),
    "and_or_reading": ColumnLabel("The field office's ruling on NOx and/or PM10", choices=_READINGS),
    "narrative": ColumnLabel("Condition of the engine", "Say how you know that it works."),
    "certified_by": ColumnLabel("Certified as working by"),
    "certified_on": ColumnLabel("Certified on"),
    "equipment_description": ColumnLabel("The equipment that it powers"),
    "vin_or_model": ColumnLabel("The equipment's VIN or model number"),
    "location_and_use": ColumnLabel("Where it is, and what it is used for"),
    "years_at_location": ColumnLabel("Time at that place", unit="years"),
    "year_purchased": ColumnLabel("Year bought"),
    "annual_fuel_gal": ColumnLabel("Fuel used in a year", unit="US gallons"),
    "scrapping_place": ColumnLabel("Where it will be scrapped"),
    "specifications.work": ColumnLabel("The work", "The new system, or the changes to the existing one."),
    "disposal_requirements": ColumnLabel("How the old engine must be disposed of"),
    "records_required": ColumnLabel("Records to keep", "How use and emissions will be documented."),
    "materials": ColumnLabel("Construction and materials"),
    "other_practices": ColumnLabel("Other practices that it needs"),
    "prepared_by": ColumnLabel("Prepared by"),
    "operation": ColumnLabel("How to run it"),
    "safety": ColumnLabel("Safety"),
    "services": ColumnLabel("Services"),
    "work": ColumnLabel("Job"),
    "interval_hours": ColumnLabel("Due every", unit="h"),
    "installed_on": ColumnLabel("Installed on", "Operation counts from the next day."),
    "installation.serial": ColumnLabel("Serial number", "Of the new engine, motor or device."),
    "installed_by": ColumnLabel("Installed by"),
    "method": ColumnLabel("Method", choices=(*_DESTROYED, ("reuse", "Reused in place of a dirtier engine"))),
    "disposed_on": ColumnLabel("Destroyed on"),
    "place": ColumnLabel("Place"),
    "dismantler": ColumnLabel("Dismantler"),
    "hole_diameter_in": ColumnLabel("Width of the hole", unit="inches"),
    "hole_takes_oil_pan_rail": _question("The hole takes in the oil pan rail"),
    "no_parts_reused": _question("No part of the destroyed engine will be used again"),
    "sha256": ColumnLabel("SHA-256"),
    "displaced_type": ColumnLabel("Machine that the dirtier engine was in"),
    "displaced_method": ColumnLabel("How the dirtier engine was destroyed", choices=_DESTROYED),
}
_PARTS = {
    "old": "Existing engine",
    "new": "New engine",
    "retrofit": "Retrofit",
    "displaced": "Dirtier engine",
}
_PARTS_BY_KIND = {
    ProjectKind.NEW_INSTALLATION: {"old": "Usual alternative"},
    ProjectKind.RETROFIT: {"new": "Afterwards"},
}


def field_label(path: str, rules: RuleSet | None = None) -> ColumnLabel:
    """For a form, where a heading says which engine it is."""
    names = path.split(".")
    ends = (".".join(names[start:]) for start in range(len(names)))
    found = next((_LABELS[end] for end in ends if end in _LABELS), None)
    found = found or ColumnLabel(names[-1].replace("_", " ").capitalize())
    return found._replace(text=found.text.replace("ROG", rules.rog_label if rules else "ROG/VOC"))


def label(path: str, rules: RuleSet | None = None, kind: ProjectKind = ProjectKind.REPLACEMENT) -> str:
    """Stands by itself: it has the unit, and says which engine or service is meant."""
    found, part = field_label(path, rules), path.rpartition(".")[0].rpartition(".")[2]
    parts = _PARTS | _PARTS_BY_KIND.get(kind, {})
    owner = f"Service {int(part) + 1}" if re.fullmatch(r"\d+", part) else parts.get(part)
    return (f"{owner}: " if owner else "") + found.text + (f" ({found.unit})" if found.unit else "")


def shown(path: str, value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if isinstance(value, float):
        return f"{value:,.12g}"
    return dict(field_label(path).choices or ()).get(str(value), str(value))


def rules_of(proposal: Proposal) -> RuleSet | None:
    """None if this release no longer has them."""
    return rule_sets().get(proposal.rule_set)


def section_facts(project: Project, section: Section) -> list[tuple[str, str]]:
    """(label, value) of each field that is filled in."""
    values = flatten(getattr(project, section).model_dump(mode="json", exclude_none=True), section)
    rules, kind = rules_of(project.proposal), project.proposal.kind
    return [(label(path, rules, kind), shown(path, value)) for path, value in values.items()]
