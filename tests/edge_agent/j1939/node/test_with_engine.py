"""The node, the simulated engine and the meter on one bus."""

import pytest

from cleanhours.protocol.record import EngineState
from edge_agent.j1939.node import ClaimState, Node, make_name
from edge_agent.metering.meter import Meter
from simulators.engine import Activity, EngineSpec, Phase, SimulatedEngine


def run(phases, **spec):
    """Return the node, the measurements, and the (time, frame) of all that the node sent."""
    engine = SimulatedEngine(EngineSpec(meters_on_request=True, **spec), phases)
    node, meter, sent, tick_ms = Node(make_name(b"key")), Meter(), [], 0

    def send(now_ms, frames):
        for can_id, data in frames:
            sent.append((now_ms, f"{can_id:08X}#{data.hex().upper()}"))
            engine.hear(can_id, data)

    for frame in engine.frames():
        now_ms = round(frame[0] * 1000)
        while tick_ms < now_ms:
            meter.recorder.tick(tick_ms)
            heard = meter.recorder.engine is not EngineState.UNKNOWN
            send(tick_ms, node.tick(tick_ms, meter.decoder.senders.engine if heard else None))
            tick_ms += 200
        meter.feed(*frame)
        send(now_ms, node.hear(now_ms, *frame[2:]))
    meter.recorder.finish()
    return node, meter.take(), sent


@pytest.mark.parametrize("address", [0, 1])
def test_all_that_comes_only_on_request_reaches_the_records(address):
    spec = {"hour_meter_h": 4211, "total_fuel_l": 9000, "soot_pct": 42, "vin": "V" * 17, "serial": "S77"}
    node, records, sent = run([Phase(Activity.IDLE, 20)], address=address, **spec)
    values = {name: value for record in records for name, value in (record.values | record.identity).items()}
    assert next(meter.value for record in records for meter in record.hour_meter) == pytest.approx(4211)
    assert next(meter.value for record in records for meter in record.total_fuel) == 9000
    assert (values["dpf_soot_pct"], values["vin"], values["serial"]) == (42, "V" * 17, "S77")
    assert (node.claim, node.unanswered) == (ClaimState.HELD, set())
    assert not [frame for _, frame in sent if frame.startswith("1CEC") and "#FF" in frame]


def test_an_engine_without_a_filter_refuses_soot():
    node, _, _ = run([Phase(Activity.IDLE, 20)], has_dpf=False)
    assert 64891 in node.refused


def test_two_shifts_get_two_claims_a_closing_reading_and_a_quiet_night():
    shift = [Phase(Activity.IDLE, 30), Phase(Activity.KEY_ON, 3)]
    _, _, sent = run([*shift, Phase(Activity.KEY_OFF, 300), *shift])
    assert [at_ms // 1000 for at_ms, frame in sent if frame.startswith("18EEFFFB")] == [0, 333]
    assert [at_ms // 10_000 for at_ms, frame in sent if frame == "18EA00FB#E5FE00"] == [0, 3, 33, 36]
    assert not [frame for at_ms, frame in sent if 33_000 < at_ms < 333_000]
