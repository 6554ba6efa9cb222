"""The pages on which an admin adds and changes people."""

from collections import Counter
from dataclasses import replace
from http import HTTPStatus
from typing import Annotated
from urllib.parse import quote, unquote

from fastapi import APIRouter, Depends, Request, Response

from cleanhours.core.errors import UserError
from dashboard_api.auth import people
from dashboard_api.auth.rules import Admin
from dashboard_api.auth.users import Role, User
from dashboard_api.pages.rendering import go_to, page
from dashboard_api.services.overview.machines import natural
from dashboard_api.services.users import Invitation, everyone
from dashboard_api.web import UseBackend, backend_of, invite
from ingest.store import registry
from ingest.store.places import list_contractors, places_by_machine

router = APIRouter()

MAX_TICKS = 50_000


async def _entered(request: Request) -> User:
    form = await request.form()
    if form.get("role") not in list(Role):
        raise UserError("Choose a role: owner, contractor, monitor or admin.")
    role = Role(str(form["role"]))
    # Percent-encoded, as a browser would turn a newline in an id into CRLF.
    assigned = tuple(unquote(str(value)) for value in form.getlist(role))
    contractor = unquote(str(form.get("works_for", ""))) or None
    return User(str(form.get("name", "")), role, assigned, "disabled" in form, contractor)


async def _read_long_form(request: Request) -> None:
    """Before the rule, which would read it with Starlette's limit of 1,000 fields."""
    await request.form(max_files=0, max_fields=MAX_TICKS)


Entered = Annotated[User, Depends(_entered)]


@router.get("/users")
def people_page(request: Request, _: Admin, saved: bool = False) -> Response:
    return _list(request, saved=saved)


@router.get("/users/new")
def new_person_page(request: Request, _: Admin) -> Response:
    return _form(request, User("", Role.OWNER), is_new=True)


@router.post("/users/new", dependencies=[Depends(_read_long_form)])
def add_person(request: Request, backend: UseBackend, viewer: Admin, user: Entered) -> Response:
    try:
        with backend.database.write(viewer.name) as connection:
            invitation = invite(request, connection, people.add(connection, user))
    except UserError as error:
        return _form(request, user, is_new=True, problem=str(error))
    return _list(request, invitation)


@router.get("/users/edit")
def person_page(request: Request, backend: UseBackend, _: Admin, name: str) -> Response:
    with backend.database.read() as connection:
        user = people.require(connection, name)
    return _form(request, user, is_new=False)


@router.post("/users/edit", dependencies=[Depends(_read_long_form)])
def change_person(request: Request, backend: UseBackend, viewer: Admin, name: str, user: Entered) -> Response:
    user = replace(user, name=name)
    with backend.database.read() as connection:
        people.require(connection, name)  # Nobody of that name is a 404, not a mistake in the form.
    try:
        with backend.database.write(viewer.name) as connection:
            people.change(connection, user)
    except UserError as error:
        return _form(request, user, is_new=False, problem=str(error))
    has_stepped_down = name == viewer.name and not user.is_active_admin
    return go_to("/") if has_stepped_down else go_to("/users", saved=1)


@router.post("/users/link")
def new_link(request: Request, backend: UseBackend, viewer: Admin, name: str) -> Response:
    with backend.database.write(viewer.name) as connection:
        invitation = invite(request, connection, people.require(connection, name))
    return _list(request, invitation)


def _list(request: Request, invitation: Invitation | None = None, saved: bool = False) -> Response:
    with backend_of(request).database.read() as connection:
        return page(request, "users.html", people=everyone(connection), invitation=invitation, saved=saved)


def _form(request: Request, user: User, is_new: bool, problem: str = "") -> Response:
    with backend_of(request).database.read() as connection:
        listed, sites = registry.list_machines(connection), registry.load_sites(connection)
        places = places_by_machine(connection).values()
        contractors = {*list_contractors(connection), *filter(None, [user.contractor])}
    assigned = set(user.assigned)
    counts = Counter(site for own in places for site in {place.site for place in own})

    def ticked_first(choice: tuple[str, str]) -> tuple[bool, str]:
        return choice[0] not in assigned, natural(choice[0])

    site_choices = [(site, f"{counts[site]:,} machine{'s' * (counts[site] != 1)}") for site in sites]
    return page(
        request,
        "user.html",
        HTTPStatus.UNPROCESSABLE_ENTITY if problem else HTTPStatus.OK,
        user=user,
        is_new=is_new,
        problem=problem,
        assigned=assigned,
        contractors=[(quote(name), name) for name in sorted(contractors, key=natural)],
        works_for=quote(user.contractor or ""),
        machines=sorted(((entry.id, entry.site) for entry in listed), key=ticked_first),
        sites=sorted(site_choices, key=ticked_first),
    )
