"""Your own account."""

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from dashboard_api.auth import accounts
from dashboard_api.auth.rules import Reader
from dashboard_api.auth.users import Role
from dashboard_api.services.paging import Page
from dashboard_api.services.users import Token, tokens_of
from dashboard_api.web import UseBackend, UsePaging
from ingest.reports.export import Units

router = APIRouter(tags=["account"])


class SignedInUser(BaseModel):
    name: str
    role: Role


class UnitsChoice(BaseModel):
    units: Units


class PasswordChange(BaseModel):
    current: str
    new: str


class TokenRequest(BaseModel):
    label: str = Field(description="Tells your tokens apart.")


class NewToken(BaseModel):
    token: str = Field(description="It is not shown again.")


@router.get("/account")
def identity(viewer: Reader) -> SignedInUser:
    """Whose token this is."""
    return SignedInUser(name=viewer.name, role=viewer.role)


@router.get("/account/units")
def chosen_units(viewer: Reader) -> UnitsChoice:
    """The units that your pages open in. The API is metric unless it is asked."""
    return UnitsChoice(units=viewer.units)


@router.put("/account/units", status_code=204)
def choose_units(request: Request, viewer: Reader, choice: UnitsChoice) -> None:
    """Choose the units that your pages open in."""
    accounts.choose_units(request, viewer, choice.units)


@router.put("/account/password", status_code=204)
def change_password(request: Request, viewer: Reader, change: PasswordChange) -> None:
    """Change your password, and end your other sessions. Tokens stay."""
    accounts.change_password(request, viewer, change.current, change.new)


@router.get("/account/tokens")
def list_tokens(backend: UseBackend, viewer: Reader, paging: UsePaging) -> Page[Token]:
    """Your API tokens, without their secrets."""
    return paging.cut(tokens_of(backend, viewer))


@router.post("/account/tokens", status_code=201)
def make_token(backend: UseBackend, viewer: Reader, wanted: TokenRequest) -> NewToken:
    """Make a token that has your rights."""
    return NewToken(token=accounts.make_token(backend.database, viewer, wanted.label))


@router.delete("/account/tokens", status_code=204)
def revoke_token(backend: UseBackend, viewer: Reader, label: str) -> None:
    """Revoke one of your tokens, at once."""
    accounts.revoke_token(backend.database, viewer, label)
