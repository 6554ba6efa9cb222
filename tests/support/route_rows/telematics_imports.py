from dashboard_api.services.data_entry.held import PendingUploads
from ingest.imports.mappings import save_mapping
from ingest.sources.exports.mapping import TableMapping
from tests.support.routes import API, IN_FILE, WRITERS, Row, send
from tests.support.world import MACHINE

SHEET = f"Unit,May 2023\n{MACHINE},40\n"
ANSWERS = {"column": ["id=Unit", "hours-sum=months"], "source": "maker"}
TOKEN = "0" * 32
ANY_WRITER = {"for_outsider": None, "for_neighbour": None}


def held_sheet(world, who):
    held = PendingUploads(world.database)
    token, path = held.make(who, "hours.csv")
    path.write_text("Unit,May 2023\nA1,40\n")  # The page shows its cells and its token.
    held.discard(who, TOKEN)
    path.parent.rename(str(path.parent).replace(token, TOKEN))
    return TOKEN


def prepare(connection, _world):
    mapping = TableMapping(name="Zircon", source="maker", columns={"id": "Unit"}, header=["Unit"])
    save_mapping(connection, "owner", mapping)


OWNERS = {"name": "Zircon (owner)"}
ROWS = [
    *send(WRITERS, "POST", f"{API}/imports/telematics", ANSWERS, refused=IN_FILE, content=SHEET),
    *send(
        WRITERS, "POST", f"{API}/imports/columns", changes=False, refused=(None, None), content="a,b\n1,2\n"
    ),
    Row(WRITERS, "GET", "/upload/telematics", {"token": held_sheet, "mapping": "None"}, **ANY_WRITER),
    *send(WRITERS, "POST", "/upload/telematics", {"token": held_sheet}, changes=False, refused=(None, None)),
    Row(WRITERS, "GET", "/mappings", **ANY_WRITER),
    Row(WRITERS, "GET", f"{API}/mappings", **ANY_WRITER),
    *send(WRITERS, "POST", "/mappings/remove", OWNERS),
    *send(WRITERS, "DELETE", f"{API}/mappings", OWNERS),
]
