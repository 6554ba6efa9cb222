from tests.support.routes import API, LISTING, READERS, get
from tests.support.world import SITE

ROWS = [
    *get(LISTING, f"{API}/fleet/file"),
    *get(READERS, f"{API}/fleet/file", site=SITE, for_neighbour=None),
]
