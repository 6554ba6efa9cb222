"""A calculation with its criteria, in the one shape that the command and the API give."""

from pydantic import Field

from programmes.nrcs372.domain.against_report import against_default
from programmes.nrcs372.domain.calculator import Calculation
from programmes.nrcs372.domain.checks import Check
from programmes.nrcs372.domain.criteria import NotChecked, Review
from programmes.nrcs372.domain.fields import FieldErrors
from programmes.nrcs372.domain.proposal import Proposal


class CalculatorResult(Calculation):
    """Short tons a year. A negative reduction is an increase."""

    criteria: list[Check]
    not_checked: list[NotChecked]
    advice: str
    rog_label: str
    proposal: Proposal
    report_note: str | None = Field(None, description="Why a machine's own report would give other figures.")

    @classmethod
    def of(cls, proposal: Proposal, review: Review) -> "CalculatorResult":
        """Raises FieldErrors if the review has no calculation."""
        if review.calculation is None:
            raise FieldErrors(review.problems)
        return cls(
            **dict(review.calculation),
            criteria=review.criteria,
            not_checked=review.not_checked,
            advice=review.advice,
            rog_label=proposal.rules.rog_label,
            proposal=proposal,
            report_note=against_default(proposal, review.calculation),
        )
