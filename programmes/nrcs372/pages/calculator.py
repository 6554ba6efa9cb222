"""The calculator. Its figures travel in the address, so that a result can be shared."""

from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response

from dashboard_api.auth.rules import Reader
from dashboard_api.pages.data_entry.common import choose
from dashboard_api.pages.rendering import page
from dashboard_api.web import UseBackend
from programmes.nrcs372.documents.review_layout import calculation_blocks
from programmes.nrcs372.domain.against_report import against_default
from programmes.nrcs372.domain.criteria import review
from programmes.nrcs372.domain.proposal import Eligibility, Proposal
from programmes.nrcs372.domain.rules import rule_sets
from programmes.nrcs372.pages.form import SectionForm, suggestions

router = APIRouter(prefix="/nrcs372")


@router.get("/calculator")
def calculator_page(request: Request, backend: UseBackend, viewer: Reader) -> Response:
    typed = dict(request.query_params)
    form = SectionForm("proposal", typed, rule_sets().get(typed.get("rule_set", "")))
    proposal, reviewed, blocks = form.read() if form.filled else None, None, []
    if isinstance(proposal, Proposal):
        reviewed = review(proposal, Eligibility())
        form.errors = reviewed.problems
        blocks = calculation_blocks(proposal, reviewed.calculation) if reviewed.calculation else []
    calculation = reviewed and reviewed.calculation
    note = against_default(proposal, calculation) if isinstance(proposal, Proposal) and calculation else None
    used = {name: text for name, text in form.filled.items() if name not in form.left_out}
    return page(
        request,
        "nrcs372/calculator.html",
        form=form,
        suggestions=suggestions(),
        review=reviewed if blocks else None,
        blocks=blocks,
        report_note=note,
        used=used,
        address=f"{request.url.path}?{urlencode(used)}",
        left_out=[form.caption(name) for name in form.left_out],
        choice=choose(backend, viewer, None),
    )
