"""What verifying a bundle came to, as JSON and as text."""

from collections.abc import Iterator
from datetime import datetime
from types import GenericAlias
from typing import Any, Literal

from pydantic import BaseModel, create_model

from cleanhours.core.console import printable
from dashboard_api.services.records.restatement import Restatement
from ingest.audit.findings import Finding, FindingKind
from ingest.audit.layout import Selection
from ingest.programme import load_hooks
from ingest.reports.rows import ReportRow

MOST_FIGURES_SHOWN = 12

IssueState = Literal["unchanged", "restated", "restated_unconfirmed", "unexplained"]

_ISSUE_STATES: dict[IssueState, str] = {
    "unchanged": "its figures are the recomputed ones.",
    "restated": "RESTATED. It was right for the batches that had come when it was issued.",
    "restated_unconfirmed": "RESTATED. The state that it was issued from cannot be rebuilt, so judge whether "
    "the causes below account for the difference.",
    "unexplained": "it differs from the recomputed figures, and nothing since explains that.",
}


class GatewaySummary(BaseModel):
    name: str
    machines: list[str]
    state: str
    key: str
    fingerprint: str
    records: int
    last_record: str | None  # Nothing in the bundle can show that there was no later one.


class HoursBasis(BaseModel):
    total: float
    signed_observed: float
    signed_with_unsure_date: float  # Part of signed_observed.
    signed_meter: float
    unsigned: float


class IssueSummary(BaseModel):
    id: int
    state: IssueState
    json_sha256: str
    pdf_sha256: str
    restatement: Restatement | None
    causes: list[str]


class _Evidence(BaseModel):
    ok: bool
    made: datetime
    release: str
    selection: Selection
    machines: list[str]
    server_key: str
    server_fingerprint: str
    server_key_was_given: bool
    gateways: list[GatewaySummary]
    batches: int
    entry_attachments: int = 0  # Photographs and PDFs in the bundle.
    hours: HoursBasis
    recomputed_total: ReportRow
    issue: IssueSummary | None


_PARTS = load_hooks("bundle_parts")
_FIELDS: dict[str, Any] = {part.field: (GenericAlias(list, part.summary), []) for part in _PARTS}


class BundleVerdict(create_model("_WithProgrammes", __base__=_Evidence, **_FIELDS)):  # type: ignore[misc]
    notes: list[str]
    findings: list[Finding]


def describe(verdict: BundleVerdict) -> str:
    return "\n".join(map(printable, _lines(verdict)))


def _lines(verdict: BundleVerdict) -> Iterator[str]:
    chosen, hours = verdict.selection, verdict.hours
    yield (
        f"{chosen.machine or chosen.site or 'All sites'}, {chosen.first or 'first month'} to "
        f"{chosen.last or 'last month'}: {len(verdict.machines):,} machine(s), {verdict.batches:,} batch(es)"
    )
    yield f"Made {verdict.made:%Y-%m-%d %H:%M %Z} by cleanhours {verdict.release}"
    yield from ("", "Keys, to compare with what you were given some other way")
    whence = "as given" if verdict.server_key_was_given else "from the bundle itself; give --server-key"
    yield f"  {verdict.server_fingerprint}  the server ({whence})"
    for one in verdict.gateways:
        yield f"  {one.fingerprint}  gateway {one.name} ({one.state}) on {', '.join(one.machines)}"
        yield f"    {one.key}"
        yield f"    {one.records:,} record(s)" + (f", ending {one.last_record}" if one.last_record else "")
    yield from ("", "Recomputed", f"{hours.total:14,.2f} h in all")
    yield (
        f"{hours.signed_observed:14,.2f} h observed in signed records "
        f"({hours.signed_with_unsure_date:,.2f} h of them with no true date)"
    )
    yield f"{hours.signed_meter:14,.2f} h between signed values of the hour meter"
    yield f"{hours.unsigned:14,.2f} h unsigned: imported logs, telematics, typed readings and estimates"
    for name, kg in verdict.recomputed_total.reduced_kg:
        if kg is not None:
            yield f"{kg:14,.3f} kg {name} reduced"
    if verdict.entry_attachments:
        yield from (
            "",
            f"{verdict.entry_attachments:,} attachment(s) of entries were compared with their SHA-256",
        )
    if verdict.issue:
        yield from _issue_lines(verdict.issue)
    for part in _PARTS:
        yield from part.describe(getattr(verdict, part.field))
    yield ""
    yield from (f"Note: {note}" for note in verdict.notes)
    figures = [finding for finding in verdict.findings if finding.kind is FindingKind.FIGURE]
    yield from (str(finding) for finding in verdict.findings if finding.kind is not FindingKind.FIGURE)
    yield from map(str, figures[:MOST_FIGURES_SHOWN])
    if len(figures) > MOST_FIGURES_SHOWN:
        yield f"figure: {len(figures) - MOST_FIGURES_SHOWN:,} more differ; --json lists them"
    yield "No findings." if verdict.ok else f"{len(verdict.findings):,} finding(s)."


def _issue_lines(issue: IssueSummary) -> Iterator[str]:
    yield from ("", f"Issue {issue.id}: {_ISSUE_STATES[issue.state]}")
    yield f"  SHA-256 of its JSON: {issue.json_sha256}"
    yield f"  SHA-256 of its PDF:  {issue.pdf_sha256}"
    yield from (f"  Since then: {cause}" for cause in issue.causes)
    if issue.restatement:
        totals = [one for one in issue.restatement.differences if one.period == "total"]
        for one in totals or issue.restatement.differences:
            issued, now = ("none" if value is None else f"{value:,.6g}" for value in (one.issued, one.now))
            yield f"  {one.period}, {one.figure}: issued {issued}, recomputed {now} {one.unit}"
        yield from (f"  {text}" for text in issue.restatement.other_changes)
