"""What is frozen when plans and specifications are accepted, and what they must hold by then. Pure."""

import json
from hashlib import sha256

from pydantic import BaseModel

from programmes.nrcs372.domain.calculator import Calculation
from programmes.nrcs372.domain.checks import Check, CheckStatus
from programmes.nrcs372.domain.criteria import review
from programmes.nrcs372.domain.fields import FieldErrors
from programmes.nrcs372.domain.project import Plan
from programmes.nrcs372.domain.proposal import Eligibility, ProjectKind
from programmes.nrcs372.domain.rules import rule_sets
from programmes.nrcs372.domain.stored import read_stored


class PlanContent(BaseModel):
    format: int = 1
    project: int
    amends: str | None  # The SHA-256 of the version that was in force.
    plan: Plan
    calculation: Calculation
    criteria: list[Check]  # As they stood then. The facts of eligibility are not frozen.

    @property
    def open_criteria(self) -> list[Check]:
        return [check for check in self.criteria if check.status is not CheckStatus.MET]

    @classmethod
    def read(cls, text: str) -> "PlanContent":
        values = json.loads(text)
        return cls.model_validate(values | {"plan": read_stored(Plan, json.dumps(values["plan"]))})

    def text(self) -> str:
        return self.model_dump_json()


def digest(text: str) -> str:
    return sha256(text.encode()).hexdigest()


def content_of(project_id: int, plan: Plan, facts: Eligibility, amends: str | None = None) -> PlanContent:
    """Raises FieldErrors, by path within the plan, with all that is lacking."""
    if plan.proposal.rule_set not in rule_sets():
        raise FieldErrors({"proposal.rule_set": "this release no longer has it: choose another"})
    reviewed = review(plan.proposal, facts)
    problems = {f"proposal.{field}": problem for field, problem in reviewed.problems.items()} | _lacking(plan)
    if problems or reviewed.calculation is None:
        raise FieldErrors(problems)
    return PlanContent(
        project=project_id,
        amends=amends,
        plan=plan,
        calculation=reviewed.calculation,
        criteria=reviewed.criteria,
    )


def _lacking(plan: Plan) -> dict[str, str]:
    """The minimum under the standard's 'Plans and specifications'."""
    kind, old, written = plan.proposal.kind, plan.proposal.old, plan.specifications
    lacking = {}
    if kind is not ProjectKind.NEW_INSTALLATION and not (old.serial or old.model):
        lacking["proposal.old.serial"] = (
            "identify the existing engine by its serial number, or else its model"
        )
    if not written.work:
        lacking["specifications.work"] = "describe the new system, or the changes to the existing one"
    if kind is ProjectKind.REPLACEMENT and not written.disposal_requirements:
        lacking["specifications.disposal_requirements"] = "say how the old engine will be disabled for good"
    if not written.records_required:
        lacking["specifications.records_required"] = "say how use and emissions will be documented"
    return lacking
