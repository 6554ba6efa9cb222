"""A site's verdicts and findings for one month."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime

from pydantic import BaseModel, Field

from cleanhours.core.errors import NotFoundError
from ingest.domain.fleet import Engine, MachineFile
from ingest.emissions.account import AccountBuilder, month_of
from ingest.emissions.devices import VoidingRule
from ingest.hours.ledger import build_ledger
from ingest.hours.usage import DayUsage
from ingest.reports.line_totals import Sums
from ingest.reports.report import Months
from ingest.reports.service import ReportService
from ingest.reports.summary import Summary
from ingest.store import registry
from ingest.store.database import Database
from ingest.store.registry import ListedMachine
from programmes.compliance.domain.circumstances import circumstances_of
from programmes.compliance.domain.findings import share_finding, sulfur_finding, ticket_findings
from programmes.compliance.domain.fitment import WEIGHED
from programmes.compliance.domain.rules import RuleSet
from programmes.compliance.domain.verdict import MachineMonth, MachineVerdict, Run, judge
from programmes.compliance.services.idling import idling_findings, idling_notes
from programmes.compliance.services.site_month import SiteMonth

ADVICE = "A verdict is the monitor's aid, not legal advice."


class WaiverFacts(BaseModel):
    machine: str
    first_day: date
    last_day: date | None
    reason: str | None
    by: str | None


class SiteCompliance(BaseModel):
    site: str
    month: str
    rules: str = Field(description="Their name.")
    whole_site: bool = Field(description="False if some of the site's machines are left out.")
    machines: list[MachineVerdict]
    findings: list[str] = Field(description="Sulfur, idling and shares of the fleet that fall short.")
    notes: list[str] = Field(description="What is met, unconfirmed or not on record.")
    waivers: list[WaiverFacts] = Field(description="Those in force on any day of the month.")


class NoRulesError(NotFoundError):
    def __init__(self, site: str) -> None:
        super().__init__(f"{site} has no rules yet. An admin can choose a preset, or give a file.")


def site_compliance(
    database: Database,
    reports: ReportService,
    site: str,
    month: str,
    visible: registry.Visible = None,
    contractor: str | None = None,
    now: datetime | None = None,
) -> SiteCompliance:
    with database.read() as connection:
        loaded = SiteMonth.load(connection, site, month, visible, contractor, now)
    return compliance_of(loaded, reports)


def compliance_of(loaded: SiteMonth, reports: ReportService) -> SiteCompliance:
    if (rules := loaded.rules) is None:
        raise NoRulesError(loaded.site.id)
    first, last = loaded.days
    summaries = {one.machine: one for one in reports.summaries(loaded.listed)}
    here = [entry for entry in loaded.listed if loaded.presence[entry.id].contractors(first, last)]
    months = [_machine_month(loaded, rules, reports, entry, summaries[entry.id]) for entry in here]
    verdicts = [judge(one, rules) for one in months]
    shares = list(_shares(loaded, rules, months, summaries)) if loaded.whole_site else []
    sulfur = (
        sulfur_finding(rules, one.machine, one.last_fitment.engine, one.days[-1].day)
        for one in months
        if one.days
    )
    return SiteCompliance(
        site=loaded.site.id,
        month=loaded.month,
        rules=rules.name,
        whole_site=loaded.whole_site,
        machines=verdicts,
        findings=[
            *ticket_findings(rules, loaded.tickets),
            *filter(None, sulfur),
            *idling_findings(loaded),
            *(text for text, is_met in shares if not is_met),
        ],
        notes=[*(text for text, is_met in shares if is_met), *_notes(loaded, rules, verdicts)],
        waivers=[
            WaiverFacts(**vars(one))
            for entry in here
            for one in loaded.waivers[entry.id]
            if one.first_day <= last and first <= (one.last_day or last)
        ],
    )


def _machine_month(
    loaded: SiteMonth, rules: RuleSet, reports: ReportService, entry: ListedMachine, summary: Summary
) -> MachineMonth:
    presence, (first, last) = loaded.presence[entry.id], loaded.days
    days, missing = (
        list(presence.days(first, last)),
        loaded.attendance(summary).missing(loaded.now, first, last).days,
    )
    totals = summary.months.get(loaded.month)
    sums = Sums([totals] if totals else [])
    is_known = totals or (
        not missing and any(a <= first and last <= b for a, b in summary.attendance.covered)
    )

    def work_out(
        file: MachineFile, usage: Sequence[DayUsage], today: date, voiding: Sequence[VoidingRule]
    ) -> dict[date, list[Run]]:
        lines = AccountBuilder(file, build_ledger(file, usage, today), voiding).lines_by_day(first, last)
        return {
            day: [Run.of(line) for line in own if entry.part is None or line.place in entry.part]
            for day, own in lines.items()
        }

    return MachineMonth(
        machine=entry.id,
        days=days,
        contractors=presence.contractors(first, last),
        last_fitment=days[-1].fitments[-1] if days else presence.fitment_at(presence.calendar.start_ms(last)),
        circumstances=circumstances_of(
            lambda: reports.summary(entry).body.summary, presence, rules, loaded.site, last, loaded.today
        ),
        waivers=loaded.waivers[entry.id],
        hours=sums.total("total") if is_known else None,
        actual_kg={name: sums.known(f"actual_kg.{name}") for name in WEIGHED},
        has_fault=sums.total("ect_failed") > 0,
        missing_days=missing,
        runs_by_day=lambda: reports.cache.result(
            entry, "runs by day", (first, last, entry.part), loaded.today, work_out
        ),
    )


def _shares(
    loaded: SiteMonth, rules: RuleSet, months: Sequence[MachineMonth], summaries: dict[str, Summary]
) -> Iterator[tuple[str, bool]]:
    def hours_so_far(since: str) -> Iterator[tuple[Engine, float]]:
        """In the month of a repower, they are the old engine's."""
        for machine, summary in summaries.items():
            presence = loaded.presence[machine]
            by_engine = defaultdict(list)
            for month, totals in summary.months.items():
                if since <= month <= loaded.month:
                    start_ms = presence.calendar.start_ms(Months(month).days[0])
                    by_engine[presence.fitment_at(start_ms).engine].append(totals)
            yield from ((engine, Sums(own).total("total")) for engine, own in by_engine.items())

    for share in (one for one in rules.share if one.is_in_force(loaded.days[1])):
        machines = ((one.last_fitment.engine, 1.0) for one in months if one.days)
        if found := share_finding(
            share, hours_so_far(month_of(share.first_day)) if share.of == "hours" else machines
        ):
            yield found


