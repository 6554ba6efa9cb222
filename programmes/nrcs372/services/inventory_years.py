"""Sets the promises of one machine's projects against its measured hours. Pure."""

from calendar import isleap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby

from dashboard_api.services.records.coverage import CoveredDays, find_evidence
from ingest.domain.fleet import MachineFile
from ingest.domain.hour_sources import MEASURED_SOURCES
from ingest.emissions.devices import VoidingRule
from ingest.hours.calendar import ONE_DAY, days_from
from ingest.hours.usage import DayUsage
from programmes.nrcs372.domain.checks import CheckStatus
from programmes.nrcs372.domain.credit import PlanRates
from programmes.nrcs372.domain.criteria import review
from programmes.nrcs372.domain.inventory import Earned, earned_by_year, ledger_with
from programmes.nrcs372.domain.proposal import ProjectKind, Proposal
from programmes.nrcs372.domain.rules import DEFAULT_RULE_SET, rule_sets
from programmes.nrcs372.domain.stored import refused_today
from programmes.nrcs372.domain.to_machine import Installed, day_of, describe, later_repower
from programmes.nrcs372.services.inventory_content import (
    InventoryHours,
    ProjectInventory,
    PromiseStatus,
    Reductions,
    Term,
    add_up,
)
from programmes.nrcs372.store.plans import Version
from programmes.nrcs372.store.projects import StoredProject


@dataclass(frozen=True)
class Planned:
    project: StoredProject
    plan: Version | None  # The one in force.

    @property
    def work(self) -> Installed | None:
        installation = self.project.content.installation
        if self.plan is None or installation.installed_on is None:
            return None
        rates = PlanRates(_with_known_rules(self.plan.plan.proposal), self.plan.calculation)
        return Installed(rates, installation.installed_on, installation.serial)


def measured_evidence(file: MachineFile, usage: Sequence[DayUsage], today: date) -> CoveredDays:
    """The five-year record's coverage, less the days that only an estimate speaks for."""
    return find_evidence(replace(file, estimates=()), usage, today)


def works_of(planned: Sequence[Planned]) -> dict[int, Installed]:
    return {one.project.id: work for one in planned if (work := one.work)}


def ending(file: MachineFile, works: dict[int, Installed], project: int) -> tuple[date, str] | None:
    """A project's last day, and why. An hour belongs to the latest work on its machine alone."""
    work = works[project]
    ends = [
        (other.installed_on, f"Project {number} takes over this machine's hours after {other.installed_on}")
        for number, other in works.items()
        if (other.installed_on, number) > (work.installed_on, project)
    ]
    if day := later_repower(file, work):
        ends.append((day, f"The machine's entry says that this engine was replaced on {day}"))
    return min(ends, key=lambda end: end[0], default=None)


def uncounted(one: Planned) -> ProjectInventory:
    project, plan = one.project, one.plan
    return ProjectInventory(
        project=project.id,
        title=project.title,
        machine=project.machine,
        programme=project.content.about.programme,
        **project.content.about.model_dump(include={"producer", "farm", "contract"}),
        rog_label=_with_known_rules(project.content.proposal).rules.rog_label,
        standing=PromiseStatus.NOT_INSTALLED if plan else PromiseStatus.NO_PLAN,
        plan_number=plan.number if plan else None,
        installed_on=project.content.installation.installed_on,
        promised_tons_a_year=plan.calculation.reduction_tons if plan else None,
        not_met=_not_met(project, plan) if plan else [],
    )


def _not_met(project: StoredProject, plan: Version) -> list[str]:
    """As the project's page has them, or as they were stored if this release cannot check them."""
    proposal, criteria = plan.plan.proposal, plan.content.criteria
    if not refused_today(proposal):
        criteria = review(proposal, project.content.eligibility, plan.calculation).criteria
    return [check.title for check in criteria if check.status is CheckStatus.NOT_MET]


