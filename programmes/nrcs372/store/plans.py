"""A project's accepted plans and their amendments. A version's content never changes, and none is deleted.

The caller has checked that the project is visible, and that whoever accepts or decides is an admin.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import Any

from pydantic import Field, ValidationError
from sqlalchemy import Connection, Row, select

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms
from ingest.store.changes import actor_of, log_changes
from ingest.store.tables import changes
from programmes.nrcs372.domain.calculator import Calculation
from programmes.nrcs372.domain.fields import FieldErrors, Line, PastDay, ProjectSection, Prose
from programmes.nrcs372.domain.plan_content import PlanContent, content_of, digest
from programmes.nrcs372.domain.project import PLAN_SECTIONS, Plan, Section
from programmes.nrcs372.store import projects, tables

MOST_AMENDMENTS = 200

_plans = tables.project_plans


class PlanState(StrEnum):
    ACCEPTED = "accepted"  # Only number 0.
    PENDING = "pending"  # At most one, and the only state that is ever left.
    APPROVED = "approved"
    REJECTED = "rejected"
    WITHDRAWN = "withdrawn"
    SUPERSEDED = "superseded"  # Before any decision, by an amendment that builds on it.


class Decision(ProjectSection):
    sha256: Line = Field(description="Of the version that was shown.")
    decided_by: Line = Field(description="Who decided for NRCS.")
    decided_on: PastDay


class Acceptance(Decision):
    signed_by: Line = Field(description="Who signed for the producer.")


class Correction(ProjectSection):
    """Of how a decision was recorded. What is left out stays."""

    reason: Line
    decided_by: Line | None = None
    decided_on: PastDay | None = None
    signed_by: Line | None = None


class _Reason(ProjectSection):
    reason: Prose


@dataclass(frozen=True)
class Version:
    number: int  # 0 is the plan as accepted.
    state: PlanState
    content: PlanContent
    sha256: str
    proposed_by: str
    proposed_ms: int
    reason: str | None
    decided_by: str | None
    signed_by: str | None
    decided_on: date | None
    recorded_by: str | None
    recorded_ms: int | None

    @property
    def plan(self) -> Plan:
        return self.content.plan

    @property
    def calculation(self) -> Calculation:
        return self.content.calculation


def history(connection: Connection, project_id: int) -> list[Version]:
    """Oldest first."""
    query = select(_plans).where(_plans.c.project == project_id).order_by(_plans.c.number)
    return [_version(row) for row in connection.execute(query)]


def in_force(connection: Connection, project_id: int) -> Version | None:
    return _latest(connection, project_id, PlanState.ACCEPTED, PlanState.APPROVED)


def pending(connection: Connection, project_id: int) -> Version | None:
    return _latest(connection, project_id, PlanState.PENDING)


def just_rejected(connection: Connection, project_id: int) -> Version | None:
    """Until another amendment is proposed."""
    latest = _latest(connection, project_id, *PlanState)
    return latest if latest and latest.state is PlanState.REJECTED else None


def amended_by(version: Version, versions: Sequence[Version]) -> Version | None:
    """The one that was in force when `version` was proposed."""
    return next((one for one in versions if one.sha256 == version.content.amends), None)


def stored_text(connection: Connection, project_id: int, number: int) -> str:
    query = select(_plans.c.content).where(_plans.c.project == project_id, _plans.c.number == number)
    text: str | None = connection.scalar(query)
    if text is None:
        raise UserError(f"These plans have no version {number}.")
    return text


def to_accept(project: projects.StoredProject) -> PlanContent:
    """What an acceptance would freeze now. Raises FieldErrors with what is lacking."""
    return content_of(project.id, project.content.plan, project.content.eligibility)


def accept(connection: Connection, project_id: int, acceptance: Acceptance) -> Version:
    project = projects.load(connection, project_id)
    if projects.is_accepted(connection, project_id):
        raise UserError("These plans have been accepted already. A change needs an amendment.")
    projects.refuse_future(connection, project.machine, acceptance)
    content = to_accept(project)
    if digest(content.text()) != acceptance.sha256:
        raise UserError("The plans have changed since they were shown. Read them again before accepting.")
    decided = acceptance.model_dump(exclude={"sha256"}) | _recorded(connection)
    return _add(connection, project, 0, PlanState.ACCEPTED, content, decided)


def propose_section(
    connection: Connection, project_id: int, section: Section, value: ProjectSection, reason: str
) -> Version:
    """It can also take one section back to what is in force."""
    return propose_sections(connection, project_id, {section: value}, reason)


def decide(
    connection: Connection, project_id: int, number: int, decision: Decision, is_approved: bool
) -> Version:
    project, amendment = projects.load(connection, project_id), _waiting(connection, project_id, number)
    if amendment.sha256 != decision.sha256:
        raise UserError(f"That is not the SHA-256 of amendment {number}. Read it again before deciding.")
    projects.refuse_future(connection, project.machine, decision)
    current = in_force(connection, project_id)
    if current and current.decided_on and decision.decided_on < current.decided_on:
        raise FieldErrors({"decided_on": f"the plans that it amends date from {current.decided_on}"})
    state = PlanState.APPROVED if is_approved else PlanState.REJECTED
    settled = _settle(
        connection, project, amendment, state, decision.model_dump(include={"decided_by", "decided_on"})
    )
    if is_approved:
        sections = {str(name): getattr(amendment.plan, name) for name in PLAN_SECTIONS}
        projects.replace_content(connection, project, project.content.model_copy(update=sections))
    return settled


def correct(connection: Connection, project_id: int, number: int, correction: Correction) -> Version:
    """Who decided, who signed and when. The content and the outcome stay."""
    project, versions = projects.load(connection, project_id), history(connection, project_id)
    version = next((one for one in versions if one.number == number and one.decided_on), None)
    if version is None:
        raise UserError(f"No decision on version {number} of these plans is recorded.")
    if number and correction.signed_by:
        raise FieldErrors({"signed_by": "only the acceptance records who signed"})
    projects.refuse_future(connection, project.machine, correction)
    if day := correction.decided_on:
        before = amended_by(version, versions)
        if before and before.decided_on and day < before.decided_on:
            raise FieldErrors({"decided_on": f"the plans that it amends date from {before.decided_on}"})
        for after in versions:
            if after.content.amends == version.sha256 and after.decided_on and after.decided_on < day:
                raise FieldErrors({"decided_on": f"amendment {after.number} dates from {after.decided_on}"})
    given = correction.model_dump(exclude={"reason"}, exclude_none=True)
    changed = {name: value for name, value in given.items() if value != getattr(version, name)}
    if not changed:
        raise UserError("That is what is recorded already.")
    earlier = {name: getattr(version, name) for name in changed}
    _log(connection, project, number, earlier, changed | {"correction": correction.reason})
    update = _plans.update().where(_plans.c.project == project_id, _plans.c.number == number)
    return _version(connection.execute(update.values(changed).returning(_plans)).one())


def corrections(connection: Connection, project: projects.StoredProject) -> list[Row[*tuple[Any, ...]]]:
    """Their rows in the history of changes, oldest first."""
    query = select(changes).where(
        changes.c.machine == project.machine, changes.c.kind == projects.CHANGE_KIND
    )
    rows = connection.execute(query.order_by(changes.c.id))
    return [row for row in rows if "correction" in (row.later or {}) and row.later["project"] == project.id]


def withdraw(connection: Connection, project_id: int, number: int) -> Version:
    project = projects.load(connection, project_id)
    return _settle(connection, project, _waiting(connection, project_id, number), PlanState.WITHDRAWN, {})


def propose_sections(
    connection: Connection, project_id: int, sections: dict[Section, ProjectSection], reason: str
) -> Version:
    """Raises FieldErrors, by 'reason' or by path within the plan."""
    if free := sections.keys() - PLAN_SECTIONS:
        raise UserError(f"The section '{min(free)}' is not frozen, and needs no amendment.")
    project, current = projects.load(connection, project_id), in_force(connection, project_id)
    if current is None:
        raise UserError("These plans have not been accepted yet, so change them directly.")
    waiting = pending(connection, project_id)
    plan = (waiting or current).plan.model_copy(update={str(name): new for name, new in sections.items()})
    if waiting and plan == waiting.plan:
        raise UserError(f"This changes nothing in amendment {waiting.number}, which awaits a decision.")
    if plan == current.plan:
        remedy = f"Withdraw amendment {waiting.number} instead." if waiting else "Change something first."
        raise UserError(f"That is what the plans in force say. {remedy}")
    try:
        reason = _Reason(reason=reason).reason
    except ValidationError as error:
        if reason.strip():
            raise FieldErrors.of(error) from None
        raise FieldErrors({"reason": "say why the accepted plans must change"}) from None
    content = content_of(project_id, plan, project.content.eligibility, amends=current.sha256)
    number = len(connection.scalars(select(_plans.c.number).where(_plans.c.project == project_id)).all())
    if number > MOST_AMENDMENTS:
        raise UserError(f"This project has had {MOST_AMENDMENTS} amendments. Start a new one.")
    if waiting:
        _settle(connection, project, waiting, PlanState.SUPERSEDED, {})
        reasons = (waiting.reason or "").split("\n\n")
        reason = "\n\n".join(dict.fromkeys((*reasons, *reason.split("\n\n"))))
    return _add(connection, project, number, PlanState.PENDING, content, {"reason": reason})


def _waiting(connection: Connection, project_id: int, number: int) -> Version:
    waiting = pending(connection, project_id)
    if waiting is None or waiting.number != number:
        instead = f"Amendment {waiting.number} is: read that one." if waiting else "Nor is any other."
        raise UserError(f"Amendment {number} is not awaiting a decision. {instead}")
    return waiting


def _add(
    connection: Connection,
    project: projects.StoredProject,
    number: int,
    state: PlanState,
    content: PlanContent,
    more: dict[str, Any],
) -> Version:
    text = content.text()
    logged = {"state": state.value, "sha256": digest(text)} | more
    row = logged | {"project": project.id, "number": number, "content": text}
    row |= {"proposed_by": actor_of(connection), "proposed_ms": now_ms()}
    _log(connection, project, number, None, logged)
    return _version(connection.execute(_plans.insert().values(row).returning(_plans)).one())


def _settle(
    connection: Connection,
    project: projects.StoredProject,
    amendment: Version,
    state: PlanState,
    decided: dict[str, Any],
) -> Version:
    logged = {"state": state.value} | decided
    _log(connection, project, amendment.number, {"state": amendment.state.value}, logged)
    update = _plans.update().where(_plans.c.project == project.id, _plans.c.number == amendment.number)
    return _version(connection.execute(update.values(logged | _recorded(connection)).returning(_plans)).one())


def _recorded(connection: Connection) -> dict[str, Any]:
    return {"recorded_by": actor_of(connection), "recorded_ms": now_ms()}


def _log(
    connection: Connection,
    project: projects.StoredProject,
    number: int,
    earlier: dict[str, Any] | None,
    later: dict[str, Any],
) -> None:
    key = {"project": project.id, "plans": f"amendment {number}" if number else "as accepted"}
    later = {name: value for name, value in later.items() if not name.startswith("recorded_")}
    log_changes(connection, projects.CHANGE_KIND, [(project.machine, earlier and key | earlier, key | later)])


def _latest(connection: Connection, project_id: int, *states: PlanState) -> Version | None:
    query = select(_plans).where(_plans.c.project == project_id, _plans.c.state.in_([*map(str, states)]))
    row = connection.execute(query.order_by(_plans.c.number.desc()).limit(1)).first()
    return None if row is None else _version(row)


def _version(row: Row[*tuple[Any, ...]]) -> Version:
    if digest(row.content) != row.sha256:
        raise UserError(
            f"Version {row.number} of the plans of project {row.project} no longer matches its SHA-256. "
            "Restore a backup."
        )
    values: dict[str, Any] = row._asdict()
    values.update(state=PlanState(row.state), content=PlanContent.read(row.content))
    del values["project"]
    return Version(**values)
