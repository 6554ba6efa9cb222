"""Works out who has sent a request."""

from dataclasses import dataclass

from dashboard_api.auth.users import Role
from ingest.reports.export import Units
from ingest.store.registry import Visible

SESSION_COOKIE = "cleanhours_session"
DEMO_NAME = "demo"


@dataclass(frozen=True)
class Viewer:
    name: str
    role: Role
    visible: Visible
    csrf_token: str | None  # None for an API token, which no browser sends by itself.
    is_demo: bool = False  # Signed in by the demo, and not among the users.
    units: Units = Units.METRIC  # Of the pages. The API has its own default.

    @property
    def is_admin(self) -> bool:
        return self.role is Role.ADMIN

    @property
    def may_write(self) -> bool:
        return self.role is not Role.MONITOR
