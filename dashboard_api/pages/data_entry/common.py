"""What the pages for entering data share."""

from dataclasses import dataclass
from functools import cache
from http import HTTPStatus
from typing import Annotated
from zoneinfo import available_timezones

from fastapi import Depends, Request
from fastapi.responses import HTMLResponse

from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.data_entry import labels, volumes
from dashboard_api.pages.data_entry.form import as_chosen
from dashboard_api.pages.rendering import page
from dashboard_api.services.backend import Backend
from dashboard_api.services.data_entry.permissions import may_enter
from dashboard_api.services.paging import Paging
from ingest.store import registry
from ingest.store.places import list_contractors
from ingest.store.registry import ListedMachine

PER_PAGE = 25


@dataclass(frozen=True)
class MachineChoice:
    machines: list[ListedMachine]
    chosen: ListedMachine | None

    @property
    def id(self) -> str | None:
        return self.chosen.id if self.chosen else None

    @property
    def zone(self) -> str:
        return self.chosen.timezone if self.chosen else "UTC"


def choose(backend: Backend, viewer: Viewer, machine: str | None, or_the_only: bool = True) -> MachineChoice:
    with backend.database.read() as connection:
        machines = registry.select_machines(connection, viewer.visible, in_part=True)
        if not machine:
            return MachineChoice(machines, machines[0] if or_the_only and len(machines) == 1 else None)
        name = as_chosen(machine, [each.id for each in machines])
        return MachineChoice(
            machines, registry.select_machines(connection, viewer.visible, machine=name, in_part=True)[0]
        )


def place_suggestions(backend: Backend) -> dict[str, list[str]]:
    """By column. They name every site and contractor, and so are for admins."""
    with backend.database.read() as connection:
        return {
            "site": sorted(registry.load_sites(connection)),
            "contractor": list_contractors(connection),
            "timezone": _place_zones(),
            "working_days": ["mon-fri", "mon-sat", "all"],
        }


@cache
def _place_zones() -> list[str]:
    return sorted(zone for zone in available_timezones() if "/" in zone and not zone.startswith("Etc/"))


def paging_at(offset: int) -> Paging:
    return Paging(offset, PER_PAGE)


async def typed_fields(request: Request) -> dict[str, str]:
    """As a dependency, it goes after the route's rule."""
    return {name: value for name, value in (await request.form()).items() if isinstance(value, str)}


TypedFields = Annotated[dict[str, str], Depends(typed_fields)]


def show(request: Request, template: str, **context: object) -> HTMLResponse:
    """A form that comes back with errors is a page like any other, so its status is 200."""
    words = {"about": labels.about, "caption": labels.caption, "shown": labels.shown, "may_enter": may_enter}
    words |= {"column_in": volumes.column_in, "value_in": volumes.value_in}
    return page(request, f"entering/{template}.html", HTTPStatus.OK, **words, GROUPS=labels.GROUPS, **context)
