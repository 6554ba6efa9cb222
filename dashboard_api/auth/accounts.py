"""What people do for themselves: sign in, set a password, choose units, make and revoke API tokens.

Hashing is slow, so it is done outside any transaction, and what it rested on is read again afterwards.
"""

from http import HTTPStatus

from fastapi import HTTPException, Request
from sqlalchemy import Connection

from cleanhours.core.errors import UserError
from dashboard_api.auth import credentials, passwords, people, users
from dashboard_api.auth.attempts import AttemptLimiter
from dashboard_api.auth.credentials import Credential, CredentialKind
from dashboard_api.auth.users import Role, User
from dashboard_api.auth.viewer import SESSION_COOKIE, Viewer
from ingest.reports.export import Units
from ingest.store.changes import log_changes
from ingest.store.database import Database

SESSION_LIFETIME_S = 30 * 86_400
MAX_TOKENS = 50


def sign_in(request: Request, name: str, password: str) -> str | None:
    """The secret of a new session, or None if the name or the password is wrong."""
    database: Database = request.app.state.backend.database
    with database.read() as connection:
        user = users.find_as_typed(connection, name)
        stored_hash = users.password_hash(connection, user.name) if user else None
    if not _is_right(request, name, password, stored_hash) or user is None:
        return None
    with database.write(user.name) as connection:
        if users.password_hash(connection, user.name) != stored_hash:
            return None
        return _new_session(request, connection, user.name)


def sign_out(request: Request, connection: Connection) -> None:
    credentials.revoke(connection, credentials.digest(request.cookies.get(SESSION_COOKIE, "")))


def invited_by(connection: Connection, code: str) -> str | None:
    """Whose link this is: None for the first admin's. Raises a 404 if it is no good."""
    link = credentials.look_up(connection, CredentialKind.LINK, code)
    if link is None or (link.user_name is None and users.has_admin(connection)):
        raise HTTPException(
            HTTPStatus.NOT_FOUND,
            "This link has been used, replaced or has expired. Sign in, or ask an admin for a new one.",
        )
    return link.user_name


def accept_link(request: Request, code: str, chosen_name: str, password: str) -> str:
    """Sets the password and returns the secret of a new session. Only the first admin chooses a name."""
    database: Database = request.app.state.backend.database
    with database.read() as connection:
        name = invited_by(connection, code) or people.checked_name(chosen_name)
    new_hash = passwords.hash_new(password, name)
    with database.write(name) as connection:
        if invited_by(connection, code) is None:
            people.add(connection, User(name, Role.ADMIN))
            credentials.revoke_all(connection, None, CredentialKind.LINK)  # Each server may have printed one.
        credentials.revoke(connection, credentials.digest(code))
        _set_password(connection, name, new_hash)
        return _new_session(request, connection, name)


def change_password(request: Request, viewer: Viewer, current: str, new: str) -> None:
    """Ends every session but the one that asks."""
    _require_account(viewer)
    database: Database = request.app.state.backend.database
    with database.read() as connection:
        stored_hash = users.password_hash(connection, viewer.name)
    if not _is_right(request, viewer.name, current, stored_hash):
        raise UserError("The current password is wrong. If you have forgotten it, ask an admin for a link.")
    new_hash = passwords.hash_new(new, viewer.name)
    with database.write(viewer.name) as connection:
        if users.password_hash(connection, viewer.name) != stored_hash:
            raise UserError("The password has just been changed from elsewhere. Sign in again.")
        _set_password(connection, viewer.name, new_hash, request.cookies.get(SESSION_COOKIE, ""))


def choose_units(request: Request, viewer: Viewer, units: Units) -> None:
    if viewer.is_demo:  # It has no row among the users, so its choice lasts as long as the server.
        request.app.state.demo_units = units
        return
    with request.app.state.backend.database.write(viewer.name) as connection:
        users.set_units(connection, viewer.name, units)


def list_tokens(database: Database, viewer: Viewer) -> list[Credential]:
    with database.read() as connection:
        return [] if viewer.is_demo else credentials.held_by(connection, viewer.name, CredentialKind.TOKEN)


def make_token(database: Database, viewer: Viewer, label: str) -> str:
    _require_account(viewer)
    label = people.checked_name(label)
    with database.write(viewer.name) as connection:
        held = credentials.held_by(connection, viewer.name, CredentialKind.TOKEN)
        if any(token.label == label for token in held):
            raise UserError(f"You already have a token called '{label}'. Revoke it, or choose another name.")
        if len(held) >= MAX_TOKENS:
            raise UserError(f"You have {MAX_TOKENS} tokens. Revoke one first.")
        log_changes(connection, "tokens", [(None, None, {"name": viewer.name, "label": label})])
        return credentials.issue(connection, CredentialKind.TOKEN, viewer.name, label=label)


def revoke_token(database: Database, viewer: Viewer, label: str) -> None:
    _require_account(viewer)
    with database.write(viewer.name) as connection:
        held = credentials.held_by(connection, viewer.name, CredentialKind.TOKEN)
        named = [token for token in held if token.label == label]
        if not named:
            raise HTTPException(HTTPStatus.NOT_FOUND, f"You have no token called '{label}'.")
        credentials.revoke(connection, named[0].sha256)
        log_changes(connection, "tokens", [(None, {"name": viewer.name, "label": label}, None)])


def _is_right(request: Request, name: str, password: str, stored_hash: str | None) -> bool:
    attempts: AttemptLimiter = request.app.state.attempts
    key = users.folded(name)[: 4 * people.MAX_NAME_LENGTH]
    address = request.client.host if request.client else ""
    database: Database = request.app.state.backend.database
    return attempts.check(key, address, lambda: passwords.matches(password, stored_hash), database)


def _new_session(request: Request, connection: Connection, name: str) -> str:
    sign_out(request, connection)
    credentials.forget_expired(connection)
    return credentials.issue(connection, CredentialKind.SESSION, name, SESSION_LIFETIME_S)


def _set_password(connection: Connection, name: str, new_hash: str, kept_session: str = "") -> None:
    users.set_password_hash(connection, name, new_hash)
    credentials.revoke_all(
        connection, name, CredentialKind.SESSION, CredentialKind.LINK, kept_secret=kept_session
    )
    log_changes(connection, "passwords", [(None, None, {"name": name})])


def _require_account(viewer: Viewer) -> None:
    if viewer.is_demo:
        raise UserError(
            "The demo has no password and no tokens. Add a person on the People page to try them."
        )
