"""One machine's verdict for a month at a site. It is the monitor's aid, not legal advice."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby
from math import fsum
from typing import NamedTuple

from pydantic import BaseModel, Field

from ingest.domain.fleet import Waiver
from ingest.emissions.lines import AccountLine
from ingest.hours.calendar import ONE_DAY
from ingest.reports.rows import sum_known
from programmes.compliance.domain.fitment import WEIGHED, Fitment, allowed_share, is_diesel, tier_of
from programmes.compliance.domain.presence import SiteDay
from programmes.compliance.domain.rules import Requirement, RuleSet
from programmes.compliance.domain.standing import Circumstances, Standing, Status, standing_of


class MachineVerdict(BaseModel):
    machine: str
    status: Status
    reasons: list[str]
    hours_in_breach: float | None = Field(
        description="Run while it fell short with no waiver. Null is unknown."
    )
    hours_waived: float | None
    extra_kg: dict[str, float | None] = Field(
        description="PM and NOx in the hours in breach, beyond what the most lenient way of complying gives."
    )
    hours: float | None = Field(description="On site this month. Null if none are on record.")
    missing_days: int = Field(description="Working days whose hours are not known, and so are in no figure.")
    days_on_site: int = Field(description="This month.")
    contractors: list[str]
    type: str | None
    rated_hp: float | None
    tier: str | None = Field(description="On its last day here this month, as are the devices.")
    tier_is_inferred: bool
    devices: list[str]


class Run(NamedTuple):
    """Hours with one fitment, and their kilograms: as emitted, and before any device or fault."""

    fitment: Fitment
    hours: float
    actual_kg: Mapping[str, float | None]
    engine_kg: Mapping[str, float | None]

    @classmethod
    def of(cls, line: AccountLine) -> "Run":
        rates = line.running.rates.g_per_h(line.age_h(line.running))
        engine_kg = {
            name: None if (rate := rates[name]) is None else rate * line.hours / 1000 for name in WEIGHED
        }
        return cls(Fitment.of(line), line.hours, line.kilograms()[1], engine_kg)


@dataclass(frozen=True)
class MachineMonth:
    """What a verdict rests on."""

    machine: str
    days: Sequence[SiteDay]
    contractors: Sequence[str | None]
    last_fitment: Fitment
    circumstances: Circumstances = field(default_factory=Circumstances)
    waivers: Sequence[Waiver] = ()
    hours: float | None = None
    actual_kg: Mapping[str, float | None] = field(default_factory=dict)
    has_fault: bool = False
    missing_days: Sequence[date] = ()
    # It takes the whole ledger, so it is called only where the month's days differ.
    runs_by_day: Callable[[], Mapping[date, Sequence[Run]]] = dict


def judge(month: MachineMonth, rules: RuleSet) -> MachineVerdict:
    in_force = _requirements_by_day(rules, month.days)

    def standing(day: SiteDay, fitment: Fitment) -> Standing:
        given = month.circumstances._replace(fleet_size=rules.size_of(day.contractor))
        return _waived(standing_of(fitment, in_force[day.day], given), month.waivers, day.day)

    days_of: dict[Standing, set[date]] = defaultdict(set)
    for day, same in _alike(month.days, in_force, month.waivers):
        for fitment in day.fitments:
            days_of[standing(day, fitment)].update(same)
    is_uniform = len(days_of) == 1 and len({day.fitments for day in month.days}) == 1
    runs: list[tuple[Standing, Run]] = []
    if month.hours and is_uniform and not month.has_fault:
        runs = [(next(iter(days_of)), _whole(month))]
    elif month.hours and (
        month.has_fault or any(one.status.weight > Status.COMPLIES.weight for one in days_of)
    ):
        by_day = month.runs_by_day()
        for day in month.days:
            for run in by_day.get(day.day, ()):
                runs.append((standing(day, run.fitment), run))
                if run.hours and run.fitment.fault_spns:
                    days_of[runs[-1][0]].add(day.day)
    status = max((one.status for one in days_of), key=lambda one: one.weight, default=Status.EXEMPT)

    def hours_of(wanted: Status) -> float | None:
        hours = fsum(run.hours for one, run in runs if one.status is wanted)
        days = {day for one, own in days_of.items() if one.status is wanted for day in own}
        is_unknown = days and (month.hours is None or not days.isdisjoint(month.missing_days))
        return (
            None
            if not hours and (is_unknown or (wanted is Status.FAILS and status is Status.UNKNOWN))
            else hours
        )

    breach_h, engine, tier = hours_of(Status.FAILS), month.last_fitment.engine, None
    if is_diesel(engine):
        tier = tier_of(engine)
    return MachineVerdict(
        machine=month.machine,
        status=status,
        reasons=list(_reasons(days_of, len(month.days))) or ["It was not on site on any day."],
        hours_in_breach=breach_h,
        hours_waived=hours_of(Status.WAIVED),
        extra_kg={name: _extra_kg(runs, name) if breach_h else breach_h for name in WEIGHED},
        hours=month.hours,
        missing_days=len(month.missing_days),
        days_on_site=len({day.day for day in month.days}),
        contractors=list(filter(None, month.contractors)),
        type=engine.type,
        rated_hp=engine.rated_hp,
        tier=tier and tier.tier,
        tier_is_inferred=bool(tier and tier.is_inferred),
        devices=[device.type for device in month.last_fitment.devices],
    )


def waiver_on(waivers: Iterable[Waiver], day: date) -> Waiver | None:
    return next((one for one in waivers if one.first_day <= day <= (one.last_day or day)), None)


def _requirements_by_day(rules: RuleSet, days: Sequence[SiteDay]) -> dict[date, tuple[Requirement, ...]]:
    return {day.day: tuple(one for one in rules.requirement if one.is_in_force(day.day)) for day in days}


def _alike(
    days: Sequence[SiteDay], in_force: Mapping[date, object], waivers: Sequence[Waiver]
) -> Iterator[tuple[SiteDay, list[date]]]:
    """Days in a row that need only one judgement."""
    for _, group in groupby(days, lambda one: (one[1:], in_force[one.day], waiver_on(waivers, one.day))):
        same = list(group)
        yield same[0], [one.day for one in same]


def _waived(standing: Standing, waivers: Sequence[Waiver], day: date) -> Standing:
    if standing.status.weight <= Status.WAIVED.weight or (waiver := waiver_on(waivers, day)) is None:
        return standing
    words = (
        "Waived",
        waiver.by and f" by {waiver.by}",
        f" until {waiver.last_day}" if waiver.last_day else ", with no end",
        waiver.reason and f": {waiver.reason.rstrip('.')}",
    )
    return Standing(Status.WAIVED, f"{standing.reason} {''.join(filter(None, words))}.")


def _whole(month: MachineMonth) -> Run:
    fitment, actual_kg = month.days[0].fitments[0], month.actual_kg
    engine_kg = {
        name: kg / share
        if (kg := actual_kg.get(name)) is not None and (share := fitment.remaining(name))
        else None
        for name in WEIGHED
    }
    return Run(fitment, month.hours or 0, actual_kg, engine_kg)


def _extra_kg(runs: Sequence[tuple[Standing, Run]], name: str) -> float | None:
    def extra(standing: Standing, run: Run) -> float | None:
        shares = [allowed_share(run.fitment.engine, one, name) for one in standing.unmet]
        actual, engine = run.actual_kg.get(name), run.engine_kg.get(name)
        if run.fitment.fault_spns and actual is not None and engine is not None:
            sound = run.fitment._replace(voided=(), has_factory_fault=False)
            if all(sound.meets(one) for one in standing.unmet):  # Then it is what the fault cost.
                return max(0.0, actual - engine * sound.remaining(name))
        if actual is None or engine is None or None in shares:
            return None
        return max(0.0, actual - engine * min(share for share in shares if share is not None))

    each = [extra(*one) for one in runs if one[0].status is Status.FAILS and one[1].hours]
    return None if None in each else sum_known(each)


def _reasons(days_of: Mapping[Standing, set[date]], all_days: int) -> Iterator[str]:
    """The weightiest first."""
    for standing, days in sorted(days_of.items(), key=lambda one: (-one[0].status.weight, min(one[1]))):
        is_throughout = len(days) == all_days and len(days_of) == 1
        yield standing.reason if is_throughout else f"{_days_text(sorted(days))}: {standing.reason}"


def _days_text(days: Sequence[date]) -> str:
    spans = [
        [day for _, day in group]
        for _, group in groupby(enumerate(days), lambda one: one[1] - one[0] * ONE_DAY)
    ]
    return ", ".join(" to ".join(dict.fromkeys((str(own[0]), str(own[-1])))) for own in spans)
