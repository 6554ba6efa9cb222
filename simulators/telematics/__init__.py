"""A maker's ISO 15143-3 server on loopback. It is the client's ground truth, so it shares no code with it.

    with MakerServer("komatsu", seeded_machines(250), now=start, page_size=50) as server:
        add_feed(server.url, server.maker.auth, server.user, server.client_id, server.token_url)
        poll(server.secret)                      # The password, token, client secret or first refresh token.
        server.advance(hours=24)                 # Or set `server.now`. With no `now`, the real clock.
        server.inject(Fault.BREAK_OFF, page=2)   # Until `server.mend()`, or for `times` requests.
        server.machines[0].truth(server.now)     # The true counters, at any time.
        server.shown(server.machines[0])         # What a snapshot says of them, to 3 decimals, and when.
        server.requests, server.foreign_requests

A keyword such as `page_size` overrides that field of the `Maker`; `makers.py` lists them. For machines of
your own, pass `Machine("EX-12", pin, serial, counters)`, where `counters(time)` returns `Counters`.
"""

from simulators.telematics.faults import Fault
from simulators.telematics.machines import Counters, Machine, WorkWeek, seeded_machines
from simulators.telematics.makers import MAKERS, Maker
from simulators.telematics.server import MakerServer

__all__ = ["MAKERS", "Counters", "Fault", "Machine", "Maker", "MakerServer", "WorkWeek", "seeded_machines"]
