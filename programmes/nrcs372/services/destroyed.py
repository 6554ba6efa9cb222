"""The engines that projects have destroyed. It spans owners, so it is for admins."""

from collections import defaultdict
from datetime import date

from fastapi import APIRouter
from pydantic import BaseModel

from dashboard_api.auth.rules import Admin
from dashboard_api.services.paging import Page
from dashboard_api.web import UseBackend, UsePaging
from ingest.store.database import Database
from programmes.nrcs372.alerts import DestroyedRegister, Destruction

router = APIRouter(prefix="/nrcs372", tags=["nrcs372"])


class SeenAgain(BaseModel):
    machine: str
    how: str


class Destroyed(BaseModel):
    serial: str
    project: int
    machine: str
    destroyed_on: date
    seen_again: list[SeenAgain]


def destroyed_engines(database: Database) -> list[Destroyed]:
    seen: dict[Destruction, list[SeenAgain]] = defaultdict(list)
    with database.read() as connection:
        register = DestroyedRegister(connection)
        for found in dict.fromkeys(register.reappearances(connection)):
            seen[found.destruction].append(SeenAgain(machine=found.machine, how=found.how))
    return [
        Destroyed(
            serial=one.serial,
            project=one.project,
            machine=one.machine,
            destroyed_on=one.day,
            seen_again=seen[one],
        )
        for one in sorted(register.destructions, key=lambda one: (not seen[one], one.project))
    ]


@router.get("/destroyed-engines")
def list_destroyed_engines(backend: UseBackend, _: Admin, paging: UsePaging) -> Page[Destroyed]:
    """Those whose serial number has turned up again come first."""
    engines = destroyed_engines(backend.database)
    return paging.page(paging.of(engines), len(engines))
