"""The machines that a month's figures lack."""

from pydantic import BaseModel

from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from ingest.reports.report import MissingMachine, Months


class Missing(BaseModel):
    machines: list[MissingMachine]


def missing(
    backend: Backend, viewer: Viewer, month: str, site: str | None = None, contractor: str | None = None
) -> Missing:
    """The machines with a past working day on site that no estimate, meter or gateway covers."""
    return Missing(machines=backend.books.missing(Months(month, month), site, contractor, viewer.visible))
