"""The history of a project's plans, and the state of its services, as blocks."""

from collections.abc import Iterator, Sequence

from cleanhours.core.time import to_datetime
from dashboard_api.documents.layout import Block, FactList, Table, TableRow, Text, time_name
from ingest.hours.service_intervals import ServiceState
from programmes.nrcs372.documents.review_layout import short_tons
from programmes.nrcs372.domain.plan_content import PlanContent
from programmes.nrcs372.domain.project import field_changes
from programmes.nrcs372.domain.rules import POLLUTANTS
from programmes.nrcs372.services import labels
from programmes.nrcs372.store.plans import PlanState, Version, amended_by

_EMPTY = "(empty)"
_STATE_WORDS = {
    PlanState.ACCEPTED: "accepted",
    PlanState.PENDING: "awaiting NRCS, not in force",
    PlanState.APPROVED: "approved",
    PlanState.REJECTED: "rejected",
    PlanState.WITHDRAWN: "withdrawn",
    PlanState.SUPERSEDED: "carried into the next before any decision",
}


def version_title(version: Version) -> str:
    return (
        f"Amendment {version.number}: {_STATE_WORDS[version.state]}"
        if version.number
        else "Plans as accepted"
    )


def version_blocks(version: Version, history: Sequence[Version]) -> list[Block]:
    record = FactList(list(_record(version)))
    before = amended_by(version, history)
    if before is None:
        return [record, *open_criteria_blocks(version.content, "when the plans were accepted")]
    blocks: list[Block] = [record, _fields(before, version)]
    if version.state is not PlanState.SUPERSEDED:
        blocks += [_tons(before, version), *open_criteria_blocks(version.content, "when this was proposed")]
    return blocks


def open_criteria_blocks(content: PlanContent, when: str) -> list[Block]:
    if not content.open_criteria:
        return []
    return [
        Text(f"Criteria not met, or without evidence, {when}:"),
        FactList([(check.title, f"{check.status.words}. {check.reason}") for check in content.open_criteria]),
    ]


def service_blocks(states: Sequence[ServiceState]) -> list[Block]:
    if not states:
        return [Text("The plan has no service intervals.")]
    return [
        FactList([(state.work, service_words(state)) for state in states]),
        Text("Intervals run on measured hours. A maintenance entry of the same name starts one again."),
    ]


def service_words(state: ServiceState) -> str:
    every = f"Every {state.interval_hours:,.10g} h"
    if state.since_day is None:
        return f"{every}, from the installation."
    since = f"since {'it was last done' if state.was_done else 'the installation'} on {state.since_day}"
    if state.hours_since is None or state.due_in_hours is None:
        return f"{every}. Nothing has been measured {since}."
    due = "Due now" if state.is_due else f"Due in {state.due_in_hours:,.1f} h"
    return f"{every}. {due}: {state.hours_since:,.1f} h measured {since}."


def _record(version: Version) -> Iterator[tuple[str, str]]:
    if version.number:
        first, *others = (version.reason or "").split("\n\n")
        yield "Reason", first
        yield from (("Reason, continued", text) for text in others)
        yield "Proposed by", f"{version.proposed_by}, {time_name(to_datetime(version.proposed_ms))}"
    if version.decided_by:
        yield f"{version.state.capitalize()} for NRCS by", f"{version.decided_by}, on {version.decided_on}"
    if version.signed_by:
        yield "Signed by", version.signed_by
    if version.recorded_ms is not None and version.state is not PlanState.SUPERSEDED:
        done = "Withdrawn" if version.state is PlanState.WITHDRAWN else "Recorded"
        yield f"{done} by", f"{version.recorded_by}, {time_name(to_datetime(version.recorded_ms))}"
    yield "SHA-256", version.sha256


def _fields(before: Version, after: Version) -> FactList:
    proposal, facts = after.plan.proposal, []
    for change in field_changes(before.plan, after.plan):
        label = labels.label(change.field, labels.rules_of(proposal), proposal.kind)
        facts += [
            (f"{label}, {side}", labels.shown(change.field, value) or _EMPTY)
            for side, value in (("before", change.before), ("after", change.after))
        ]
    return FactList(facts)


def _tons(before: Version, after: Version) -> Block:
    rules, sides = labels.rules_of(after.plan.proposal), (before.calculation, after.calculation)
    figures = {
        f"{rules.label(name) if rules else name.upper()}, {what}": [
            getattr(side, key)[name] for side in sides
        ]
        for name in POLLUTANTS
        for what, key in (("baseline", "old_tons"), ("new", "new_tons"), ("reduction", "reduction_tons"))
    }
    if all(earlier == later for earlier, later in figures.values()):
        return Text("The tons do not change.")
    rows = [TableRow((title, *map(short_tons, both))) for title, both in figures.items()]
    return Table(f"Short tons a year, with amendment {after.number}", ("", "Before", "After"), rows)
