"""People, their roles, and what is assigned to them."""

import unicodedata
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from sqlalchemy import Connection, select

from ingest.domain.places import PlaceFilter
from ingest.reports.export import Units
from ingest.store import registry, tables
from ingest.store.places import scope_of

_users = tables.users


class Role(StrEnum):
    ADMIN = "admin"
    MONITOR = "monitor"  # Reads the assigned sites.
    OWNER = "owner"  # Reads the assigned machines, and enters their hours and maintenance.
    CONTRACTOR = (
        "contractor"  # As an owner, for one contractor's machines while they are at the assigned sites.
    )


@dataclass(frozen=True)
class User:
    name: str
    role: Role
    assigned: tuple[str, ...] = ()
    disabled: bool = False
    contractor: str | None = None

    @property
    def is_active_admin(self) -> bool:
        return self.role is Role.ADMIN and not self.disabled


def find_user(connection: Connection, name: str) -> User | None:
    row = connection.execute(select(_users).where(_users.c.name == name)).first()
    return None if row is None else _user(row)


def find_as_typed(connection: Connection, name: str) -> User | None:
    """Whatever the case, as phones capitalise by themselves."""
    wanted = folded(name)
    return next((user for user in list_users(connection) if folded(user.name) == wanted), None)


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()


def list_users(connection: Connection) -> list[User]:
    return sorted(map(_user, connection.execute(select(_users))), key=lambda user: folded(user.name))


def has_admin(connection: Connection) -> bool:
    return any(user.is_active_admin for user in list_users(connection))


def add_user(connection: Connection, user: User) -> None:
    connection.execute(_users.insert().values(vars(user)))


def update_user(connection: Connection, user: User) -> None:
    connection.execute(_users.update().where(_users.c.name == user.name).values(vars(user)))


def password_hash(connection: Connection, name: str) -> str | None:
    """None for someone who cannot sign in."""
    query = select(_users.c.password_hash).where(_users.c.name == name, ~_users.c.disabled)
    stored: str | None = connection.scalar(query)
    return stored


def set_password_hash(connection: Connection, name: str, new_hash: str) -> None:
    connection.execute(_users.update().where(_users.c.name == name).values(password_hash=new_hash))


def units_of(connection: Connection, name: str) -> Units:
    return Units(connection.scalar(select(_users.c.units).where(_users.c.name == name)) or Units.METRIC)


def set_units(connection: Connection, name: str, units: Units) -> None:
    connection.execute(_users.update().where(_users.c.name == name).values(units=units.value))


def names_with_password(connection: Connection) -> set[str]:
    return set(connection.scalars(select(_users.c.name).where(_users.c.password_hash.is_not(None))))


def visible_to(connection: Connection, user: User) -> registry.Visible:
    if user.role is Role.ADMIN:
        return None
    if user.role is Role.OWNER:
        return frozenset(user.assigned)
    return scope_of(connection, PlaceFilter(frozenset(user.assigned), user.contractor))


def _user(row: Any) -> User:
    return User(row.name, Role(row.role), tuple(row.assigned), row.disabled, row.contractor)
