"""What intake has refused."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel

from cleanhours.protocol.envelope import Reason
from dashboard_api.auth.rules import Admin
from dashboard_api.web import UseBackend
from ingest.store import dead_letter

router = APIRouter(tags=["intake"])


class SetAsideMessages(BaseModel):
    counts: dict[Reason, int]
    latest: list[dead_letter.DeadLetter]


@router.get("/set-aside")
def set_aside_messages(
    backend: UseBackend, _: Admin, limit: Annotated[int, Query(ge=0, le=1000)] = 100
) -> SetAsideMessages:
    """Messages that were not accepted: how many for each reason, and the latest."""
    with backend.database.read() as connection:
        return SetAsideMessages(
            counts=dead_letter.counts(connection), latest=dead_letter.latest(connection, limit)
        )