def _notes(loaded: SiteMonth, rules: RuleSet, verdicts: Sequence[MachineVerdict]) -> Iterator[str]:
    last = loaded.days[1]
    asked = [one for one in rules.records if one.is_in_force(last)]
    if any(one.readings for one in asked) and (late := [one.machine for one in verdicts if one.missing_days]):
        yield f"The rules ask for monthly meter readings. Days are missing for {', '.join(late)}."
    if not loaded.tickets and (any(one.fuel for one in asked) or rules.sulfur_limit_ppm(last) is not None):
        yield "No fuel ticket is on record for this month, so nothing shows the fuel's sulfur or amount."
    unstated = sum(
        ticket.sulfur_ppm is None and rules.sulfur_limit_ppm(day) is not None
        for day, ticket in loaded.tickets
    )
    if unstated:
        yield f"{unstated:,} fuel ticket(s) do not give their sulfur."
    yield from idling_notes(loaded, [one.machine for one in verdicts if one.hours != 0 and one.days_on_site])
    if rules.share and not loaded.whole_site:
        yield "The fleet's shares are not judged, as some of the site's machines are left out."
    if any(one.unconfirmed for one in rules.rules):
        yield "Some of these rules' figures are unconfirmed: compare them with the contract."
    yield from filter(None, (rules.note, ADVICE))
