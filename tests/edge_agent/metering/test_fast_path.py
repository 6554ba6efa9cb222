"""The short way for usual frames gives what the rule gives, frame by frame."""

import random

import pytest

from edge_agent.j1939.signals import POSITION_SIGNALS, SIGNALS, Signal
from edge_agent.logs import open_log
from edge_agent.metering.back_pressure import BackPressureRule
from edge_agent.metering.idling import IdleRule
from edge_agent.metering.meter import Meter, MeterSettings
from edge_agent.metering.recorder import RecorderSettings
from tests.edge_agent.metering.test_properties import WILD_S, noise, settings
from tests.support.frames import coolant, dm1, fuel, load, reference_torque, regeneration, speed

PGNS = sorted({row.pgn for row in SIGNALS + POSITION_SIGNALS})
BUSY_PGNS = [61444] * 8 + [61443] * 2 + [65266, 65247, 61454, 61455] * 3
ODD_STEPS_S = [-30, -1.001, -0.4, -0.0006, 1.999, 9.9, 9.9996, 10, 10.0004, 10.001, 70]
ODD_ROWS = (
    Signal("load_at_speed_pct", None, 65262, 8, 8),
    Signal("fuel_rate_l_per_h", None, 64948, 0, 16, 0.05),
    Signal("torque_pct", None, 64947, 0, 8, 1, -125),
    Signal("throttle_pct", None, 61444, 8, 8),
)


def any_settings(rng):
    return MeterSettings(
        engine_address=rng.choice([None, None, 0, 1]),
        signals=SIGNALS + POSITION_SIGNALS + rng.choice([()] * 12 + [(row,) for row in ODD_ROWS]),
        recorder=RecorderSettings(rng.choice([2, 7, 60]), rng.choice([2, 30, 3600]), 1000),
        back_pressure=rng.choice([None, BackPressureRule(1, 2000, 900, 1)]),
    )


def long_message(rng):
    """Two faults, or a message that nobody wants; to all or to one node; now and then cut short."""
    pgn, source, destination = rng.choice([65226, 65251]), rng.choice([0, 39]), rng.choice([255, 249])
    opening = bytes([32 if destination == 255 else 16, 10, 0, 2, 255]) + pgn.to_bytes(3, "little")
    packets = [bytes([1, 4, 255, 0xB3, 0x0C, rng.choice([0, 1]), 1, 110]), bytes([2, 0, 0, 1]) + b"\xff" * 4]
    ends = destination << 8 | source
    frames = [(0x1CEC0000 | ends, opening), *((0x1CEB0000 | ends, packet) for packet in packets)]
    return frames[: rng.choice([1, 2, 3, 3, 3])]


def restless_bus(rng, count):
    """Mostly steady. Now and then a message falls silent, a byte fails, or a sender or the clock changes."""
    time_s, rpm, usual_step_s = rng.choice([0, -20, 1.7e9]), 1000, rng.choice([0.004, 0.05, 0.3])
    silent, stuck, source_of, waiting = set(), {}, {}, []
    yield time_s, 0, *reference_torque(900)
    for _ in range(count):
        time_s += rng.choice([0, 0.0005, usual_step_s, usual_step_s * rng.random()])
        pgn = rng.choice(BUSY_PGNS if rng.random() < 0.75 else PGNS)
        match rng.randrange(500):
            case 0:
                time_s += rng.choice(ODD_STEPS_S)
            case 1 | 2:
                silent = set(rng.sample(BUSY_PGNS + PGNS, rng.choice([0, 1, 3])))
            case 3 | 4 | 5:
                stuck[pgn] = dict.fromkeys(rng.sample(range(8), rng.choice([0, 2, 8])), rng.choice([0, 255]))
            case 6:
                stuck = {}
            case 7 | 8:
                rpm = rng.choice([0, 399.875, 400, 1000, 1000, 1800, 8031.875])
            case 9:
                source_of[pgn] = rng.choice([0, 0, 39])
            case 10 | 11 | 12:
                yield time_s, 0, *dm1(*rng.choice([[], [(3251, 1)]]), source=rng.choice([0, 39]))
            case 13 | 14 | 15 | 16:
                waiting += long_message(rng)
        if waiting and rng.random() < 0.3:
            yield time_s, 0, *waiting.pop(0)
        if pgn in silent:
            continue
        data = bytearray(rng.choices([1, 60, 130, 200, 250] if pgn == 65247 else range(100), k=8))
        if pgn == 61444:
            data[:] = speed(rpm + rng.choice([0, -20]) * (rpm > 500), 0, rng.randrange(-20, 126))[1]
        for index, byte in stuck.get(pgn, {}).items():
            data[index] = byte
        channel, source, size = 0, source_of.get(pgn, 0), 8
        match rng.randrange(400):
            case 0:
                channel = 1
            case 1 | 2:
                source = rng.choice([0, 1, 39, 254])
            case 3:
                size = rng.randrange(8)
            case 4 | 5:
                data[rng.randrange(8)] = rng.choice([0xFA, 0xFB])
        yield time_s, channel, rng.choice([3, 6]) << 26 | pgn << 8 | source, bytes(data[:size])


