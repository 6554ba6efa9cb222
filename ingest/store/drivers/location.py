"""Which database a home uses, and the checks that keep it from an old, an empty or another server's one."""

import os
import re
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path

from pydantic import SecretStr
from sqlalchemy import URL, exc, make_url

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.files import write_whole
from cleanhours.protocol.keys import load_or_create_key, public_key_text

DATABASE_NAME = "cleanhours.db"
MARK_NAME = f"{DATABASE_NAME}-in-postgresql"  # In a home that uses PostgreSQL. It says where.
SERVER_KEY_NAME = "server.key"
URL_VARIABLE = "CLEANHOURS_DATABASE_URL"

_DRIVER = "postgresql+psycopg"
_SCHEMA_OPTION = "-csearch_path="


class StoreChoice(Enum):
    CONFIGURED = auto()  # Whatever the environment says.
    SCRATCH = auto()  # SQLite, in a folder that is no server's home.


CONFIGURED, SCRATCH = StoreChoice.CONFIGURED, StoreChoice.SCRATCH
GivenUrl = str | SecretStr | URL | StoreChoice | None


def choose(home: Path, given: GivenUrl) -> URL | None:
    """The home's database on PostgreSQL, or None for SQLite. Refuses the one that does not have its data."""
    url = resolve(home, given)
    if url is None and is_marked(home):
        raise UserError(
            f"The data of {home} is in PostgreSQL, as its file {MARK_NAME} says. Set {URL_VARIABLE}."
        )
    if url is not None and not is_marked(home) and os.path.lexists(home / DATABASE_NAME):
        raise UserError(
            f"{home} has a SQLite database that has not been moved to PostgreSQL. "
            f"Run 'cleanhours move-to-postgresql', or unset {URL_VARIABLE}."
        )
    return url and _in_marked_schema(home, url)


def resolve(home: Path, given: GivenUrl) -> URL | None:
    """As `choose`, with no check of the home."""
    if given is CONFIGURED:
        given = os.environ.get(URL_VARIABLE)
    if isinstance(given, SecretStr):
        given = given.get_secret_value()
    return None if not given or isinstance(given, StoreChoice) else parse(given)


def parse(given: str | URL) -> URL:
    """An error quotes no part of the URL: in a mistyped one, any part may be the password."""
    try:
        url = make_url(given)
    except (exc.ArgumentError, ValueError):
        url = None
    if (
        url is None
        or url.drivername not in ("postgresql", "postgres", _DRIVER)
        or not url.database
        or any(sign in f"{url.host}{url.database}" for sign in "@ ")
        or (isinstance(given, str) and given.count("@") > 1)
    ):
        raise UserError(
            f"{URL_VARIABLE} is not valid. Write it as postgresql://USER:PASSWORD@HOST:PORT/DATABASE, "
            "with %40 for an @ in the user or the password."
        )
    return url.set(drivername=_DRIVER)


def label_of(url: URL) -> str:
    return str(URL.create("postgresql", host=url.host, port=url.port, database=url.database))


def is_marked(home: Path) -> bool:
    return os.path.lexists(home / MARK_NAME)


def mark(home: Path, url: URL) -> None:
    if not is_marked(home):
        write_whole(home / MARK_NAME, f"{label_of(url)}\n".encode(), replace=False)


def mark_schema(home: Path, url: URL, schema: str) -> None:
    """For a home that a restore puts aside: its tables are no longer the database's usual ones."""
    write_whole(home / MARK_NAME, f"{label_of(url)}?options={_SCHEMA_OPTION}{schema}\n".encode())


def _in_marked_schema(home: Path, url: URL) -> URL:
    if not is_marked(home):
        return url
    with file_errors(f"read {home / MARK_NAME}"):
        found = re.search(rf"{_SCHEMA_OPTION}\w+", (home / MARK_NAME).read_text(errors="replace"))
    if found is None:
        return url
    return url.update_query_dict({"options": " ".join([*url.normalized_query.get("options", ()), found[0]])})


def public_key(home: Path) -> str:
    return public_key_text(load_or_create_key(home / SERVER_KEY_NAME))


def has_key(home: Path) -> bool:
    return os.path.lexists(home / SERVER_KEY_NAME)


def make_key(home: Path) -> None:
    """Made with the database, so that a home which has lost that is not taken for a new one."""
    if not has_key(home):
        with suppress(UserError):  # A report must not fail for it, as on a full disk.
            public_key(home)


def has_sqlite_file(home: Path) -> bool:
    with file_errors(f"use {home}"):
        return (home / DATABASE_NAME).is_file() and (home / DATABASE_NAME).stat().st_size > 0


def refuse_lost(home: Path, url: URL | None) -> UserError:
    where = f"{label_of(url)} is empty" if url else f"its database {DATABASE_NAME} is missing or empty"
    return UserError(
        f"{home} has a server's key, but {where}. {f'Check {URL_VARIABLE}. ' if url else ''}"
        "Run 'cleanhours restore FILE' with your latest backup. "
        "If there is none, 'cleanhours init' starts an empty database with the same key."
    )


def refuse_empty(home: Path, url: URL) -> UserError:
    return UserError(
        f"{label_of(url)} is empty, but {home} has used PostgreSQL before, as its file {MARK_NAME} says. "
        f"Correct {URL_VARIABLE}, or run 'cleanhours restore FILE'. "
        "With no backup, run 'cleanhours init'."
    )


def require_key(home: Path, url: URL, owner: str) -> None:
    """Gateways trust one server key. With another, none would take this process's receipts."""
    if not has_key(home) or public_key(home) != owner:
        raise UserError(
            f"{label_of(url)} belongs to a server whose {SERVER_KEY_NAME} is not in {home}. Correct "
            f"CLEANHOURS_HOME or {URL_VARIABLE}, or copy that server's keys and certificates here."
        )
