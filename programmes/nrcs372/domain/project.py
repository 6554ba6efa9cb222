"""A project's sections, as people fill them in, and what differs between two plans."""

from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, Field

from programmes.nrcs372.domain.fields import Amount, Line, PastDay, ProjectSection, Prose, Year
from programmes.nrcs372.domain.proposal import Eligibility, Proposal, ProposalEngine
from programmes.nrcs372.domain.rules import DisposalMethod

Section = Literal[
    "about", "proposal", "eligibility", "assessment", "specifications", "upkeep", "installation", "disposal"
]
SECTIONS: tuple[Section, ...] = get_args(Section)
PLAN_SECTIONS: tuple[Section, ...] = ("proposal", "specifications")  # Frozen once accepted.
MOST_SERVICES = 30


class About(ProjectSection):
    name: Line | None = None
    programme: Line | None = Field(None, description="The inventory adds up the projects of a programme.")
    producer: Line | None = None
    farm: Line | None = None
    county: Line | None = None
    contract: Line | None = None
    field_office: Line | None = None


class Assessment(ProjectSection):
    """Of the standard's nine items, those that the proposal and the photographs do not give."""

    narrative: Prose | None = None  # Item 1.
    certified_by: Line | None = None  # Item 1: who certifies that the engine works.
    certified_on: PastDay | None = None
    equipment_description: Prose | None = None  # Item 2.
    vin_or_model: Line | None = None  # Item 2.
    location_and_use: Prose | None = None  # Item 3.
    years_at_location: Annotated[float, Field(ge=0, le=125)] | None = None  # Item 4.
    year_purchased: Year | None = None  # Item 4.
    annual_fuel_gal: Amount | None = None  # Item 8.
    scrapping_place: Prose | None = None  # Item 9.


class Specifications(ProjectSection):
    work: Prose | None = Field(None, description="The new system, or the changes to the existing one.")
    disposal_requirements: Prose | None = None
    records_required: Prose | None = Field(None, description="How use and emissions will be documented.")
    materials: Prose | None = Field(None, description="Construction and material specifications.")
    other_practices: Prose | None = None
    prepared_by: Line | None = None


class Service(ProjectSection):
    work: Line  # A maintenance entry of this name starts the interval again.
    interval_hours: Annotated[float, Field(ge=1, le=100_000)]


class Upkeep(ProjectSection):
    """The operation and maintenance plan."""

    operation: Prose | None = None
    safety: Prose | None = None
    services: Annotated[tuple[Service, ...], Field(max_length=MOST_SERVICES)] = ()


class Installation(ProjectSection):
    installed_on: PastDay | None = Field(None, description="Operation counts from the next day.")
    serial: Line | None = Field(None, description="Of the new engine, motor or device.")
    installed_by: Line | None = None


class Disposal(ProjectSection):
    method: DisposalMethod | None = None
    disposed_on: PastDay | None = None
    place: Line | None = None
    dismantler: Line | None = None
    hole_diameter_in: Annotated[float, Field(gt=0, le=100)] | None = None
    hole_takes_oil_pan_rail: bool | None = None
    no_parts_reused: bool | None = Field(None, description="Of the engine that is destroyed.")
    # On reuse the date, place and details above are those of the dirtier engine's destruction.
    displaced: ProposalEngine = Field(ProposalEngine(), description="On reuse, the dirtier engine.")
    displaced_type: Line | None = None
    displaced_method: DisposalMethod | None = None


class Plan(ProjectSection):
    proposal: Proposal = Proposal()
    specifications: Specifications = Specifications()


class Project(Plan):
    about: About = About()
    eligibility: Eligibility = Eligibility()
    assessment: Assessment = Assessment()
    upkeep: Upkeep = Upkeep()
    installation: Installation = Installation()
    disposal: Disposal = Disposal()

    @property
    def plan(self) -> Plan:
        return Plan(proposal=self.proposal, specifications=self.specifications)


def model_of(section: Section) -> type[ProjectSection]:
    return type(getattr(_EMPTY, section))


_EMPTY = Project()


class PlanChange(BaseModel):
    field: str = Field(description="A dotted path, such as proposal.new.rated_hp.")
    before: Any
    after: Any


def field_changes(before: Plan, after: Plan) -> list[PlanChange]:
    earlier, later = (flatten(plan.model_dump(mode="json")) for plan in (before, after))
    changed = (path for path in earlier if earlier[path] != later[path])
    return [PlanChange(field=path, before=earlier[path], after=later[path]) for path in changed]


def flatten(value: object, path: str = "") -> dict[str, object]:
    """Nested values by dotted path, such as 'upkeep.services.0.work'."""
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {
        name: leaf
        for key, inner in items
        for name, leaf in flatten(inner, f"{path}.{key}" if path else str(key)).items()
    }
