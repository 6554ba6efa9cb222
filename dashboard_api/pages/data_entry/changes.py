"""The history of changes, as a person reads it."""

from zoneinfo import ZoneInfo

from fastapi import APIRouter, Request, Response

from dashboard_api.auth.rules import Reader
from dashboard_api.pages.data_entry.common import choose, paging_at, show
from dashboard_api.services.data_entry.changes import changes
from dashboard_api.web import Offset, UseBackend
from ingest.programme import load_hooks

router = APIRouter()


@router.get("/changes")
def changes_page(
    request: Request, backend: UseBackend, viewer: Reader, machine: str | None = None, offset: Offset = 0
) -> Response:
    choice = choose(backend, viewer, machine, or_the_only=False)
    listed = changes(backend, viewer, paging_at(offset), choice.id)
    zone_of = {each.id: ZoneInfo(each.timezone) for each in choice.machines}
    words = {"programme_labels": {labels.kind: labels for labels in load_hooks("change_labels")}}
    return show(
        request, "changes", choice=choice, listed=listed, zone_of=zone_of, utc=ZoneInfo("UTC"), **words
    )
