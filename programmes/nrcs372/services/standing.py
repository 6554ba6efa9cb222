"""Where a project stands: the practice as ordered steps, each with what it still lacks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

from sqlalchemy import Connection

from programmes.nrcs372.alerts import Reappearance
from programmes.nrcs372.domain.assessment import nine_items
from programmes.nrcs372.domain.attachment import Attachment, Topic
from programmes.nrcs372.domain.checks import Check, CheckStatus
from programmes.nrcs372.domain.criteria import Review, review
from programmes.nrcs372.domain.disposal import check_disposal, destroyed_engine
from programmes.nrcs372.domain.fields import FieldErrors
from programmes.nrcs372.domain.project import Section
from programmes.nrcs372.domain.stored import refused_today
from programmes.nrcs372.services.installation import InstallationGaps, installation_gaps
from programmes.nrcs372.services.labels import SECTION_TITLES, label, rules_of, shown
from programmes.nrcs372.services.reappearances import Returns, all_reappearances, returns_of
from programmes.nrcs372.store import attachments, plans
from programmes.nrcs372.store.projects import StoredProject

_MOST_NAMED = 3
_UNCHECKED = "It cannot be checked until the proposal is put right."


class StepState(StrEnum):
    DONE = "done"
    TO_DO = "to_do"
    NOT_MET = "not_met"
    NOT_NEEDED = "not_needed"

    @property
    def words(self) -> str:
        return self.replace("_", " ").capitalize()


@dataclass(frozen=True)
class Step:
    name: str  # A section, or 'acceptance'.
    title: str
    state: StepState
    missing: list[str]


@dataclass
class ProjectProgress:
    project: StoredProject
    attachments: list[Attachment]
    in_force: plans.Version | None
    pending: plans.Version | None
    accepted: plans.Version | None  # Before any amendment.
    installation: InstallationGaps
    returns: Returns = field(default_factory=Returns)
    rejected: plans.Version | None = None  # The latest amendment, if NRCS rejected it.

    @cached_property
    def review(self) -> Review | None:
        """None if the proposal names a rule set or a type that this release does not have."""
        content = self.project.content
        if rules_of(content.proposal) is None:
            return None
        try:
            reviewed = review(
                content.proposal, content.eligibility, self.in_force.calculation if self.in_force else None
            )
        except ValueError:
            if refused_today(content.proposal):
                return None
            raise
        if self.returns.used:
            reviewed.criteria.append(self.returns.used)
        return reviewed

    @cached_property
    def items(self) -> list[Check]:
        return nine_items(self.project.content, self.attachments) if self.review else []

    @cached_property
    def disposal(self) -> Check | None:
        if self.review is None:
            return None
        check, back = check_disposal(self.project.content, self.attachments), self.returns.own
        if back is None:
            return check
        status = check.status if check.status is CheckStatus.NOT_MET else back.status
        reason = back.reason if check.status is CheckStatus.MET else f"{back.reason} {check.reason}"
        return check.model_copy(update={"status": status, "reason": reason})

    @property
    def rejection(self) -> str | None:
        if (one := self.rejected) is None:
            return None
        return f"Amendment {one.number} was rejected by {one.decided_by} on {one.decided_on}."

    @property
    def outdated(self) -> list[str]:
        return self._worded(refused_today(self.project.content))

    @property
    def lacking(self) -> list[str]:
        """What the calculation needs."""
        problems = self.review.problems if self.review else refused_today(self.project.content.proposal)
        return self._worded({f"proposal.{path}": text for path, text in problems.items()})

    @property
    def summary(self) -> str:
        proposal = self.project.content.proposal
        return " \N{MIDDLE DOT} ".join(shown(name, getattr(proposal, name)) for name in ("kind", "rule_set"))

    @cached_property
    def steps(self) -> list[Step]:
        unwritten = self._unwritten()
        of_proposal, of_specifications = (
            self._worded({path: text for path, text in unwritten.items() if path.startswith(section)})
            for section in ("proposal", "specifications")
        )
        return [
            _step("about", self._empty("about", "name", "producer", "farm")),
            _step("proposal", list(dict.fromkeys(self.lacking + of_proposal))),
            self._checked("eligibility", self.review.criteria if self.review else ()),
            self._assessment(),
            _step("specifications", of_specifications if self.review else [_UNCHECKED]),
            _step("upkeep", self._empty("upkeep", "operation", "services")),
            self._acceptance(),
            self._installation(),
            self._disposal(),
        ]

    @property
    def next(self) -> Step | None:
        return next((step for step in self.steps if step.state in (StepState.TO_DO, StepState.NOT_MET)), None)

    @property
    def done(self) -> int:
        return sum(step.state is StepState.DONE for step in self.steps)

    @property
    def needed(self) -> int:
        return sum(step.state is not StepState.NOT_NEEDED for step in self.steps)

    @property
    def fails(self) -> bool:
        return any(step.state is StepState.NOT_MET for step in self.steps)

    def _unwritten(self) -> dict[str, str]:
        try:
            if self.review and not self.in_force:
                plans.to_accept(self.project)
        except FieldErrors as error:
            return error.problems
        return {}

    def _empty(self, section: Section, *names: str) -> list[str]:
        facts = getattr(self.project.content, section)
        empty = [label(f"{section}.{name}") for name in names if not getattr(facts, name)]
        return [f"Not filled in: {'; '.join(empty)}."] if empty else []

    def _checked(self, section: Section, checks: Sequence[Check]) -> Step:
        if self.review is None:
            return _step(section, [_UNCHECKED])
        failed, unknown = (
            [check.title for check in checks if check.status is status]
            for status in (CheckStatus.NOT_MET, CheckStatus.MISSING_EVIDENCE)
        )
        missing = [f"Not met: {title}" for title in failed]
        if len(unknown) > _MOST_NAMED:
            missing.append(f"Missing evidence for {len(unknown)} requirements.")
        else:
            missing += [f"Missing evidence: {title}" for title in unknown]
        return _step(section, missing, StepState.NOT_MET if failed else None)

    def _assessment(self) -> Step:
        step = self._checked("assessment", self.items)
        is_optional = self.review and not self.project.content.proposal.rules.lists_assessment_items
        return _step("assessment", [], StepState.NOT_NEEDED) if is_optional and step.missing else step

    def _acceptance(self) -> Step:
        missing = [] if self.in_force else ["An admin records it, once NRCS has accepted the plans."]
        title = "Acceptance of the plans"
        if self.pending:
            title = f"Decision on amendment {self.pending.number}"
            missing.append(f"Amendment {self.pending.number} awaits a decision.")
        return Step("acceptance", title, StepState.TO_DO if missing else StepState.DONE, missing)

    def _installation(self) -> Step:
        if (installed_on := self.project.content.installation.installed_on) is None:
            return _step("installation", self._empty("installation", "installed_on"))
        accepted_on = self.accepted.decided_on if self.accepted else None
        return _step("installation", list(self.installation.words(installed_on, accepted_on)))

    def _disposal(self) -> Step:
        if destroyed_engine(self.project.content) is None:
            return _step("disposal", [], StepState.NOT_NEEDED)
        if (check := self.disposal) is None:
            return _step("disposal", [_UNCHECKED])
        missing = [] if check.status is CheckStatus.MET else [check.reason]
        return _step("disposal", missing, StepState.NOT_MET if check.status is CheckStatus.NOT_MET else None)

    def _worded(self, problems: Mapping[str, str]) -> list[str]:
        proposal = self.project.content.proposal
        return [
            f"{label(path, rules_of(proposal), proposal.kind)}: {text}" for path, text in problems.items()
        ]


def standing_of(
    connection: Connection, project: StoredProject, reappearances: Sequence[Reappearance] | None = None
) -> ProjectProgress:
    in_force = accepted = plans.in_force(connection, project.id)
    if in_force and in_force.number:
        accepted = min(plans.history(connection, project.id), key=lambda version: version.number)
    found = all_reappearances(connection) if reappearances is None else reappearances
    return ProjectProgress(
        project,
        [one for one in attachments.of_project(connection, project.id) if one.topic is not Topic.PACKET],
        in_force,
        plans.pending(connection, project.id),
        accepted,
        installation_gaps(connection, project),
        returns_of(project, in_force is not None, found),
        plans.just_rejected(connection, project.id),
    )


def standings_of(connection: Connection, listed: Sequence[StoredProject]) -> list[ProjectProgress]:
    found = all_reappearances(connection)
    return [standing_of(connection, project, found) for project in listed]


def _step(section: Section, missing: list[str], state: StepState | None = None) -> Step:
    return Step(
        section, SECTION_TITLES[section], state or (StepState.TO_DO if missing else StepState.DONE), missing
    )
