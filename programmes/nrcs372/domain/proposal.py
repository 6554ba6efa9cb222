"""What is proposed, and the facts that decide whether the practice applies. Neither needs a machine."""

import re
from enum import StrEnum
from typing import Annotated, Literal

from pydantic import Field, ValidationInfo, field_validator

from cleanhours.core.errors import UserError
from programmes.nrcs372.domain.fields import (
    Amount,
    AnnualHours,
    DeviceType,
    EquipmentType,
    Fuel,
    GramsPerBhpHour,
    Horsepower,
    Line,
    Percent,
    ProjectSection,
    RuleSetName,
    Tier,
    Year,
)
from programmes.nrcs372.domain.rules import DEFAULT_RULE_SET, POLLUTANTS, Pollutant, RuleSet, rule_sets

MEASURED_BASIS_START = "Measured, "

_MEASURED_PART = re.compile(r"([0-9][0-9,]*\.[0-9]) h ")
_ROUNDING_H = 0.25  # Three parts and their sum, each to a tenth.


class ProjectKind(StrEnum):
    REPLACEMENT = "replacement"  # By an engine or an electric motor.
    RETROFIT = "retrofit"
    NEW_INSTALLATION = "new_installation"


class Purpose(StrEnum):
    AIR_QUALITY = "air_quality"
    ENERGY = "energy"
    BOTH = "both"


class ProposalEngine(ProjectSection):
    fuel: Fuel | None = Field(None, description="Diesel if left out; after a retrofit, the fuel as before.")
    year: Year | None = None
    rated_hp: Horsepower | None = None
    tier: Tier | None = Field(None, description="Wins over the year.")
    make: Line | None = None
    model: Line | None = None
    serial: Line | None = None
    load_factor: Annotated[float, Field(ge=0.01, le=1)] | None = Field(
        None, description="One that is given for either engine is used for both."
    )
    nox_g_bhp_h: GramsPerBhpHour | None = None
    rog_g_bhp_h: GramsPerBhpHour | None = None
    pm10_g_bhp_h: GramsPerBhpHour | None = None
    source_test: Line | None = Field(None, description="The test or certificate that those factors are from.")

    def tested_factor(self, pollutant: Pollutant) -> float | None:
        factor: float | None = getattr(self, f"{pollutant}_g_bhp_h")
        return factor

    @property
    def is_tested(self) -> bool:
        return any(self.tested_factor(name) is not None for name in POLLUTANTS)


class Retrofit(ProjectSection):
    """A cleaner fuel is the new engine's `fuel`."""

    device_type: DeviceType | None = None
    make: Line | None = None
    model: Line | None = None
    nox_pct: Percent | None = None
    rog_pct: Percent | None = None
    pm10_pct: Percent | None = None
    annual_hours: AnnualHours | None = Field(None, description="For the same work, if that takes fewer.")

    @property
    def removed_pct(self) -> dict[Pollutant, float]:
        return {name: pct for name in POLLUTANTS if (pct := getattr(self, f"{name}_pct"))}


class Proposal(ProjectSection):
    rule_set: RuleSetName = DEFAULT_RULE_SET
    kind: ProjectKind = ProjectKind.REPLACEMENT
    purpose: Purpose = Purpose.AIR_QUALITY
    equipment_type: EquipmentType | None = None
    annual_hours: AnnualHours | None = None
    hours_basis: Line | None = Field(None, description="Where the annual hours come from.")
    old: ProposalEngine = Field(
        ProposalEngine(), description="For a new installation, the usual alternative."
    )
    new: ProposalEngine = Field(
        ProposalEngine(), description="For a retrofit, only its fuel, tier and factors."
    )
    retrofit: Retrofit = Retrofit()
    cost_usd: Amount | None = None
    life_years: Annotated[float, Field(ge=1, le=50)] | None = None

    @field_validator("hours_basis")
    @classmethod
    def _is_of_these_hours(cls, basis: str | None, info: ValidationInfo) -> str | None:
        """Hours that were typed over must not keep the words that call them measured."""
        # Hours that were refused are not in `info.data`, and have an error of their own.
        if basis and basis.startswith(MEASURED_BASIS_START) and "annual_hours" in info.data:
            parts_h = [float(part.replace(",", "")) for part in _MEASURED_PART.findall(basis)]
            if parts_h and abs(sum(parts_h) - (info.data["annual_hours"] or 0)) > _ROUNDING_H:
                raise ValueError("these are no longer the measured hours: say where they come from")
        return basis

    @property
    def rules(self) -> RuleSet:
        if self.rule_set not in rule_sets():
            raise UserError(f"The rule set {self.rule_set} is gone. Put its file back, or choose another.")
        return rule_sets()[self.rule_set]

    @property
    def baseline_name(self) -> str:
        return "the usual alternative" if self.kind is ProjectKind.NEW_INSTALLATION else "the existing engine"


class Eligibility(ProjectSection):
    mainly_agricultural: bool | None = Field(None, description="Or forestry.")
    under_conservation_plan: bool | None = None
    conservation_plan: Line | None = Field(None, description="Its number or date.")
    in_working_order: bool | None = None
    months_in_state: Annotated[float, Field(ge=0, le=1500)] | None = None
    is_pumping_plant: bool | None = None
    under_practice_533: bool | None = None
    efficiency_gain_pct: Annotated[float, Field(ge=-100, le=1000)] | None = None
    efficiency_certified_by: Line | None = None
    and_or_reading: Literal["and", "or"] | None = Field(None, description="As the field office has ruled.")
