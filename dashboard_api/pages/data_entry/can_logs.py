"""A machine's imported CAN logs."""

from typing import Literal

from fastapi import APIRouter, Request, Response

from dashboard_api.auth.rules import Reader, Writer
from dashboard_api.pages.data_entry.common import choose, paging_at, show
from dashboard_api.pages.data_entry.labels import shown
from dashboard_api.pages.rendering import go_to
from dashboard_api.services.data_entry.can_logs import find_log, logs_of, withdraw_can_log
from dashboard_api.services.data_entry.permissions import CAN_LOG
from dashboard_api.web import EntryId, Offset, UseBackend

router = APIRouter(prefix=f"/enter/{CAN_LOG}")


@router.get("")
def logs_page(
    request: Request,
    backend: UseBackend,
    viewer: Reader,
    machine: str | None = None,
    offset: Offset = 0,
    done: Literal["withdrawn"] | None = None,
) -> Response:
    choice, paging = choose(backend, viewer, machine), paging_at(offset)
    with backend.database.read() as connection:
        found = logs_of(connection, viewer, choice.id)
    return show(
        request, "can_logs", choice=choice, rows=paging.of(found), paging=paging, total=len(found), done=done
    )


@router.get("/withdraw")
def ask(request: Request, backend: UseBackend, viewer: Writer, machine: str, sha256: EntryId) -> Response:
    with backend.database.read() as connection:
        log = find_log(connection, viewer, machine, sha256)
    facts = [
        ("Machine", machine),
        ("File", log.name),
        ("Starts", shown(log.start)),
        ("Frames", f"{log.frames:,}"),
    ]
    return show(request, "withdraw", kind=CAN_LOG, machine=machine, id=sha256, facts=facts)


@router.post("/withdraw")
def remove(backend: UseBackend, viewer: Writer, machine: str, sha256: EntryId) -> Response:
    withdraw_can_log(backend, viewer, machine, sha256)
    return go_to(router.prefix, machine=machine, done="withdrawn")
