"""People and their tokens, as an admin or they themselves see them."""

from datetime import datetime

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cleanhours.core.time import to_datetime
from dashboard_api.auth import accounts, people, users
from dashboard_api.auth.users import Role, User
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Page, Paging

ASSIGNED_HELP = "An owner's machines, or a monitor's or a contractor's sites."


class Token(BaseModel):
    label: str
    created: datetime


def tokens_of(backend: Backend, viewer: Viewer) -> list[Token]:
    held = accounts.list_tokens(backend.database, viewer)
    return [Token(label=token.label, created=to_datetime(token.created_ms)) for token in held]


class Rights(BaseModel):
    role: Role
    assigned: tuple[str, ...] = Field(description=ASSIGNED_HELP)
    disabled: bool
    contractor: str | None = Field(None, max_length=200, description="For the role `contractor`.")


class Person(Rights):
    name: str
    has_password: bool


class Invitation(BaseModel):
    name: str
    link: str = Field(description="Sets their password. It works once, and is not shown again.")
    valid_days: int = people.LINK_LIFETIME_DAYS


def list_people(backend: Backend, _: Viewer, paging: Paging) -> Page[Person]:
    """Everyone who has been added, by name."""
    with backend.database.read() as connection:
        return paging.cut(everyone(connection))


def change_person(backend: Backend, viewer: Viewer, name: str, rights: Rights) -> Person:
    """Replace someone's role and assignment. Disabling them revokes their sessions, tokens and link."""
    with backend.database.write(viewer.name) as connection:
        user = people.change(connection, User(name, **dict(rights)))
        return Person(**vars(user), has_password=name in users.names_with_password(connection))


def everyone(connection: Connection) -> list[Person]:
    ready = users.names_with_password(connection)
    return [Person(**vars(user), has_password=user.name in ready) for user in users.list_users(connection)]
