"""Who changed what, when, and from which value."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field, JsonValue, TypeAdapter
from sqlalchemy import Connection

from cleanhours.core.time import to_datetime
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.data_entry.origins import ChangeOrigin, origins_of
from dashboard_api.services.paging import Page, Paging
from ingest.emissions.devices import VoidingRule
from ingest.imports.columns import OLD
from ingest.imports.history import hidden_changes
from ingest.imports.lineage import ChangeRow
from ingest.imports.stored import COLUMN_OF_FIELD, rule_values
from ingest.programme import change_kinds
from ingest.store import registry
from ingest.store.changes import former_changes, list_changes
from ingest.store.places import Scope

_KIND_OF_TABLE = {
    "devices": "ects",
    "logs": "can-log",
    "voiding_rules": "voiding-faults",
    "fuel_tickets": "fuel",
}
_INTERNAL = (
    "machine",
    "options",
    "imported_ms",
    "first_stamp_ms",
    "sha256",
    "password_hash",
    "ordinal",
    "document",
)
_NAMING_FIELDS = {
    "ects": ("type", "installed"),
    "maintenance": ("work", "time"),
    "machines": (),
    "fuel": ("ticket",),
    "waivers": ("site", "from"),
    **change_kinds(),
}
_USUAL_NAMING_FIELDS = ("time", "from", "name", "id")
_RULE = TypeAdapter(VoidingRule)


class FieldChange(BaseModel):
    field: str
    earlier: JsonValue
    later: JsonValue


class Change(BaseModel):
    id: int
    time: datetime
    actor: str
    machine: str | None
    kind: str
    action: Literal["added", "corrected", "withdrawn", "annotated"]
    subject: dict[str, JsonValue] = Field(description="The fields that say which entry it is.")
    fields: list[FieldChange] = Field(description="Only those that changed.")
    origin: ChangeOrigin | None = None


def changes(backend: Backend, viewer: Viewer, paging: Paging, machine: str | None = None) -> Page[Change]:
    """Latest first. Changes to sites, people and voiding faults are for admins only."""
    with backend.database.read() as connection:
        listed = registry.select_machines(connection, viewer.visible, machine=machine, in_part=True)
        wanted = None if viewer.is_admin and machine is None else [each.id for each in listed]
        hidden = hidden_changes(connection, registry.times_of(connection, listed))
        if not viewer.is_admin:
            hidden |= former_changes(connection, wanted or ())
        rows, total = list_changes(connection, wanted, paging.offset, paging.limit, hidden)
        return paging.page(changes_of(connection, rows, viewer.visible), total)


def changes_of(connection: Connection, rows: Sequence[ChangeRow], visible: registry.Visible) -> list[Change]:
    """The rows may all be seen, but not each site that they name."""
    sites, origins = None, origins_of(connection, rows)
    if isinstance(visible, Scope):
        sites = set(filter(None, visible.places.sites or ()))
    elif visible is not None:
        sites = {each.site for each in registry.select_machines(connection, visible)}
    return [_change(row, sites, origins[row.id]) for row in rows]


def _change(row: Any, sites: Collection[str] | None, origin: ChangeOrigin) -> Change:
    kind = _KIND_OF_TABLE.get(row.kind, row.kind)
    earlier, later = _flat(row.earlier or {}, sites), _flat(row.later or {}, sites)
    is_note = row.earlier == row.later and (row.reason or row.attachment)
    kept: Literal["annotated", "corrected"] = "annotated" if is_note else "corrected"
    return Change(
        id=row.id,
        time=to_datetime(row.changed_ms),
        actor=row.actor,
        machine=row.machine,
        kind=kind,
        action="added" if row.earlier is None else "withdrawn" if row.later is None else kept,
        origin=origin,
        subject={
            name: value
            for name in _NAMING_FIELDS.get(kind, _USUAL_NAMING_FIELDS)
            if (value := (later or earlier).get(name)) is not None
        },
        fields=[
            FieldChange(field=name, earlier=earlier.get(name), later=later.get(name))
            for name in earlier | later
            if earlier.get(name) != later.get(name)
        ],
    )


def _flat(value: Mapping[str, Any], sites: Collection[str] | None) -> dict[str, Any]:
    """By the columns of its kind of file."""
    flat: dict[str, Any] = {}
    for name, inner in value.items():
        if name in ("engine", "old_engine"):
            flat |= {(OLD if name == "old_engine" else "") + key: each for key, each in (inner or {}).items()}
        elif name == "rules":
            for rule in (rule_values(_RULE.validate_python(each)) for each in inner):
                fault = f"SPN {rule['spn']}, FMI {rule['fmi']}"
                effect = f"{rule['device']}: {rule['credit_lost']}"
                flat[fault] = f"{flat[fault]}; {effect}" if fault in flat else effect
        elif name == "site" and sites is not None and inner is not None and inner not in sites:
            flat[name] = "another site"  # The machine has moved here from one that they may not see.
        elif name not in _INTERNAL:
            flat[COLUMN_OF_FIELD.get(name, name)] = inner
    return flat
