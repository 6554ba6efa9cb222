"""The history of changes, as a person reads it."""

from zoneinfo import ZoneInfo

from fastapi import APIRouter, Request, Response

from dashboard_api.auth.rules import Reader
from dashboard_api.pages.data_entry import labels
from dashboard_api.pages.data_entry.common import Offset, choose, paging_at, show
from dashboard_api.services.data_entry.changes import changes
from dashboard_api.web import UseBackend
from programmes.nrcs372.documents import labels as project_labels
from programmes.nrcs372.store.projects import CHANGE_KIND

router = APIRouter()


@router.get("/changes")
def changes_page(
    request: Request, backend: UseBackend, viewer: Reader, machine: str | None = None, offset: Offset = 0
) -> Response:
    choice = choose(backend, viewer, machine, or_the_only=False)
    listed = changes(backend, viewer, paging_at(offset), choice.id)
    zone_of = {each.id: ZoneInfo(each.timezone) for each in choice.machines}
    words = {"field_name": _field_name, "value_of": _value_of}
    return show(
        request, "changes", choice=choice, listed=listed, zone_of=zone_of, utc=ZoneInfo("UTC"), **words
    )


def _field_name(kind: str, field: str) -> str:
    if kind != CHANGE_KIND:
        return labels.caption(kind, field)
    title = next(
        (text for name, text in project_labels.SECTION_TITLES.items() if field.startswith(f"{name}.")), None
    )
    return (f"{title} \N{MIDDLE DOT} " if title else "") + project_labels.label(field)


def _value_of(kind: str, field: str, value: object) -> str:
    return project_labels.shown(field, value) if kind == CHANGE_KIND else labels.shown(value)
