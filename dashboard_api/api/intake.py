"""What intake has refused."""

from typing import Annotated

from fastapi import APIRouter, Query
from pydantic import BaseModel

from cleanhours.protocol.envelope import Reason
from dashboard_api.access.rules import Admin
from dashboard_api.backend import UseBackend
from ingest.store import set_aside

router = APIRouter(tags=["intake"])


class SetAsideMessages(BaseModel):
    counts: dict[Reason, int]
    latest: list[set_aside.SetAside]


@router.get("/set-aside")
def set_aside_messages(
    backend: UseBackend, _: Admin, limit: Annotated[int, Query(ge=0, le=1000)] = 100
) -> SetAsideMessages:
    """Messages that were not accepted: how many for each reason, and the latest."""
    with backend.database.read() as connection:
        return SetAsideMessages(
            counts=set_aside.counts(connection), latest=set_aside.latest(connection, limit)
        )
