"""What the emissions inventory holds. Tons are the standard's, of 907,200 g, and are not rounded."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date
from enum import StrEnum

from pydantic import BaseModel, Field

from ingest.domain.hour_sources import with_every_source
from ingest.reports.rows import sum_known
from programmes.nrcs372.domain.rules import POLLUTANTS, Pollutant
from programmes.nrcs372.domain.to_machine import EntryDifference

Tons = dict[Pollutant, float]


class PromiseStatus(StrEnum):
    COUNTED = "counted"
    NO_PLAN = "no_plan"
    NOT_INSTALLED = "not_installed"


@with_every_source
class InventoryHours(BaseModel):
    """All but the estimated are null if nothing is on record."""

    measured: float | None = Field(description="From every source but estimates.")
    observed: float | None
    meter: float | None
    reported: float | None
    estimated: float = Field(description="Shown, and never counted.")
    lost_credit: float | None = Field(description="Of the measured: with a voiding fault, or the device off.")


class Reductions(BaseModel):
    year: int | None = Field(description="Null in a total.")
    days: int = Field(description="In operation so far. Over several projects, their days added.")
    days_on_record: int = Field(description="Those for which a measurement gives the hours, even if 0.")
    promised_hours: float
    promised_tons: Tons = Field(description="For all the days.")
    promised_on_record_tons: Tons = Field(description="For the days on record.")
    hours: InventoryHours
    measured_tons: Tons | None = Field(description="Null if nothing is on record.")
    partial: bool = Field(description="Some days are not on record, or some hours have no factor.")
    baseline_assumed: bool = Field(description="Some of it rests on a plan's ratio of old hours to new.")


class Term(BaseModel):
    """The years for which the standard asks for records."""

    years: int
    start: date
    end: date
    days: int
    elapsed_days: int
    days_on_record: int


class ProjectInventory(BaseModel):
    project: int
    title: str
    machine: str
    programme: str | None
    rog_label: str
    standing: PromiseStatus
    plan_number: int | None = Field(None, description="0 as accepted, else the amendment in force.")
    installed_on: date | None = None
    ended_on: date | None = Field(None, description="Its last day, if later work on the machine ended it.")
    promised_tons_a_year: Tons | None = None
    term: Term | None = None
    years: list[Reductions] = []
    total: Reductions | None = None
    differences: list[EntryDifference] = Field(
        [], description="Between the machine's own entry and the project."
    )
    notes: list[str] = []
    not_met: list[str] = Field([], description="The criteria that it fails. It is summed all the same.")
    producer: str | None = None
    farm: str | None = None
    contract: str | None = None
    as_of: date | None = Field(None, description="Today at its site, if it is counted.")
    last_measured_on: date | None = Field(None, description="Null if nothing was since the installation.")


class ProgrammeInventory(BaseModel):
    programme: str | None = Field(description="Null for every project.")
    programmes: list[str] = Field(description="All that you may see.")
    only_visible: bool = Field(description="Machines that you may not see, if there are any, are left out.")
    simulated: bool
    years: list[Reductions]
    total: Reductions | None
    projects: list[ProjectInventory]


def add_up(parts: Sequence[Reductions], year: int | None = None) -> Reductions:
    def tons(each: Sequence[Tons]) -> Tons:
        return {name: sum(one[name] for one in each) for name in POLLUTANTS}

    known = [part.measured_tons for part in parts if part.measured_tons is not None]
    hours = {
        name: sum_known(getattr(one.hours, name) for one in parts) for name in InventoryHours.model_fields
    }
    return Reductions(
        year=year,
        days=sum(part.days for part in parts),
        days_on_record=sum(part.days_on_record for part in parts),
        promised_hours=sum(part.promised_hours for part in parts),
        promised_tons=tons([part.promised_tons for part in parts]),
        promised_on_record_tons=tons([part.promised_on_record_tons for part in parts]),
        hours=InventoryHours.model_validate(hours),
        measured_tons=tons(known) if known else None,
        partial=any(part.partial for part in parts),
        baseline_assumed=any(part.baseline_assumed for part in parts),
    )


def add_up_by_year(parts: Iterable[Reductions]) -> list[Reductions]:
    of_year = defaultdict(list)
    for part in parts:
        of_year[part.year or 0].append(part)
    return [add_up(of_year[year], year) for year in sorted(of_year)]
