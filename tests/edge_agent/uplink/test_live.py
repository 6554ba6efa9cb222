"""The gateway's side, with a scripted clock and bus."""

import pytest

from cleanhours.protocol.keys import PrivateKey, public_key_text
from cleanhours.protocol.live import LiveStatus, WatchRequest
from edge_agent.config import ServerConfig
from edge_agent.j1939.dtc import Dtc
from edge_agent.metering.recorder import Recorder
from edge_agent.uplink.live import LiveValues
from tests.support.sender import GATEWAY, MARCH_MS

MISSING = Dtc(0, 4795, 31)


class Bench:
    """Is the clock too."""

    def __init__(self):
        self.key, self.server_key = PrivateKey.generate(), PrivateKey.generate()
        server = ServerConfig(
            gateway=GATEWAY, broker="mqtt://127.0.0.1", key=public_key_text(self.server_key)
        )
        self.time_ms, self.anchor_ms = 0, MARCH_MS
        self.live = LiveValues(server, self.key, self)
        self.recorder = Recorder(self.live.note_record)

    def now_s(self):
        return self.time_ms / 1000

    def request(self, gateway=GATEWAY, key=None):
        return WatchRequest(time_ms=MARCH_MS + self.time_ms, for_ms=10_000).seal(
            gateway, key or self.server_key
        )

    def run(self, duration_s, rpm=0, faults=()):
        """Returns the statuses that were sent."""
        sent = []
        for _ in range(round(duration_s * 10)):
            self.recorder.advance(self.time_ms)
            self.recorder.on_value("engine_speed_rpm", rpm, 0)
            self.recorder.on_faults(0, frozenset(faults))
            self.live.tick(self.recorder, lambda _, message: sent.append(message))
            self.time_ms += 100
        return [LiveStatus.unseal(GATEWAY, message, self.key.public_key()) for message in sent]


@pytest.fixture
def bench():
    return Bench()


def seconds(statuses):
    return [(status.time_ms - MARCH_MS) / 1000 for status in statuses]


def test_a_request_is_answered_every_two_seconds_until_it_expires(bench):
    assert bench.run(100) == []
    bench.recorder.on_value("total_fuel_fine_l", 80.125, 0)
    bench.recorder.on_value("dpf_soot_pct", 40, 0)
    bench.run(5)
    bench.live.hear(bench.request())
    statuses = bench.run(60)
    assert seconds(statuses) == [105, 107, 109, 111, 113]
    assert statuses[0].values == {"engine_speed_rpm": 0, "total_fuel_l": 80.125, "dpf_soot_pct": 40}
    assert statuses[-1].values == {"engine_speed_rpm": 0, "total_fuel_l": 80.125}


def test_a_replayed_old_or_foreign_request_gets_no_answer(bench):
    held_back = bench.request()
    bench.run(31)
    bench.live.hear(held_back)
    assert bench.run(1) == []
    bench.live.hear(answered := bench.request())
    assert len(bench.run(11)) == 5
    for message in (answered, bench.request("gate-2"), bench.request(key=bench.key), b"watch"):
        bench.live.hear(message)
    assert bench.run(11) == []


def test_a_start_a_fault_its_end_and_a_stop_are_each_told_once_and_at_once(bench):
    bench.run(10)
    statuses = [*bench.run(10, 900), *bench.run(10, 900, [MISSING]), *bench.run(10, 900), *bench.run(10)]
    assert seconds(statuses) == [10, 20, 30, 40]
    assert [(status.engine, len(status.faults)) for status in statuses] == [
        *[("running", 0), ("running", 1)],
        *[("running", 0), ("stopped", 0)],
    ]


def test_the_end_of_a_brief_fault_is_told_again_after_the_record_that_holds_it(bench):
    bench.run(10)
    statuses = [*bench.run(0.5, faults=[MISSING]), *bench.run(10)]
    assert seconds(statuses) == [10, 10.5, 12]
    assert statuses[-1].faults == ()


def test_a_flapping_fault_is_limited_and_its_last_state_is_told(bench):
    statuses = []
    for _ in range(50):
        statuses += bench.run(3, faults=[MISSING]) + bench.run(3)
    assert len(statuses) <= 5 + 300 / 30
    assert (statuses + bench.run(60))[-1].faults == ()


def test_nothing_is_sent_until_true_time_is_known(bench):
    bench.anchor_ms = None
    assert bench.run(5, 900, [MISSING]) == []
    bench.anchor_ms = MARCH_MS
    assert [status.faults for status in bench.run(5, 900, [MISSING])] == [(MISSING,)]


def test_while_a_page_is_open_every_change_goes_out_at_once(bench):
    bench.run(100)
    bench.live.hear(bench.request())
    faults = [Dtc(0, spn, 31) for spn in range(100, 114)]
    statuses = [each for count in range(14) for each in bench.run(0.5, faults=faults[:count])]
    assert seconds(statuses) == [100 + count / 2 for count in range(14)]
