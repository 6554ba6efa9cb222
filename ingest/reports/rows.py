"""The rows of a report, summed from the lines of machines' accounts."""

from collections.abc import Iterable, Sequence
from math import fsum, isnan
from operator import itemgetter
from typing import Any

from pydantic import BaseModel, Field

from cleanhours.core.units import HP_PER_KW
from ingest.domain.hour_sources import MEASURED_SOURCES, with_every_source
from ingest.emissions.greenhouse import GASES
from ingest.emissions.lines import CO2, FIGURES, AccountLine
from ingest.reports.line_totals import BY_WORK, LACKING, SIDES, LineTotals, Sums, tally_of
from ingest.reports.line_totals import difference as difference

COVERED_SHARE_HELP = (
    "For each total that leaves some hours out, the share of the hours that it covers: "
    "a pollutant, 'fuel', 'kwh' or 'idle'. For 'estimated_co2e' it is of the hours with no fuel."
)
SHARE_NAMES = (*FIGURES, "fuel", "kwh", "idle")
_LEAST_SHARE_LEFT_OUT = 1e-9

_FIGURES_OF = {
    way: {side: itemgetter(*(f"{way}{side}.{name}" for name in FIGURES)) for side in SIDES}
    for way in ("", BY_WORK)
}


@with_every_source
class Hours(BaseModel):
    """The sources add up to the total, and so do the three ECT classes."""

    total: float
    observed: float
    meter: float
    reported: float
    estimated: float
    with_ect: float
    without_ect: float
    ect_failed: float
    unconfirmed: float = Field(description="The part of with_ect for which no DPF data came over the bus.")
    idle: float | None = Field(
        description="Spent at idle, as far as the bus or the maker tells. Null if neither does."
    )
    telematics: float = 0.0

    @property
    def measured(self) -> float:
        return fsum(getattr(self, name) for name in MEASURED_SOURCES)


_HOURS = tuple(Hours.model_fields)


class Kilograms(BaseModel):
    """Null is 'no factor' or 'no fuel measured', never zero."""

    pm: float | None
    nox: float | None
    hc: float | None
    co: float | None
    rog: float | None
    co2: float | None


class GreenhouseGases(BaseModel):
    """The first three are from known fuel. CO2e has CH4 and N2O, and leaves biogenic CO2 out."""

    fossil_co2: float | None = None
    biogenic_co2: float | None = None
    co2e: float | None = None
    estimated_co2e: float | None = Field(
        None, description="Of the hours with no known fuel. It is not in co2e."
    )


class Emissions(BaseModel):
    baseline_kg: Kilograms = Field(description="What would have been emitted without the ECT.")
    actual_kg: Kilograms
    reduced_kg: Kilograms

    def kilograms(self, pollutant: str) -> list[float | None]:
        """Baseline, actual and reduced."""
        return [getattr(getattr(self, side), pollutant) for side in SIDES]


class MeasuredWork(Emissions):
    """The row's figures again, with measured work in place of the load factor wherever there is any."""

    hours: float = Field(description="The hours for which the bus gave torque.")
    work_kwh: float
    load_factor: float | None


class ReportRow(Emissions):
    machine: str | None
    month: str | None
    hours: Hours
    fuel_l: float | None
    kwh: float | None
    methods: list[str]
    partial: list[str] = Field(description="Pollutants whose figures leave some of the hours out.")
    measured_work: MeasuredWork | None
    covered_share: dict[str, float] = Field({}, description=COVERED_SHARE_HELP)
    idle_h: float | None = Field(None, description="The same as hours.idle.")
    ghg_kg: GreenhouseGases = GreenhouseGases()

    def share_of(self, name: str) -> float | None:
        """Of one of SHARE_NAMES. None if there is no such total."""
        amounts = {"fuel": [self.fuel_l], "kwh": [self.kwh], "idle": [self.hours.idle]}
        is_known = any(one is not None for one in amounts.get(name) or self.kilograms(name))
        return self.covered_share.get(name, 1.0) if is_known else None


