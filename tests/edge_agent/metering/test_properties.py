"""Seeded noise, biased to what the decoder wants."""

import pickle
import random
from itertools import pairwise

import pytest

from cleanhours.protocol.record import Measurement
from edge_agent.config import Config
from edge_agent.j1939.signals import SIGNALS
from edge_agent.metering.meter import Meter
from tests.support.frames import dm1, fuel, pressure, speed

FORWARD_S = [0, 0, 0.001, 0.02, 0.02, 0.1, 0.1, 0.5, 1, 2] * 8 + [9.99, 10, 10.01, 59]
WILD_S = [*FORWARD_S, -0.5, -1.001, -50, 4000, 1e6, -1e9]


def settings(rng):
    lengths = {"length_s": rng.choice([2, 60, 900]), "heartbeat_s": rng.choice([2, 3600, 43_200])}
    mapped = [
        {"name": row.name, "pgn": 65296, "start_bit": 0, "bits": rng.choice([1, 8, 16, 64])}
        | {"signed": rng.random() < 0.5, "scale": rng.choice([1e-300, 0.1, -1, 1e300])}
        for row in rng.sample(SIGNALS, rng.choice([0, 0, 3, len(SIGNALS)]))
    ]
    rule = {"low_kpa": 1, "high_kpa": 20, "above_rpm": 1000, "for_s": 1}
    config = {"records": lengths, "signals": mapped, "back_pressure": rule, "bus": {"position": True}}
    return Config.model_validate(config).meter_settings()


def noise(rng, pgns, steps_s, count):
    time_s, pgns = 0.0, sorted(pgns)
    for _ in range(count):
        time_s += rng.choice(steps_s)
        source, channel, kind = (
            rng.choice([0, 0, 0, 0, 1, 85, 251, 254]),
            int(rng.random() < 0.02),
            rng.random(),
        )
        if kind < 0.5:
            usual = (
                speed(rng.choice([0, 1500, 1500, 8031]), source, 125),
                fuel(1500),
                pressure(rng.choice([0, 5])),
            )
            messages = [rng.choice([*usual, dm1(), dm1((rng.randrange(2**19), 1), source=source)])]
        elif kind < 0.52:
            packets = rng.choice([2, 4, 4, 80])
            head = b"\x20" + (packets * 7).to_bytes(2, "little") + bytes([packets, 255])
            pgn = rng.choice([65226, 65251, 65259, 65260])
            messages = [(0x1CECFF00 | source, head + pgn.to_bytes(3, "little"))]
            messages += [(0x1CEBFF00 | source, bytes([n + 1]) + rng.randbytes(7)) for n in range(packets)]
        else:
            can_id = rng.choice(pgns) << 8 | source if kind < 0.95 else rng.getrandbits(29)
            size = rng.choice([8, 8, 8, 8, 0, 3, 64])
            messages = [
                (can_id, bytes(rng.choice([0, 0xFA, 0xFF, byte, byte]) for byte in rng.randbytes(size)))
            ]
        for one in messages:
            yield time_s, channel, *one


def play(seed, steps_s, ticking=False):
    rng = random.Random(seed)
    meter = Meter(settings(rng))
    for frame in noise(rng, meter.decoder.pgns, steps_s, 500):
        if ticking:
            meter.recorder.tick(round(frame[0] * 1000))
        meter.feed(*frame)
        if rng.random() < 0.02:
            meter.recorder.tick(round(frame[0] * 1000) + 200)
            meter.recorder.close_soon()
    return list(meter.measure(()))


@pytest.mark.parametrize("seed", range(30))
def test_any_frames_at_any_times_give_valid_measurements(seed):
    records = play(seed, WILD_S)
    assert records
    for record in records:
        assert Measurement.model_validate_json(record.to_json()) == record


@pytest.mark.parametrize("seed", range(15))
def test_records_join_end_to_end_while_time_runs_on(seed):
    records = play(seed, [step_s for step_s in FORWARD_S if step_s <= 10], ticking=True)
    assert len(records) > 1
    for earlier, later in pairwise(records):
        assert earlier.start_ms + earlier.duration_ms == later.start_ms


@pytest.mark.parametrize("steps_s", [WILD_S, [0]], ids=["wild clock", "stopped clock"])
def test_state_stays_bounded(steps_s):
    rng = random.Random(1)
    meter = Meter()
    for frame in noise(rng, meter.decoder.pgns, steps_s, 15_000):
        meter.feed(*frame)
        meter.take()
    state = meter.recorder, meter.decoder.transport, meter.decoder.senders.chosen
    assert len(pickle.dumps(state)) < 25_000
