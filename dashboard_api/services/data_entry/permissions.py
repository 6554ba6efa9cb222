"""Who enters what. Whatever sets the credit is an admin's."""

from dashboard_api.auth.viewer import Viewer
from ingest.imports.columns import TableKind
from ingest.imports.telematics import TELEMATICS

CAN_LOG = "can-log"
FILE_KINDS = (*(kind.value for kind in TableKind), CAN_LOG, TELEMATICS)

OWNERS_KINDS = (
    TableKind.READINGS,
    TableKind.MAINTENANCE,
    TableKind.ESTIMATES,
    TableKind.ABSENCES,
    TableKind.FUEL,  # Their machines' tickets. The import refuses a tank's.
    CAN_LOG,
    TELEMATICS,
)


def may_enter(viewer: Viewer, kind: str) -> bool:
    return viewer.may_write if kind in OWNERS_KINDS else viewer.is_admin
