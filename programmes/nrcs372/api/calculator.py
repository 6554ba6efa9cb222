"""The NRCS 372 calculator, which needs no machine, and its rule sets."""

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, ModelWrapValidatorHandler, ValidationError, model_validator

from dashboard_api.auth.rules import Reader
from dashboard_api.services.paging import Page
from dashboard_api.web import UsePaging
from programmes.nrcs372.domain.answer import CalculatorResult
from programmes.nrcs372.domain.criteria import review
from programmes.nrcs372.domain.fields import FieldErrors
from programmes.nrcs372.domain.proposal import Eligibility, Proposal
from programmes.nrcs372.domain.rules import RuleSet, rule_sets

router = APIRouter(prefix="/nrcs372", tags=["nrcs372"])

_EXAMPLE = Proposal.model_validate(
    {
        "equipment_type": "tractor",
        "annual_hours": 800,
        "old": {"year": 1985, "rated_hp": 150},
        "new": {"year": 2024, "rated_hp": 160},
    }
)


class Question(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={"examples": [{"proposal": _EXAMPLE.model_dump(exclude_unset=True)}]},
    )

    proposal: Proposal
    eligibility: Eligibility = Eligibility()

    @model_validator(mode="wrap")
    @classmethod
    def _naming_paths(cls, body: object, validate: ModelWrapValidatorHandler["Question"]) -> "Question":
        # The usual error gives only a field's last name, which both engines share.
        try:
            return validate(body)
        except ValidationError as error:
            problems = FieldErrors.of(error).problems
            raise FieldErrors({path or "body": problem for path, problem in problems.items()}) from None


@router.post("/calculate")
def calculate(_: Reader, question: Question) -> CalculatorResult:
    """Annual emissions before and after, and each criterion. Nothing is stored."""
    made = review(question.proposal, question.eligibility)
    if made.calculation is None:
        raise FieldErrors({f"proposal.{path}": problem for path, problem in made.problems.items()})
    return CalculatorResult.of(question.proposal, made)


@router.get("/rule-sets")
def list_rule_sets(_: Reader, paging: UsePaging) -> Page[RuleSet]:
    """What each state asks. A rule that is null or false is not checked."""
    return paging.cut(list(rule_sets().values()))
