"""Enrolment codes for admins, and certificates for gateways, which sign their requests and need no token."""

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, Field

from cleanhours.protocol.enrolment import Signed, SignedWithCode
from dashboard_api.auth.attempts import WINDOW_S, AttemptLimiter
from dashboard_api.auth.rules import Admin, Anyone
from dashboard_api.services.gateways import Code, new_code
from dashboard_api.web import UseBackend
from ingest.enrolment.codes import DEFAULT_HOURS, MAX_HOURS
from ingest.enrolment.registrar import Registrar, WrongCodeError

router = APIRouter(tags=["gateways"])


class CodeWanted(BaseModel):
    machine: str = Field(max_length=200)
    hours: int = Field(DEFAULT_HOURS, ge=1, le=MAX_HOURS)


@router.post("/enrolment/codes")
def make_code(backend: UseBackend, viewer: Admin, wanted: CodeWanted, response: Response) -> Code:
    """A one-time code for a gateway on this machine. It ends the machine's earlier unused code."""
    response.headers["Cache-Control"] = "no-store"
    return new_code(backend, viewer, wanted.machine, wanted.hours)


@router.post("/enrolment")
def enrol(request: Request, backend: UseBackend, _viewer: Anyone, message: SignedWithCode) -> Signed:
    """What 'cleanhours-agent enroll' sends."""
    address = request.client.host if request.client else ""
    answers: list[Signed] = []

    def is_right() -> bool:
        try:
            answers.append(Registrar(backend.configured, backend.database).enrol(message, address))
        except WrongCodeError:
            return False
        return True

    attempts: AttemptLimiter = request.app.state.code_attempts
    try:
        attempts.check(address, address, is_right, backend.database)
    except HTTPException as error:
        text = f"Too many wrong codes. Try again in {WINDOW_S // 60} min."
        raise HTTPException(error.status_code, text, error.headers) from None
    if not answers:
        raise WrongCodeError
    return answers[0]


@router.post("/enrolment/renewal")
def renew(backend: UseBackend, _viewer: Anyone, message: Signed) -> Signed:
    """What a running agent sends when it needs a new certificate."""
    return Registrar(backend.configured, backend.database).renew(message)
