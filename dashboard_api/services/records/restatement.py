"""How today's figures differ from those that were issued, within the same months. Pure."""

from collections.abc import Iterator
from math import isclose

from pydantic import BaseModel, Field

from dashboard_api.services.records.content import HOURS, Document, FiveYearRecord, Period, SiteReport
from ingest.audit.earlier_formats import FIRST_DOCUMENT_WITH_STAYS, LATER_FLAGS
from ingest.emissions.account import month_of
from ingest.emissions.lines import FIGURES
from ingest.hours.flags import FlagKind
from ingest.reports.export import EMISSIONS, Units
from ingest.reports.text import GAS_LABELS, LABELS

_HOURS = {name: f"Hours {name.replace('_', ' ').replace('ect', 'ECT')}" for name in HOURS}
_HOURS["total"] = "Hours"


class Difference(BaseModel):
    period: str = Field(description="YYYY-MM or 'total'.")
    figure: str
    unit: str
    issued: float | None
    now: float | None
    difference: float = Field(description="Now less issued. A side with no figure counts as none.")


class Restatement(BaseModel):
    differences: list[Difference]
    other_changes: list[str]


def restate(issued: Document, now: Document) -> Restatement | None:
    """None if nothing has changed."""
    now_of = {period.period: period for period in (now.total, *now.months)}
    differences = [
        difference
        for period in (issued.total, *issued.months)
        for difference in _differences(period, now_of.get(period.period), issued.units)
    ]
    others = list(_other_changes(issued, now))
    return Restatement(differences=differences, other_changes=others) if differences or others else None


def _differences(issued: Period, now: Period | None, units: Units) -> Iterator[Difference]:
    has_gases = bool(issued.figures and issued.figures.ghg)  # Issues of earlier releases have none.
    before, after = (_named(one, units, has_gases) if one else {} for one in (issued, now))
    for figure, unit in before | after:
        was, is_now = before.get((figure, unit)), after.get((figure, unit))
        stood_still = issued.figures and now and now.figures and not was and not is_now
        if was is None or is_now is None:
            is_same = was is is_now or bool(stood_still)
        else:  # Later data cuts the ledger's days differently, which moves the last digits of a sum.
            is_same = isclose(was, is_now, rel_tol=1e-9, abs_tol=1e-12)
        if not is_same and (was or is_now or figure == _HOURS["total"]):
            change = (is_now or 0) - (was or 0)
            yield Difference(
                period=issued.period, figure=figure, unit=unit, issued=was, now=is_now, difference=change
            )


def _named(period: Period, units: Units, has_gases: bool) -> dict[tuple[str, str], float | None]:
    named: dict[tuple[str, str], float | None] = {}
    if figures := period.figures:
        named |= {(label, "h"): getattr(figures.hours, name) for name, label in _HOURS.items()}
        named |= {(f"Fuel ({fuel})", units.volume_unit): volume for fuel, volume in figures.fuel.items()}
        named["Electricity", "kWh"] = figures.kwh
        for name in FIGURES:
            for column in EMISSIONS:
                named[f"{LABELS[name]} {column}", units.mass_unit] = getattr(figures, column)[name]
        named |= {(GAS_LABELS[name], units.mass_unit): kg for name, kg in figures.ghg.items() if has_gases}
    if period.coverage:
        named["Covered", "days"] = period.coverage.covered_days
    return named


def restated_machines(issued: Document, now: Document) -> list[str]:
    """Of two documents that differ. If no machine's own total does, any of them may be the cause."""
    if isinstance(issued, FiveYearRecord) or isinstance(now, FiveYearRecord):
        return [one.equipment.machine for one in (issued,) if isinstance(one, FiveYearRecord)]
    changed = {machine for machine, _ in _machine_changes(issued, now)}
    changed.update(
        flag.machine for flag in (*issued.flags, *now.flags) if (flag in issued.flags) != (flag in now.flags)
    )
    return sorted(changed or {one.equipment.machine for one in now.machines})


def _machine_changes(issued: SiteReport, now: SiteReport) -> Iterator[tuple[str, str]]:
    before, after = (
        {one.equipment.machine: one for one in side.machines if one.figures} for side in (issued, now)
    )
    for machine in sorted(before | after):
        sides = [
            Period(period="", figures=s[machine].figures if machine in s else None) for s in (before, after)
        ]
        if any(_differences(sides[0], sides[1], issued.units)):
            yield machine, f"The figures of {machine} have changed."
        elif before[machine].equipment != after[machine].equipment:
            yield machine, f"The details of {machine} or its devices have changed."
        elif (
            issued.version >= FIRST_DOCUMENT_WITH_STAYS
            and before[machine].contractors != after[machine].contractors
        ):
            yield machine, f"The contractor of {machine} has changed."


def _other_changes(issued: Document, now: Document) -> Iterator[str]:
    if isinstance(issued, FiveYearRecord) and isinstance(now, FiveYearRecord):
        if issued.equipment != now.equipment:
            yield "The details of the machine or its devices have changed."
        for verb, works, others in (("added", now, issued), ("withdrawn", issued, now)):
            for work in works.maintenance:
                if work not in others.maintenance:
                    meter = "" if work.hour_meter is None else f", at {work.hour_meter:.10g} h"
                    by = f", by {work.by}" if work.by else ""
                    yield f"Maintenance {verb}: {work.day}, {work.work}{meter}{by}"
    if isinstance(issued, SiteReport) and isinstance(now, SiteReport):
        yield from (text for _, text in _machine_changes(issued, now))
    is_earlier = issued.version < FIRST_DOCUMENT_WITH_STAYS
    ignored = LATER_FLAGS if is_earlier else (FlagKind.MISSING_DATA,)
    flags_then, flags_now = ([f for f in side.flags if f.kind not in ignored] for side in (issued, now))
    for verb, flags, other_flags in (("raised", flags_now, flags_then), ("cleared", flags_then, flags_now)):
        yield from (f"Flag {verb}: {f.day}, {f.machine}: {f.text}" for f in flags if f not in other_flags)
    if not is_earlier:
        # The days of a month that was still running go missing with no change to any entry.
        lacking_then, lacking_now = (
            {one.machine for one in side.missing if month_of(one.first_missing) < issued.running_month}
            for side in (issued, now)
        )
        yield from (f"{machine} now has missing days." for machine in sorted(lacking_now - lacking_then))
        yield from (
            f"{machine} no longer has missing days." for machine in sorted(lacking_then - lacking_now)
        )
