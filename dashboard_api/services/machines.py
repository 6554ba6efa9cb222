"""Machines as registered, and the working behind their figures."""

from datetime import date

from pydantic import BaseModel

from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Page, Paging
from ingest.domain.fleet import Device, Engine, Moment
from ingest.reports.explain import Explanation, working_of
from ingest.reports.report import Months
from ingest.store import registry
from ingest.store.gateways import list_gateways


class MachineView(BaseModel):
    id: str
    site: str
    engine: Engine
    old_engine: Engine | None
    repowered: Moment | None
    devices: list[Device]
    gateways: list[str]
    contractor: str | None = None
    retired: date | None = None


def machines(
    backend: Backend,
    viewer: Viewer,
    paging: Paging,
    site: str | None = None,
    machine: str | None = None,
    contractor: str | None = None,
) -> Page[MachineView]:
    with backend.database.read() as connection:
        listed = registry.select_machines(connection, viewer.visible, site, machine, contractor, in_part=True)
        registered, gateways = registry.load_machines(connection), list_gateways(connection)
        items = [
            MachineView(
                **vars(registered[entry.id]) | {"site": entry.site},
                devices=list(registry.load_entries(connection, Device, entry.id)),
                gateways=[gateway.id for gateway in gateways if gateway.machine == entry.id],
            )
            for entry in paging.of(listed)
        ]
    return paging.page(items, len(listed))


def working(backend: Backend, viewer: Viewer, machine: str, month: str) -> Explanation:
    """Every factor, source table and product behind one month's figures."""
    (account,) = backend.books.accounts(machine=machine, visible=viewer.visible)
    Months(month)  # Refuses anything else.
    return working_of(account, month)
