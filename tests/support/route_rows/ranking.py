from tests.support.routes import API, READERS, SIGNED_IN, get, send
from tests.support.world import SITE

_HERE = {"site": SITE}
_OPTION = {"option": "Scrubber", "type": "SCR", "cost": "9000", "life_years": "5", "nox_pct": "80"}
_READS = {"changes": False, "refused": (404, None)}

ROWS = [
    *get(READERS, "/compliance/rank", site=SITE, for_neighbour=None),
    *get(SIGNED_IN, f"{API}/compliance/rank/template"),
    *send(
        READERS, "POST", "/compliance/rank", _HERE, data={f"{k}-0": v for k, v in _OPTION.items()}, **_READS
    ),
    *send(
        READERS,
        "POST",
        f"{API}/compliance/rank",
        _HERE,
        content=f"{','.join(_OPTION)}\n{','.join(_OPTION.values())}\n",
        **_READS,
    ),
]
