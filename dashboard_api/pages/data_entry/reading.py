"""One meter reading, typed on a phone."""

from datetime import date, datetime
from typing import Annotated
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Depends, Request, Response

from cleanhours.core.time import now_ms
from dashboard_api.auth.rules import Writer
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.data_entry.attachment import AttachmentField, sent_attachment
from dashboard_api.pages.data_entry.common import MachineChoice, TypedFields, choose, show
from dashboard_api.pages.data_entry.form import Form, typed_moment
from dashboard_api.pages.rendering import go_to
from dashboard_api.services.backend import Backend
from dashboard_api.services.data_entry.entries import list_entries, withdraw
from dashboard_api.web import EntryId, UseBackend
from ingest.imports.columns import TableKind
from ingest.store import registry
from ingest.store.changes import Via

router = APIRouter()

_KIND = TableKind.READINGS


@router.get("/reading")
def reading_page(
    request: Request,
    backend: UseBackend,
    viewer: Writer,
    machine: str | None = None,
    saved: str | None = None,
    undone: bool = False,
    time: date | None = None,
) -> Response:
    choice = choose(backend, viewer, machine)
    form = Form(_KIND, typed_moment("time", time or _now(choice)))
    return _page(request, backend, viewer, choice, form, saved, undone, time)


def _now(choice: MachineChoice) -> datetime:
    return datetime.fromtimestamp(now_ms() / 1000, ZoneInfo(choice.zone))


@router.post("/reading")
def save_reading(
    request: Request,
    backend: UseBackend,
    viewer: Writer,
    typed: TypedFields,
    machine: str,
    attachment: Annotated[AttachmentField | None, Depends(sent_attachment)] = None,
) -> Response:
    """The time is part of the form, so a second tap sends the same reading, which changes nothing."""
    choice, form = (
        choose(backend, viewer, machine),
        Form(_KIND, typed, attachment=attachment or AttachmentField()),
    )
    stored = form.save(backend, viewer, choice.id, form.texts())
    if stored is None:
        return _page(request, backend, viewer, choice, form)
    return go_to("/reading", machine=choice.id, saved=stored.id)


@router.post("/reading/undo")
def undo_reading(backend: UseBackend, viewer: Writer, machine: str, entry_id: EntryId) -> Response:
    """The form comes back on the date of a back-dated reading, which is likely to be typed again."""
    time = withdraw(backend, viewer, _KIND, machine, entry_id, Via.FORM).values["time"]
    day = time.date() if isinstance(time, datetime) else time
    is_past = day < _now(choose(backend, viewer, machine)).date()
    return go_to("/reading", machine=machine, undone="true", time=day if is_past else None)


def _page(
    request: Request,
    backend: Backend,
    viewer: Viewer,
    choice: MachineChoice,
    form: Form,
    saved_id: str | None = None,
    undone: bool = False,
    day: date | None = None,
) -> Response:
    if choice.id is None:
        return show(request, "reading", choice=choice)
    readings = list_entries(backend, viewer, _KIND, choice.id)
    with backend.database.read() as connection:
        engine = registry.load_machines(connection, choice.id)[choice.id].engine
    return show(
        request,
        "reading",
        choice=choice,
        form=form,
        saved=next((each for each in readings if each.id == saved_id), None),
        last=next((each for each in readings if "hour_meter" in each.values), None),
        energy=("kwh",) if engine.is_electric else ("fuel_gal", "fuel_l"),
        undone=undone,
        day=day,
        now_ms=now_ms(),
    )
