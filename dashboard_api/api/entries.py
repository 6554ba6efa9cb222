"""Lists, adds, corrects and withdraws single entries. Each kind's routes come from its columns."""

from collections.abc import Sequence
from typing import Annotated, Any

from fastapi import APIRouter, Depends
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model

from cleanhours.core.errors import UserError
from dashboard_api.auth.rules import Reader
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.data_entry.entries import list_entries, save_entry, withdraw
from dashboard_api.services.data_entry.origins import Provenance, provenance_of
from dashboard_api.services.data_entry.wording import for_api
from dashboard_api.services.paging import Page
from dashboard_api.web import EntryId, UseBackend, UsePaging, rule_for
from ingest.imports.columns import COLUMNS, TableKind
from ingest.imports.entries import ENTRY_KINDS
from ingest.imports.forms import EntryResult
from ingest.imports.stored import StoredRow, text_of
from ingest.sources.outcome import Effect
from ingest.sources.spreadsheets import Column, Problem
from ingest.sources.spreadsheets.model import NUMBER_KINDS
from ingest.store.changes import Via

router = APIRouter(tags=["entries"])


class Entry(Provenance):
    id: str
    values: dict[str, int | float | str] = Field(description="By the columns of its kind of file.")

    @classmethod
    def of(cls, stored: StoredRow, provenance: Provenance | None = None) -> "Entry":
        values = {name: v if isinstance(v, int | float) else text_of(v) for name, v in stored.values.items()}
        return cls(id=stored.id, values=values, **dict(provenance or ()))


def described(backend: Backend, viewer: Viewer, stored: Sequence[StoredRow]) -> list[Entry]:
    return list(map(Entry.of, stored, provenance_of(backend, viewer, stored)))


class Saved(BaseModel):
    effect: Effect
    dry_run: bool
    entry: Entry
    warnings: list[str]


def texts_of(body: BaseModel) -> dict[str, str]:
    return {name: text_of(value) for name, value in body if value is not None}


def _save(
    backend: Backend,
    viewer: Viewer,
    kind: TableKind,
    machine: str | None,
    body: BaseModel,
    correcting: str | None,
    dry_run: bool,
) -> Saved:
    texts = texts_of(body)
    if kind in ENTRY_KINDS:
        named = {name for name in (machine, texts.get("machine")) if name is not None}
        if len(named) != 1:
            raise UserError("machine: name one machine, in the query or the body.")
        machine = named.pop()
    elif kind is TableKind.FUEL and correcting is None:  # A correction may give a ticket to another machine.
        if machine is not None and texts.get("machine", machine) != machine:
            raise UserError("machine: name one machine, in the query or the body.")
        machine = texts.get("machine") or machine
    entered = save_entry(backend, viewer, kind, machine, texts, correcting, dry_run, Via.API)
    return saved(backend, viewer, entered, dry_run)


def saved(backend: Backend, viewer: Viewer, entered: EntryResult, dry_run: bool) -> Saved:
    """Raises UserError if it was refused."""
    if entered.effect is None or entered.stored is None:
        raise UserError("; ".join(map(_line, entered.errors)))
    warnings = [_line(warning) for warning in entered.warnings]
    entry = Entry.of(entered.stored) if dry_run else described(backend, viewer, [entered.stored])[0]
    return Saved(effect=entered.effect, dry_run=dry_run, entry=entry, warnings=warnings)


def _line(problem: Problem) -> str:
    return (f"{problem.column}: " if problem.column else "") + for_api(problem.text)


def _number_as_text(value: object) -> object:
    return text_of(value) if isinstance(value, int | float) else value


# A number is checked as a file's cell is.
_NumberText = Annotated[str, BeforeValidator(_number_as_text, json_schema_input_type=float | str)]


def body_model(name: str, columns: Sequence[Column]) -> type[BaseModel]:
    fields: dict[str, Any] = {}
    for column in columns:
        shape: Any = _NumberText if column.kind in NUMBER_KINDS else str
        is_required = column.required and column.name != "machine"
        fields[column.name] = (shape, ...) if is_required else (shape | None, None)
    return create_model(name, __config__=ConfigDict(extra="forbid"), **fields)


def _add_routes(kind: TableKind) -> None:
    path, rule = f"/entries/{kind}", Depends(rule_for(kind))
    model = body_model(f"{kind.value.title().replace('-', '')}Row", COLUMNS[kind])

    @router.get(path, name=f"list {kind}")
    def listing(
        backend: UseBackend, viewer: Reader, paging: UsePaging, machine: str | None = None
    ) -> Page[Entry]:
        stored = list_entries(backend, viewer, kind, machine)
        return paging.page(described(backend, viewer, paging.of(stored)), len(stored))

    @router.post(path, name=f"add to {kind}")
    def add(
        backend: UseBackend,
        viewer: Annotated[Viewer, rule],
        body: model,  # type: ignore[valid-type]
        machine: str | None = None,
        dry_run: bool = False,
    ) -> Saved:
        """Replaces nothing. Sending the same entry again changes nothing."""
        return _save(backend, viewer, kind, machine, body, None, dry_run)

    @router.put(path, name=f"correct {kind}")
    def correct(
        backend: UseBackend,
        viewer: Annotated[Viewer, rule],
        entry_id: EntryId,
        body: model,  # type: ignore[valid-type]
        machine: str | None = None,
        dry_run: bool = False,
    ) -> Saved:
        """Replaces the entry whole, its date too."""
        return _save(backend, viewer, kind, machine, body, entry_id, dry_run)

    @router.delete(path, name=f"withdraw from {kind}")
    def remove(
        backend: UseBackend,
        viewer: Annotated[Viewer, rule],
        entry_id: EntryId,
        machine: str | None = None,
        reason: str = "",
    ) -> Entry:
        """The history keeps its values."""
        return Entry.of(withdraw(backend, viewer, kind, machine, entry_id, Via.API, reason))


for _kind in TableKind:
    _add_routes(_kind)
