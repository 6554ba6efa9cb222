"""What an admin does to people: add them, change them, and give them a link to set a password."""

import unicodedata
from dataclasses import replace

from sqlalchemy import Connection

from cleanhours.core.errors import NotFoundError, UserError
from dashboard_api.auth import credentials, users
from dashboard_api.auth.credentials import CredentialKind
from dashboard_api.auth.users import Role, User
from ingest.store import registry
from ingest.store.changes import log_changes
from ingest.store.places import list_contractors

LINK_LIFETIME_DAYS = 7
MAX_NAME_LENGTH = 64


def checked_name(name: str) -> str:
    name = unicodedata.normalize("NFC", name).strip()
    if not 0 < len(name) <= MAX_NAME_LENGTH or not name.isprintable():
        raise UserError(f"Give a name of 1 to {MAX_NAME_LENGTH} characters, on one line.")
    return name


def require(connection: Connection, name: str) -> User:
    user = users.find_user(connection, name)
    if user is None:
        raise NotFoundError(f"There is nobody called '{name}'.")
    return user


def add(connection: Connection, user: User) -> User:
    user = _with_checked_assignment(connection, replace(user, name=checked_name(user.name)))
    if namesake := users.find_as_typed(connection, user.name):
        raise UserError(f"There is already someone called '{namesake.name}'. Choose another name.")
    users.add_user(connection, user)
    log_changes(connection, "users", [(None, None, vars(user))])
    return user


def change(connection: Connection, user: User) -> User:
    earlier = require(connection, user.name)
    user = _with_checked_assignment(connection, user, earlier.contractor)
    if earlier.is_active_admin and not user.is_active_admin:
        can_sign_in = users.names_with_password(connection) - {user.name}
        if not any(
            each.is_active_admin and each.name in can_sign_in for each in users.list_users(connection)
        ):
            raise UserError(
                f"{user.name} is the last admin who can sign in. "
                "Add another admin first, and let them set their password."
            )
    if user != earlier:
        users.update_user(connection, user)
        log_changes(connection, "users", [(None, vars(earlier), vars(user))])
    if user.disabled:  # So that enabling them again revives nothing.
        credentials.revoke_all(connection, user.name, *CredentialKind)
    return user


def new_link(connection: Connection, user: User) -> str:
    """The path of a one-time link. It replaces any earlier one, and the password stands until it is used."""
    if user.disabled:
        raise UserError(f"{user.name} is disabled. An admin can enable them on the People page.")
    log_changes(connection, "password_links", [(None, None, {"name": user.name})])
    return _link(connection, user.name)


def first_admin_link(connection: Connection, keeps_earlier: bool = False) -> str | None:
    """None if there is an admin already. An earlier link is kept where another running server may show it."""
    if users.has_admin(connection):
        return None
    return _link(connection, None, keeps_earlier)


def _link(connection: Connection, name: str | None, keeps_earlier: bool = False) -> str:
    if not keeps_earlier:
        credentials.revoke_all(connection, name, CredentialKind.LINK)
    code = credentials.issue(connection, CredentialKind.LINK, name, LINK_LIFETIME_DAYS * 86_400)
    return f"/welcome?code={code}"


def _with_checked_assignment(connection: Connection, user: User, held: str | None = None) -> User:
    """A name that is not registered yet would go to whatever took it later.

    A contractor that is `held` may have no machine left, and their person can still be disabled.
    """
    if user.role is not Role.CONTRACTOR:
        user = replace(user, contractor=None)
    elif not user.contractor:
        raise UserError("Name the contractor whose machines they may see.")
    elif user.contractor != held and user.contractor not in (contractors := list_contractors(connection)):
        raise registry.UnknownNameError("contractor", user.contractor, contractors)
    if user.role is Role.ADMIN:
        return replace(user, assigned=())
    if user.role is not Role.OWNER:
        kind, known = "site", set(registry.load_sites(connection))
    else:
        kind, known = "machine", {entry.id for entry in registry.list_machines(connection)}
    if unknown := set(user.assigned) - known:
        raise registry.UnknownNameError(kind, min(unknown), sorted(known))
    return replace(user, assigned=tuple(sorted(set(user.assigned))))