def idling_bus(rng, count):
    """Slow, with every value that idling is judged by near its limit, and now and then missing."""
    makers = (lambda rpm: speed(rpm, 0, now["torque"]), load, coolant, regeneration, fuel)
    choices = {
        "speed": [700, 700, 999.875, 1000, 1500, 0],
        "load": [10, 10, 44, 45, 46, 255],
        "coolant": [59, 60, 85, 215],
        "regeneration": [0, 1, 2, 3],
        "fuel": [2, 2.35, 0, 3276.75],
        "torque": [10, 10, 44, 45, 130],
    }
    time_s, now, silent = 0.0, {name: values[0] for name, values in choices.items()}, None
    for _ in range(count):
        time_s += rng.choice([0, 0.02, 0.5, 0.7]) if rng.random() < 0.998 else rng.choice(ODD_STEPS_S)
        if rng.random() < 0.03:
            name = rng.choice(list(choices))
            now[name] = rng.choice(choices[name])
        elif rng.random() < 0.01:
            now |= {"speed": 700, "load": 10, "torque": 10}
            silent = rng.randrange(1, 10)
        if (which := rng.randrange(5)) != silent:
            yield time_s, 0, *makers[which](now[list(choices)[which]])


def seen(meter):
    recorder, senders = meter.recorder, meter.decoder.senders
    state = recorder.current_values(), recorder.faults, recorder.engine, recorder.tally, recorder.heard_dm1
    return meter.take(), *state, senders.chosen, senders.last_heard_ms


def assert_same_both_ways(rng, frames, meter_settings):
    short, long = Meter(meter_settings), Meter(meter_settings)
    while frames:
        size = rng.choice([1, 10, 300, 1000])
        some, frames = frames[:size], frames[size:]
        short.feed_many(some)
        for frame in some:
            long.feed(*frame)
        assert seen(short) == seen(long)
        if rng.random() < 0.3:
            tick_ms, closes = round(some[-1][0] * 1000) + rng.choice([0, 1, 100]), rng.random() < 0.3
            for recorder in (short.recorder, long.recorder):
                recorder.tick(tick_ms)
                if closes:
                    recorder.close_soon()
    assert list(short.measure(())) == list(long.measure(()))


@pytest.mark.parametrize("seed", range(30))
def test_on_a_restless_bus(seed):
    rng = random.Random(seed)
    assert_same_both_ways(rng, list(restless_bus(rng, 3000)), any_settings(rng))


@pytest.mark.parametrize("seed", range(12))
def test_around_the_limits_of_idling(seed):
    rng = random.Random(seed)
    rule = IdleRule(rng.choice([45, 44.5, 255]), rng.choice([1, 5, 60]), rng.choice([60, 59.5, -40]))
    chosen = MeterSettings(recorder=RecorderSettings(rng.choice([7, 60, 900]), idle=rule))
    assert_same_both_ways(rng, list(idling_bus(rng, 4000)), chosen)


@pytest.mark.parametrize("seed", range(5))
def test_on_noise_with_mapped_signals(seed):
    rng = random.Random(seed)
    chosen = settings(rng)
    assert_same_both_ways(rng, list(noise(rng, Meter(chosen).decoder.pgns, WILD_S, 500)), chosen)


@pytest.mark.parametrize("name", ["deere5055e_start_gears.log", "truck_cl_logger.log"])
def test_on_a_recording(captures, name):
    with open_log(captures / name) as log:
        assert_same_both_ways(random.Random(0), list(log), MeterSettings())


@pytest.mark.parametrize("rpm", [700, 1500])
def test_a_steady_engine_takes_the_short_way(rpm):
    meter, long_way = Meter(), []
    feed = meter.feed
    meter.feed = lambda *frame: (long_way.append(frame), feed(*frame))
    (record,) = meter.measure(
        (step / 50, 0, *one) for step in range(1001) for one in (speed(rpm + step % 9), load(step % 9))
    )
    assert record.running_ms == 20_000
    assert len(long_way) < 10  # Five for each of the two messages.


def test_endless_new_identifiers_lose_nothing_and_fill_no_memory():
    meter = Meter()
    for step in range(10_001):
        meter.feed_many([(step / 1000, 0, 0x18000000 + step, b""), (step / 1000, 0, *speed(1500))])
    assert [record.running_ms for record in meter.measure(())] == [10_000]
    assert len(meter._take_stretch.__self__._routes.of_id) < 5000
