"""Who enters what. Whatever sets the credit is an admin's."""

from collections.abc import Awaitable, Callable

from dashboard_api.auth.rules import admin, writer
from dashboard_api.auth.viewer import Viewer
from ingest.imports.columns import TableKind

CAN_LOG = "can-log"
FILE_KINDS = (*(kind.value for kind in TableKind), CAN_LOG)

_OWNERS_KINDS = (TableKind.READINGS, TableKind.MAINTENANCE, TableKind.ESTIMATES, TableKind.ABSENCES, CAN_LOG)


def rule_for(kind: str) -> Callable[..., Awaitable[Viewer]]:
    return writer if kind in _OWNERS_KINDS else admin


def may_enter(viewer: Viewer, kind: str) -> bool:
    return viewer.may_write if kind in _OWNERS_KINDS else viewer.is_admin
