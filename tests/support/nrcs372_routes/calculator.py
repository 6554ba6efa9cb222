from tests.support.nrcs372.examples import REPOWER
from tests.support.routes import API, SIGNED_IN, get, send

_QUESTION = {"proposal": REPOWER.proposal.model_dump(mode="json")}

ROWS = [
    *send(SIGNED_IN, "POST", f"{API}/nrcs372/calculate", changes=False, json=_QUESTION),
    *get(SIGNED_IN, f"{API}/nrcs372/rule-sets"),
]
