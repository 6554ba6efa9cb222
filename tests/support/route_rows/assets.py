from datetime import UTC, datetime

from ingest.domain.telematics import AssetData, AssetHeader, CounterValue
from ingest.store.telematics.documents import MakersDocument
from ingest.store.telematics.intake import store_telematics
from tests.support.routes import ADMINS, API, ITS, LISTING, READERS, Row, get, send
from tests.support.sender import RECEIVED_MS

FIRST = {"id": lambda world, _: world.first_id("assets/unmatched")}
NEW = {
    "id": "Paver",
    "site": "Elsewhere",
    "timezone": "UTC",
    "type": "paver",
    "model_year": 2020,
    "rated_hp": 99,
}


class FirstPage(Row):
    @property
    def url(self):
        return self.path.replace("{page}", "1")


def prepare(connection, _world):
    asset = AssetData(AssetHeader("ACME", serial="P77"), (CounterValue(datetime(2024, 3, 1, tzinfo=UTC), 5),))
    store_telematics(connection, MakersDocument("Fleet/1", b"<Fleet/>", RECEIVED_MS, "maker"), [asset])


ROWS = [
    FirstPage(LISTING, "GET", f"{API}/iso15143/Fleet/{{page}}"),
    *get(READERS, f"{API}/assets", **ITS),
    *get(ADMINS, f"{API}/assets/unmatched", f"{API}/assets/unmatched/file", "/feeds/unmatched"),
    *get(ADMINS, "/feeds/unmatched/add", **FIRST),
    *send(ADMINS, "PUT", f"{API}/assets/link", FIRST, json=ITS),
    *send(ADMINS, "DELETE", f"{API}/assets/link", FIRST, changes=False),
    *send(ADMINS, "POST", "/feeds/unmatched/link", FIRST, data=ITS),
    *send(ADMINS, "POST", "/feeds/unmatched/unlink", FIRST, changes=False),
    *send(ADMINS, "POST", "/feeds/unmatched/add", FIRST, data=NEW),
]
