"""People, for admins."""

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field
from sqlalchemy import Connection

from dashboard_api.auth import people, users
from dashboard_api.auth.rules import Admin
from dashboard_api.auth.users import Role, User
from dashboard_api.services.paging import Page
from dashboard_api.web import UseBackend, UsePaging

router = APIRouter(tags=["people"])

_ASSIGNED = "A monitor's sites, or an owner's machines."


class NewPerson(BaseModel):
    name: str
    role: Role
    assigned: tuple[str, ...] = Field((), description=_ASSIGNED)


class Rights(BaseModel):
    role: Role
    assigned: tuple[str, ...] = Field(description=_ASSIGNED)
    disabled: bool


class Person(Rights):
    name: str
    has_password: bool


class Invitation(BaseModel):
    name: str
    link: str = Field(description="Sets their password. It works once, and is not shown again.")
    valid_days: int = people.LINK_LIFETIME_DAYS


@router.get("/users")
def list_people(backend: UseBackend, _: Admin, paging: UsePaging) -> Page[Person]:
    """Everyone who has been added, by name."""
    with backend.database.read() as connection:
        listed = everyone(connection)
    return paging.page(paging.of(listed), len(listed))


@router.post("/users", status_code=201)
def add_person(request: Request, backend: UseBackend, viewer: Admin, person: NewPerson) -> Invitation:
    """Add someone, and get the link with which they set their password."""
    with backend.database.write(viewer.name) as connection:
        return invite(request, connection, people.add(connection, User(**dict(person))))


@router.put("/users")
def change_person(backend: UseBackend, viewer: Admin, name: str, rights: Rights) -> Person:
    """Replace someone's role and assignment. Disabling them revokes their sessions, tokens and link."""
    with backend.database.write(viewer.name) as connection:
        user = people.change(connection, User(name, **dict(rights)))
        return Person(**vars(user), has_password=name in users.names_with_password(connection))


@router.post("/users/link")
def new_link(request: Request, backend: UseBackend, viewer: Admin, name: str) -> Invitation:
    """A new link for someone who has lost theirs, or their password."""
    with backend.database.write(viewer.name) as connection:
        return invite(request, connection, people.require(connection, name))


def everyone(connection: Connection) -> list[Person]:
    ready = users.names_with_password(connection)
    return [Person(**vars(user), has_password=user.name in ready) for user in users.list_users(connection)]


def invite(request: Request, connection: Connection, user: User) -> Invitation:
    return Invitation(
        name=user.name, link=str(request.base_url).rstrip("/") + people.new_link(connection, user)
    )