class SiteRow(ReportRow):
    site: str | None = Field(description="Null for the hours off site.")


class ContractorRow(ReportRow):
    contractor: str | None = Field(description="Null for the hours of no contractor.")


def make_row(lines: Sequence[AccountLine], machine: str | None = None, month: str | None = None) -> ReportRow:
    return row_of([tally_of(lines)], machine, month)


def row_of(tallies: Iterable[LineTotals], machine: str | None = None, month: str | None = None) -> ReportRow:
    return ReportRow.model_validate(row_fields(tallies, machine, month))


def row_fields(tallies: Iterable[LineTotals], machine: str | None, month: str | None) -> dict[str, Any]:
    """A ReportRow in plain values, in the order of its fields."""
    sums = Sums(tallies)
    return _emissions(sums) | {
        "machine": machine,
        "month": month,
        "hours": {name: sums.total(name) for name in _HOURS} | {"idle": sums.known("idle")},
        "fuel_l": sums.known("fuel_l"),
        "kwh": sums.known("kwh"),
        "methods": sorted(sums.methods),
        "partial": _partial(sums),
        "measured_work": _measured_work(sums),
        "covered_share": _covered_share(sums),
        "idle_h": sums.known("idle"),
        "ghg_kg": _greenhouse(sums),
    }


def sum_known(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fsum(known) if known else None


def _emissions(sums: Sums, way: str = "") -> dict[str, Any]:
    return {
        side: dict(zip(FIGURES, figures(sums.by_column), strict=True))
        for side, figures in _FIGURES_OF[way].items()
    }


def _greenhouse(sums: Sums) -> dict[str, float | None]:
    gases = {name: sums.known(f"ghg_kg.{name}") for name in GASES}
    # Lines that need no estimate must not make one that cannot be made read as 0.
    is_unknown = not gases["estimated_co2e"] and sums.total(f"{LACKING}estimated_co2e") > 0
    return gases | {"estimated_co2e": None} if is_unknown else gases


def _partial(sums: Sums) -> list[str]:
    lacking = {column.partition(".")[2] for column in sums.partial if column.startswith(SIDES[:2])}
    if sums.known("fuel_l") is not None and sums.total(f"{LACKING}fuel_l") > 0:
        lacking.add(CO2)
    return [name for name in FIGURES if name in lacking]


def _covered_share(sums: Sums) -> dict[str, float]:
    """Where the baseline and the actual figure cover different hours, the smaller share."""
    total_h, electric_h, shares = sums.total("total"), sums.total("electric_h"), dict[str, float]()
    for name, column, of_h in (
        *((name, f"{side}.{name}", total_h) for name in FIGURES for side in SIDES[:2]),
        ("fuel", "fuel_l", total_h - electric_h),
        ("kwh", "kwh", electric_h),
        ("idle", "idle", total_h),
    ):
        lacking_h = sums.by_column[LACKING + column]
        if lacking_h and sums.by_column[column] is not None and lacking_h > of_h * _LEAST_SHARE_LEFT_OUT > 0:
            shares[name] = min(shares.get(name, 1.0), max(0.0, 1 - lacking_h / of_h))
    if sums.known("ghg_kg.estimated_co2e") and (lacking_h := sums.total(f"{LACKING}estimated_co2e")):
        shares["estimated_co2e"] = max(0.0, 1 - lacking_h / sums.total(f"{LACKING}fuel_l"))
    return shares


def _measured_work(sums: Sums) -> dict[str, Any] | None:
    hours = sums.total("work_h")
    if not hours:
        return None
    work_kwh, full_load_hph = sums.total("work_kwh"), sums.total("full_load_hph")
    load_factor = None if isnan(full_load_hph) else work_kwh * HP_PER_KW / full_load_hph
    return _emissions(sums, BY_WORK) | {"hours": hours, "work_kwh": work_kwh, "load_factor": load_factor}
