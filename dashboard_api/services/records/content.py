"""What a record or a report says. This is its JSON, and what issuing freezes."""

from datetime import date, datetime
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from ingest.domain.hour_sources import SOURCE_LABELS
from ingest.reports.export import Units
from ingest.reports.report import MissingMachine, ReportFlag
from ingest.reports.rows import COVERED_SHARE_HELP, Hours

HOURS = {
    "total": "Hours",
    **SOURCE_LABELS,
    "with_ect": "With",
    "without_ect": "Without",
    "ect_failed": "Failed",
    "unconfirmed": "Unconfirmed",
}

Masses = Annotated[
    dict[str, float | None], Field(description="By pollutant, in mass_unit. Null is unknown, never zero.")
]


class Figures(BaseModel):
    hours: Hours
    fuel: dict[str, float] = Field(description="By type of fuel, in volume_unit.")
    kwh: float | None
    baseline: Masses
    actual: Masses
    reduced: Masses
    partial: list[str] = Field(description="Pollutants, 'fuel' or 'kwh', if they leave some hours out.")
    covered_share: dict[str, float] = Field({}, description=COVERED_SHARE_HELP)
    ghg: dict[str, float | None] = Field(
        {}, description="Greenhouse gases in mass_unit, as a report's ghg_kg."
    )

    def share_of(self, name: str) -> float | None:
        """Of one of SHARE_NAMES. None if there is no such total, or an old issue does not give its share."""
        amounts = {"fuel": max(self.fuel.values(), default=None), "kwh": self.kwh, "idle": self.hours.idle}
        if all(totals.get(name) is None for totals in (amounts, self.baseline, self.actual)):
            return None
        return self.covered_share.get(name, None if name in self.partial else 1.0)


class Covered(StrEnum):
    FULL = "full"
    PART = "part"
    NONE = "none"


class Coverage(BaseModel):
    state: Covered
    covered_days: int = Field(description="Days that a gateway, two meter values or an estimate cover.")
    days: int = Field(description="Without those before the start of operation and those still to come.")


class Period(BaseModel):
    period: str = Field(description="YYYY-MM, YYYY or 'total'.")
    coverage: Coverage | None = Field(None, description="Only in a machine's record.")
    figures: Figures | None = Field(description="Null is 'no record', which is not 0 h.")


class EngineFacts(BaseModel):
    replaced: bool
    type: str | None
    make: str | None
    model: str | None
    year: int | None
    rated_hp: float | None
    fuel: str
    tier: str | None


class DeviceFacts(BaseModel):
    type: str
    make: str | None
    model: str | None
    installed: date
    removed: date | None
    efficiency_pct: dict[str, float]


class EquipmentFacts(BaseModel):
    """As it stood at the end of the last month."""

    machine: str
    site: str
    timezone: str
    method: str
    repowered: date | None
    engines: list[EngineFacts]
    devices: list[DeviceFacts]
    assumptions: list[str]


class Work(BaseModel):
    day: date
    work: str
    hour_meter: float | None
    by: str | None


class FiveYears(BaseModel):
    start: date
    basis: Literal["repower", "first installation", "first data"]
    end: date = Field(description="The last day of the five years.")
    days: int
    elapsed_days: int = Field(description="Up to the end of the last month, or today if that is earlier.")
    covered_days: int


class PlaceShare(BaseModel):
    site: str | None = Field(description="Null is off site.")
    contractor: str | None
    figures: Figures | None


class StayFacts(BaseModel):
    """A stay that reaches into a document's months."""

    site: str
    contractor: str | None
    first_day: date
    last_day: date | None = Field(description="Null if it goes on past them.")


class ContractorShare(BaseModel):
    contractor: str | None
    machines: list[str]
    figures: Figures | None


class _Document(BaseModel):
    version: Literal[1, 2] = 2
    made: datetime
    issued_by: str | None = None
    simulated: bool
    units: Units
    mass_unit: str
    volume_unit: str
    first: str | None = Field(description="The first month. Null if there is none to show.")
    last: str | None
    running_month: str = Field(description="The month that had not ended when this was made.")
    total: Period
    years: list[Period]
    months: list[Period]
    flags: list[ReportFlag]
    missing: list[MissingMachine] = Field([], description="Machines that the figures lack some days of.")


class FiveYearRecord(_Document):
    """One machine's five-year record."""

    kind: Literal["record"] = "record"
    equipment: EquipmentFacts
    five_years: FiveYears | None
    maintenance: list[Work]
    stays: list[StayFacts] = []
    places: list[PlaceShare] = Field([], description="Where its hours were run.")


class MachineShare(BaseModel):
    equipment: EquipmentFacts
    figures: Figures | None
    baseline_g_per_h: dict[str, float | None] = Field(description="The mean over the machine's hours.")
    hours_by_year: dict[str, float]
    months: list[Period] = Field(description="Empty unless asked for with per_machine.")
    stays: list[StayFacts] = []
    contractors: list[str] = []


class SiteReport(_Document):
    kind: Literal["site-report"] = "site-report"
    site: str | None = Field(description="Null for every site, which only the command line offers.")
    whole_site: bool = Field(description="False if some of the site's machines are left out.")
    machines: list[MachineShare]
    cumulative_reduced: dict[str, Masses] = Field(description="By month: all that was reduced up to its end.")
    contractor: str | None = Field(None, description="If it is of one contractor's machines alone.")
    contractors: list[ContractorShare] = Field([], description="Empty if no machine has one.")


Document = FiveYearRecord | SiteReport
