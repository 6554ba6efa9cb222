"""The hub, and for each kind its form and its stored entries."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response

from dashboard_api.auth.rules import Reader
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.data_entry.attachment import SentAttachment
from dashboard_api.pages.data_entry.common import (
    MachineChoice,
    TypedFields,
    choose,
    paging_at,
    place_suggestions,
    show,
)
from dashboard_api.pages.data_entry.form import SITE_SETTINGS, Form, as_stored, one_line, typed_from
from dashboard_api.pages.data_entry.labels import caption, shown
from dashboard_api.pages.data_entry.volumes import values_in
from dashboard_api.pages.rendering import go_to
from dashboard_api.services.backend import Backend
from dashboard_api.services.data_entry.entries import find_entry, list_entries, withdraw
from dashboard_api.services.data_entry.moves import whereabouts
from dashboard_api.services.data_entry.origins import provenance_of
from dashboard_api.web import EntryId, Offset, UseBackend, rule_for
from ingest.emissions.tables import table
from ingest.imports.columns import TableKind
from ingest.imports.entries import ENTRY_KINDS
from ingest.imports.stored import StoredRow
from ingest.store.changes import Via

router = APIRouter()

_LISTED_OF_MACHINES = (
    "id",
    "site",
    "contractor",
    "type",
    "make",
    "model",
    "rated_hp",
    "fuel",
    "repowered",
    "retired",
)
_DEVICES = ("DPF", "SCR", "DOC", "DPF+SCR", "DPF+DOC", "other")
_DELIVERED = ("ULSD", "B5", "B20", "B100", "HVO", "gasoline", "LPG")

CorrectedId = Annotated[str | None, Query(alias="id")]


@router.get("/enter")
def hub(request: Request, backend: UseBackend, viewer: Reader, machine: str | None = None) -> Response:
    return show(request, "hub", choice=choose(backend, viewer, machine))


def _choose(backend: Backend, viewer: Viewer, kind: TableKind, machine: str | None) -> MachineChoice:
    return choose(backend, viewer, machine, or_the_only=kind in ENTRY_KINDS)


def _begun(kind: TableKind, choice: MachineChoice) -> dict[str, str]:
    """What a new entry's form starts with."""
    return {"machine": one_line(choice.id)} if kind is TableKind.FUEL and choice.id else {}


def _page(
    request: Request,
    backend: Backend,
    viewer: Viewer,
    form: Form,
    choice: MachineChoice,
    earlier: StoredRow | None,
    offset: int = 0,
    done: str | None = None,
) -> Response:
    kind, paging = form.kind, paging_at(offset)
    needs_machine = kind in ENTRY_KINDS and choice.id is None
    stored = [] if needs_machine else list_entries(backend, viewer, kind, choice.id)
    rows = paging.of(stored)
    names = _LISTED_OF_MACHINES if kind is TableKind.MACHINES else [column.name for column in form.columns]
    return show(
        request,
        "kind",
        kind=kind.value,
        choice=choice,
        needs_machine=needs_machine,
        form=form,
        earlier=earlier,
        placeholders={name: earlier.values.get(name) for name in SITE_SETTINGS} if earlier else {},
        suggestions=_suggestions(backend, viewer, kind, stored, choice),
        rows=rows,
        provenance=provenance_of(backend, viewer, rows),
        columns=[name for name in names if any(name in row.values for row in rows)],
        paging=paging,
        total=len(stored),
        done=done,
    )


def _suggestions(
    backend: Backend, viewer: Viewer, kind: TableKind, stored: list[StoredRow], choice: MachineChoice
) -> dict[str, list[str]]:
    if kind is TableKind.FUEL:
        return {
            "machine": [each.id for each in choice.machines],
            "site": place_suggestions(backend)["site"] if viewer.is_admin else [],
            "fuel": list(_DELIVERED),
            "supplier": sorted({e.values["supplier"] for e in stored if "supplier" in e.values}),
        }
    if kind in (TableKind.MACHINES, TableKind.STAYS, TableKind.WAIVERS) and viewer.is_admin:
        types = [row["word"] for row in table("equipment_aliases")]
        return place_suggestions(backend) | {"type": types, "old_type": types}
    if kind is TableKind.MAINTENANCE:  # The same words are what marks a job as done again.
        return {name: sorted({e.values[name] for e in stored if name in e.values}) for name in ("work", "by")}
    return {"type": list(_DEVICES)} if kind is TableKind.ECTS else {}


