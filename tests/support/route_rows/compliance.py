from programmes.compliance.domain.rules import presets
from programmes.compliance.store.rules import put_rules
from tests.support.routes import ADMINS, API, READERS, SIGNED_IN, WRITERS, get, send
from tests.support.world import SITE

HERE = {"site": SITE}
MONTH = HERE | {"month": "2024-03"}
NOT_THE_WHOLE_SITE = (404, 403)


def prepare(connection, _world):
    put_rules(connection, SITE, presets()["nedc"])


ROWS = [
    *get(SIGNED_IN, "/compliance", f"{API}/rules", f"{API}/rules/presets", f"{API}/closings"),
    *get(
        READERS,
        "/compliance/rules",
        "/compliance/check",
        f"{API}/rules",
        f"{API}/closings",
        **HERE,
        for_neighbour=None,
    ),
    *get(
        READERS,
        "/compliance/month",
        f"{API}/compliance",
        f"{API}/compliance/month",
        **MONTH,
        for_neighbour=None,
    ),
    *get(READERS, f"{API}/compliance/month/file", **MONTH, for_neighbour=None),
    *get(READERS, f"{API}/closings/file", id=lambda world, _: world.first_id("closings")),
    *send(READERS, "POST", f"{API}/compliance/check", HERE, False, (404, None), json={"rated_hp": 99}),
    *send(ADMINS, "PUT", f"{API}/rules", HERE, json={"preset": "leed"}),
    *send(ADMINS, "DELETE", f"{API}/rules", HERE),
    *send(ADMINS, "POST", "/compliance/rules", HERE, data={"name": "Ours", "sulfur-0-max_ppm": "15"}),
    *send(WRITERS, "POST", "/compliance/month", MONTH, refused=NOT_THE_WHOLE_SITE, data={"incomplete": "on"}),
    *send(WRITERS, "POST", f"{API}/closings", MONTH | {"allow_missing": True}, refused=NOT_THE_WHOLE_SITE),
]
