"""The engines that projects have destroyed. It spans owners, so it is for admins."""

from collections import defaultdict
from datetime import date

from pydantic import BaseModel

from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Page, Paging
from ingest.store.database import Database
from programmes.nrcs372.alerts import DestroyedRegister, Destruction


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


def list_destroyed_engines(backend: Backend, _: Viewer, paging: Paging) -> Page[Destroyed]:
    """Those whose serial number has turned up again come first."""
    return paging.cut(destroyed_engines(backend.database))
