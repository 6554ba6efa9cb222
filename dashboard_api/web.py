"""What the API and the pages both take from a request."""

from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import Depends, Query, Request
from sqlalchemy import Connection

from dashboard_api.auth import people
from dashboard_api.auth.rules import Reader, admin, writer
from dashboard_api.auth.users import User
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.data_entry import held
from dashboard_api.services.data_entry.permissions import OWNERS_KINDS
from dashboard_api.services.paging import Paging
from dashboard_api.services.records.library import RecordQuery
from dashboard_api.services.users import Invitation
from ingest.reports.export import Units

IssueNumber = Annotated[int, Query(alias="id", ge=0, lt=2**63)]

EntryId = Annotated[str, Query(alias="id", description="From the list. It changes with the entry.")]

_FORM_OVERHEAD_BYTES = 10_000

Offset = Annotated[int, Query(ge=0, le=10**9)]
FirstMonth = Annotated[str | None, Query(alias="from", description="The first month, as YYYY-MM.")]
LastMonth = Annotated[str | None, Query(alias="to", description="The last month, as YYYY-MM.")]


def backend_of(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


def rule_for(kind: str) -> Callable[..., Awaitable[Viewer]]:
    return writer if kind in OWNERS_KINDS else admin


async def refuse_by_length(request: Request) -> None:
    """From the header alone, before any of the body is read."""
    length = request.headers.get("content-length", "")
    if length.isdecimal() and float(length) > held.MAX_UPLOAD_BYTES + _FORM_OVERHEAD_BYTES:
        raise held.too_large()


def _paging(offset: Offset = 0, limit: Annotated[int, Query(ge=1, le=1000)] = 100) -> Paging:
    return Paging(offset, limit)


def _record_query(
    first: FirstMonth = None, last: LastMonth = None, units: Units = Units.METRIC
) -> RecordQuery:
    return RecordQuery(first, last, units)


def _own_units(viewer: Reader, units: Units | None = None) -> Units:
    return units or viewer.units


# For pages, which open in the person's units. The API is metric unless it is asked.
OwnUnits = Annotated[Units, Depends(_own_units)]


def _own_record_query(units: OwnUnits, first: FirstMonth = None, last: LastMonth = None) -> RecordQuery:
    return RecordQuery(first, last, units)


UseOwnChoice = Annotated[RecordQuery, Depends(_own_record_query)]
UsePaging = Annotated[Paging, Depends(_paging)]
UseChoice = Annotated[RecordQuery, Depends(_record_query)]
UseBackend = Annotated[Backend, Depends(backend_of)]


def invite(request: Request, connection: Connection, user: User) -> Invitation:
    return Invitation(
        name=user.name, link=str(request.base_url).rstrip("/") + people.new_link(connection, user)
    )