def machine_inventory(
    file: MachineFile,
    usage: Sequence[DayUsage],
    rules: Sequence[VoidingRule],
    planned: Sequence[Planned],
    today: date,
) -> dict[int, ProjectInventory]:
    """`planned` are all the machine's projects, of whatever programme."""
    works = works_of(planned)
    ledger, evidence = ledger_with(file, works.values(), usage, today), measured_evidence(file, usage, today)
    last_data = max(evidence.covered | evidence.glimpsed, default=date.min)
    read_days = {day_of(file, one.time) for one in file.readings if one.hour_meter is not None}
    last_measured = max(
        (day for day in evidence.covered | evidence.glimpsed | read_days if day <= today), default=date.min
    )
    found = {one.project.id: uncounted(one) for one in planned}
    for number, work in works.items():
        ended = ending(file, works, number)
        through = min(today, ended[0]) if ended else today
        term = _term(work, through, evidence)
        # As in the five-year record, silence is a gap only until the years are over.
        last_day = min(through, max(term.end, last_data))
        earned = earned_by_year(file, ledger, rules, work, last_day)
        years = [
            _year(year, list(days), earned.get(year, Earned()), work, evidence)
            for year, days in groupby(days_from(term.start, last_day), key=lambda day: day.year)
        ]
        notes = [f"{ended[1]}, so nothing later counts here."] if ended else []
        notes += _notes(work, sum(one.unrated_h for one in earned.values()))
        notes += (
            f"Project {one.project} was installed on {one.installed_on} with no accepted plan. "
            "Until it has one, the hours since then count here."
            for one in found.values()
            if one.project not in works and one.installed_on and term.start <= one.installed_on < last_day
        )
        counted = {
            "standing": PromiseStatus.COUNTED,
            "ended_on": ended[0] if ended else None,
            "term": term,
            "years": years,
            "total": add_up(years) if years else None,
            "differences": [] if ended else describe(file, work).differences,
            "notes": notes,
            "as_of": today,
            "last_measured_on": last_measured if last_measured > work.installed_on else None,
        }
        found[number] = found[number].model_copy(update=counted)
    return found


def _with_known_rules(proposal: Proposal) -> Proposal:
    """The figures come from the stored calculation, so they outlive a rule set that has been removed."""
    is_known = proposal.rule_set in rule_sets()
    return proposal if is_known else proposal.model_copy(update={"rule_set": DEFAULT_RULE_SET})


def _term(work: Installed, through: date, evidence: CoveredDays) -> Term:
    start, years = work.installed_on + ONE_DAY, work.rates.proposal.rules.record_years
    # Counted from the first of the month, as 29 February has no anniversary.
    end = start.replace(year=start.year + years, day=1) + (start.day - 2) * ONE_DAY
    elapsed = list(days_from(start, min(end, through)))
    return Term(
        years=years,
        start=start,
        end=end,
        days=(end - start).days + 1,
        elapsed_days=len(elapsed),
        days_on_record=len(evidence.covered.intersection(elapsed)),
    )


def _year(year: int, days: list[date], earned: Earned, work: Installed, evidence: CoveredDays) -> Reductions:
    calculation, on_record = work.rates.calculation, len(evidence.covered.intersection(days))
    share, share_on_record = (count / (365 + isleap(year)) for count in (len(days), on_record))
    measured_h = sum(earned.hours[source] for source in MEASURED_SOURCES)
    is_known = bool(on_record or measured_h)
    hours = {"measured": measured_h, "lost_credit": earned.lost_credit_h, **earned.hours}
    unknown = {} if is_known else dict.fromkeys(("measured", "lost_credit", *MEASURED_SOURCES))
    return Reductions(
        year=year,
        days=len(days),
        days_on_record=on_record,
        promised_hours=calculation.new.annual_hours * share,
        promised_tons={name: tons * share for name, tons in calculation.reduction_tons.items()},
        promised_on_record_tons={
            name: tons * share_on_record for name, tons in calculation.reduction_tons.items()
        },
        hours=InventoryHours.model_validate(hours | unknown),
        measured_tons=earned.tons if is_known else None,
        partial=on_record < len(days) or earned.unrated_h > 0,
        baseline_assumed=work.rates.baseline_hours_per_hour != 1,
    )


def _notes(work: Installed, unrated_h: float) -> Iterator[str]:
    calculation = work.rates.calculation
    if (ratio := work.rates.baseline_hours_per_hour) != 1:
        yield (
            f"The baseline is assumed: each measured hour stands for {ratio:.3g} h "
            f"before the retrofit, as the plan has {calculation.new.annual_hours:,g} h a year in place of "
            f"{calculation.old.annual_hours:,g} h."
        )
    if work.rates.proposal.kind is ProjectKind.NEW_INSTALLATION:
        yield "This is a new installation, so the reduction is against the usual alternative."
    if unrated_h:
        yield (
            f"For {unrated_h:,.2f} h the engine's own aftertreatment had a fault, and the standard has no "
            "Tier 3 factor for its power. The pollutants that the fault touches leave those hours out."
        )
