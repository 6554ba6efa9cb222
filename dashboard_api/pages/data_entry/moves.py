"""Arrived and Left: a machine's move, typed on a phone."""

from dataclasses import dataclass, replace

from fastapi import APIRouter, Request, Response

from dashboard_api.auth.rules import Admin
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.data_entry.attachment import SentAttachment
from dashboard_api.pages.data_entry.common import MachineChoice, TypedFields, choose, place_suggestions, show
from dashboard_api.pages.data_entry.form import Form, FormField, as_stored, one_line
from dashboard_api.pages.data_entry.labels import ColumnLabel
from dashboard_api.pages.rendering import go_to
from dashboard_api.services.backend import Backend
from dashboard_api.services.data_entry.entries import list_entries
from dashboard_api.services.data_entry.moves import save_move, whereabouts
from dashboard_api.web import UseBackend
from ingest.imports.columns import TableKind
from ingest.imports.moves import Move
from ingest.sources.spreadsheets import Column
from ingest.store.changes import Via

router = APIRouter()

_METER = ColumnLabel("Hour meter", "As shown on the dash.", "h")
_LABELS = {
    "site": ColumnLabel("Site"),
    "from": ColumnLabel("Arrived on"),
    "to": ColumnLabel("Left on"),
    "meter_in": _METER,
    "meter_out": _METER,
    "reason": ColumnLabel("Note"),
}


@dataclass
class MoveForm(Form):
    move: Move = Move.ARRIVED

    @property
    def columns(self) -> list[Column]:
        return self.move.columns

    @property
    def fields(self) -> dict[str, FormField]:
        return {
            name: replace(one, label=_LABELS.get(name, one.label)) for name, one in super().fields.items()
        }


def _page(
    request: Request,
    backend: Backend,
    viewer: Viewer,
    choice: MachineChoice,
    form: MoveForm,
    saved_id: str | None = None,
) -> Response:
    site = form.typed.get("site")
    if choice.id is None:
        there = (
            {each.id for each in backend.select(viewer, site, in_part=True)}
            if site and form.move is Move.LEFT
            else None
        )
        listed = [each for each in choice.machines if there is None or each.id in there]
        return show(request, "move", move=form.move, choice=replace(choice, machines=listed), site=site)
    where = whereabouts(backend, choice.id, site)
    if request.method == "GET":
        leaves = where.now.place.site if form.move is Move.LEFT else None
        form.typed = {"site": one_line(leaves or ""), form.move.day_column: str(where.today), **form.typed}
    stays = list_entries(backend, viewer, TableKind.STAYS, choice.id)
    return show(
        request,
        "move",
        move=form.move,
        choice=choice,
        site=site,
        form=form,
        where=where,
        suggestions=place_suggestions(backend) | ({"site": where.sites} if form.move is Move.LEFT else {}),
        saved=next((each for each in stays if each.id == saved_id), None),
    )


def _add_routes(move: Move) -> None:
    @router.get(f"/{move}")
    def move_page(
        request: Request,
        backend: UseBackend,
        viewer: Admin,
        machine: str | None = None,
        saved: str | None = None,
    ) -> Response:
        """The query may fill in any field."""
        given = {name: one_line(text) for name, text in request.query_params.items() if text}
        form = MoveForm(TableKind.STAYS, given, move=move)
        return _page(request, backend, viewer, choose(backend, viewer, machine), form, saved)

    @router.post(f"/{move}")
    def save(
        request: Request,
        backend: UseBackend,
        viewer: Admin,
        typed: TypedFields,
        attachment: SentAttachment,
        machine: str,
    ) -> Response:
        choice = choose(backend, viewer, machine)
        form = MoveForm(TableKind.STAYS, typed, attachment=attachment, move=move)
        texts = form.texts()
        texts["site"] = as_stored(texts["site"], place_suggestions(backend)["site"])
        stored = form.submit(
            backend,
            viewer,
            lambda dry_run, file: save_move(
                backend, viewer, move, choice.id or "", texts, Via.FORM, dry_run, file
            ),
        )
        if stored is None:
            return _page(request, backend, viewer, choice, form)
        return go_to(f"/{move}", machine=choice.id, saved=stored.id)


for _move in Move:
    _add_routes(_move)
