"""People, for admins."""

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from dashboard_api.auth import people
from dashboard_api.auth.rules import Admin
from dashboard_api.auth.users import Role, User
from dashboard_api.services.users import ASSIGNED_HELP, Invitation
from dashboard_api.web import UseBackend, invite

router = APIRouter(tags=["people"])


class NewPerson(BaseModel):
    name: str
    role: Role
    assigned: tuple[str, ...] = Field((), description=ASSIGNED_HELP)
    contractor: str | None = Field(None, max_length=200, description="For the role `contractor`.")


@router.post("/users", status_code=201)
def add_person(request: Request, backend: UseBackend, viewer: Admin, person: NewPerson) -> Invitation:
    """Add someone, and get the link with which they set their password."""
    with backend.database.write(viewer.name) as connection:
        return invite(request, connection, people.add(connection, User(**dict(person))))


@router.post("/users/link")
def new_link(request: Request, backend: UseBackend, viewer: Admin, name: str) -> Invitation:
    """A new link for someone who has lost theirs, or their password."""
    with backend.database.write(viewer.name) as connection:
        return invite(request, connection, people.require(connection, name))