def _save_all_but_move(
    backend: Backend, viewer: Viewer, form: Form, earlier: StoredRow, texts: dict[str, str]
) -> Response | None:
    """What belongs to the new place goes on to Arrived, and so leaves the machine's past alone."""
    machine, onward = earlier.values["id"], ("site", "contractor", "reason", *SITE_SETTINGS)
    form.typed = {**form.typed, "confirmed": form.typed["moved"]}
    kept = texts | dict.fromkeys(onward, "") | {"contractor": earlier.texts.get("contractor", "")}
    if form.save(backend, viewer, machine, kept, earlier.id) is None:
        return None
    changed = {name: texts[name] for name in onward if texts[name] not in ("", kept[name])}
    return go_to("/arrived", machine=machine, **changed)


def _add_routes(kind: TableKind) -> None:
    path, rule = f"/enter/{kind}", Depends(rule_for(kind))

    @router.get(path)
    def entries(
        request: Request,
        backend: UseBackend,
        viewer: Reader,
        machine: str | None = None,
        entry_id: CorrectedId = None,
        offset: Offset = 0,
        done: Literal["saved", "corrected", "withdrawn"] | None = None,
    ) -> Response:
        choice = _choose(backend, viewer, kind, machine)
        earlier = find_entry(backend, viewer, kind, choice.id, entry_id) if entry_id else None
        form = Form(kind, typed_from(earlier, choice.zone, viewer.units) if earlier else _begun(kind, choice))
        return _page(request, backend, viewer, form, choice, earlier, offset, done)

    @router.post(path)
    def save(
        request: Request,
        backend: UseBackend,
        viewer: Annotated[Viewer, rule],
        typed: TypedFields,
        attachment: SentAttachment,
        machine: str | None = None,
        entry_id: CorrectedId = None,
    ) -> Response:
        choice, form = _choose(backend, viewer, kind, machine), Form(kind, typed, attachment=attachment)
        earlier = find_entry(backend, viewer, kind, choice.id, entry_id) if entry_id else None
        texts = form.texts(earlier, choice.zone)
        if "site" in texts:
            texts["site"] = as_stored(texts["site"], place_suggestions(backend)["site"])
        if "machine" in texts:
            texts["machine"] = as_stored(texts["machine"], [each.id for each in choice.machines])
        if kind is TableKind.MACHINES and earlier and texts["site"] not in ("", earlier.values["site"]):
            form.asks_of_move = whereabouts(backend, earlier.values["id"]).has_past
            if "moved" in typed:
                onward = _save_all_but_move(backend, viewer, form, earlier, texts)
                return onward or _page(request, backend, viewer, form, choice, earlier)
        stored = form.save(backend, viewer, choice.id, texts, entry_id or None)
        if stored is None:
            return _page(request, backend, viewer, form, choice, earlier)
        listed = stored.values.get("id", choice.id and stored.values.get("machine"))
        return go_to(path, machine=listed, done="corrected" if earlier else "saved")

    @router.get(f"{path}/withdraw")
    def ask(
        request: Request,
        backend: UseBackend,
        viewer: Annotated[Viewer, rule],
        entry_id: EntryId,
        machine: str | None = None,
    ) -> Response:
        choice = _choose(backend, viewer, kind, machine)
        values = values_in(viewer.units, find_entry(backend, viewer, kind, choice.id, entry_id).values)
        facts = [(caption(kind, name), shown(value)) for name, value in values.items()]
        return show(
            request,
            "withdraw",
            kind=kind.value,
            machine=choice.id,
            id=entry_id,
            facts=facts,
            takes_reason=True,
        )

    @router.post(f"{path}/withdraw")
    def remove(
        backend: UseBackend,
        viewer: Annotated[Viewer, rule],
        typed: TypedFields,
        entry_id: EntryId,
        machine: str | None = None,
    ) -> Response:
        withdraw(backend, viewer, kind, machine, entry_id, Via.FORM, typed.get("reason", ""))
        return go_to(
            path, machine=machine if kind in (*ENTRY_KINDS, TableKind.FUEL) else None, done="withdrawn"
        )


for _kind in TableKind:
    _add_routes(_kind)
