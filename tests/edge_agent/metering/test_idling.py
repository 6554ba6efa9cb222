"""Idle time and spells, as the records tell them."""

import random
from dataclasses import asdict

import pytest

from cleanhours.protocol.spells import ToldSpell
from edge_agent.config import Config
from edge_agent.diagnostics.scan.findings import ScanCollector
from edge_agent.diagnostics.scan.sources import scan_log
from edge_agent.diagnostics.scan.text import describe
from edge_agent.metering.meter import Meter, MeterSettings
from simulators.engine import EngineSpec, SimulatedEngine, idling_shift
from tests.support.frames import coolant, each_second, fuel, load, measure, regeneration, speed, total

IDLE, WORK = speed(800), speed(1600)


def settings(**records):
    return Config.model_validate({"records": records}).meter_settings()


def spells(records):
    """The last word on each, by its start in seconds."""
    told = ((record, ToldSpell.in_values(record.values)) for record in records)
    return {(r.start_ms + r.duration_ms - s.ago_ms - s.length_ms) / 1000: s for r, s in told if s}


def lengths_s(records):
    return {start_s: spell.length_ms / 1000 for start_s, spell in spells(records).items()}


def by_turns(*stretches):
    """Each is (seconds, messages...). Work comes before and after."""
    frames, at_s = [], 0
    for length_s, *messages in ((10, WORK), *stretches, (10, WORK)):
        frames += each_second(at_s, at_s + length_s - 1, *messages)
        at_s += length_s
    return frames


@pytest.mark.parametrize(
    ("messages", "idle_s"),
    [
        ((speed(900),), 100),
        ((speed(900), load(44)), 100),
        ((speed(900), load(45)), 0),
        ((speed(900, torque_pct=44),), 100),
        ((speed(900, torque_pct=45),), 0),
        ((speed(900, torque_pct=60), load(0)), 0),
        ((speed(900), load(255)), 100),
        ((speed(1000), load(5)), 0),
    ],
)
def test_a_loaded_engine_at_low_speed_is_working(messages, idle_s):
    records = measure(each_second(0, 100, *messages))
    assert (total(records, "running_ms"), total(records, "idle_ms")) == (100_000, idle_s * 1000)
    assert lengths_s(records) == ({0: 100} if idle_s else {})


def test_a_load_that_is_no_longer_sent_counts_for_ten_seconds():
    assert lengths_s(measure(each_second(0, 100, IDLE), each_second(0, 5, load(80)))) == {15: 85}


def test_the_limits_are_settings():
    frames = by_turns((50, IDLE, load(55), coolant(65)), (9, WORK), (50, IDLE, load(55)))
    assert spells(measure(frames)) == {}
    found = spells(measure(frames, settings=settings(idle_load_pct=60, idle_break_s=10, cold_c=70)))
    assert [(start_s, one.length_ms, one.was_cold) for start_s, one in found.items()] == [(10, 109_000, True)]


@pytest.mark.parametrize(("break_s", "expected"), [(1, {10: 201}), (4, {10: 204}), (5, {10: 100, 115: 100})])
def test_a_blip_does_not_split_a_spell_and_is_not_idle_time(break_s, expected):
    records = measure(by_turns((100, IDLE), (break_s, WORK), (100, IDLE)))
    assert lengths_s(records) == expected
    assert total(records, "idle_ms") == 200_000


def test_noise_does_not_split_a_spell():
    rng = random.Random(1)
    frames = [(n / 10, 0, *one) for n in range(6001) for one in (load(round(rng.gauss(38, 4))), IDLE)]
    records = measure(frames)
    assert 540_000 < total(records, "idle_ms") < 590_000
    assert list(lengths_s(records).values()) == [pytest.approx(600, abs=0.5)]


def test_the_pauses_of_a_digging_cycle_make_no_spell():
    assert spells(measure(by_turns(*[(4, WORK), (4, IDLE)] * 60))) == {}


@pytest.mark.parametrize(("idle_s", "expected"), [(59, {}), (60, {10: 60})])
def test_a_spell_under_a_minute_is_not_told(idle_s, expected):
    assert lengths_s(measure(by_turns((idle_s, IDLE)))) == expected


@pytest.mark.parametrize("length_s", [2, 60, 61, 130, 900])
def test_no_spell_is_lost_whatever_the_length_of_a_record(length_s):
    frames = by_turns(*[(60, IDLE), (5, WORK)] * 20)
    records = measure(frames, settings=settings(length_s=length_s))
    assert lengths_s(records) == {10 + 65 * number: 60 for number in range(20)}


@pytest.mark.parametrize(
    "ending",
    [
        [],
        [(200, 0, *speed(0)), (204, 0, *speed(0))],
        each_second(201, 230, fuel(0)),
        [(200, 0, *speed(8191.875)), *each_second(230, 240, WORK)],
        each_second(-500, -490, WORK),
    ],
    ids=["end of the log", "engine stops", "silence", "speed not available", "clock steps back"],
)
def test_a_spell_that_is_cut_is_told_to_its_last_frame(ending):
    frames = [*each_second(0, 9, WORK), *each_second(10, 200, IDLE), *ending]
    assert lengths_s(Meter().measure(frames)) == {10: 190}


def test_a_power_cut_loses_only_the_open_record_of_a_spell():
    meter = Meter()
    meter.feed_many([*each_second(0, 9, WORK), *each_second(10, 410, IDLE)])
    assert lengths_s(meter.take()) == {10: 350}


def test_a_silence_ends_a_spell():
    assert lengths_s(measure(each_second(0, 100, IDLE), each_second(111, 200, IDLE))) == {0: 100, 111: 89}


@pytest.mark.parametrize(
    ("message", "was_cold", "was_regenerating"),
    [
        (coolant(59), True, False),
        (coolant(60), False, False),
        (regeneration(1), False, True),
        (regeneration(2), False, False),
    ],
)
def test_an_excuse_holds_for_the_spell_in_which_it_was_seen(message, was_cold, was_regenerating):
    frames = by_turns(
        (20, IDLE), (5, IDLE, message), (100, IDLE), (20, WORK, message), (20, WORK), (70, IDLE)
    )
    found = [(spell.was_cold, spell.was_regenerating) for spell in spells(measure(frames)).values()]
    assert found == [(was_cold, was_regenerating), (False, False)]


def test_only_records_with_idling_carry_its_fuel():
    records = measure(by_turns((110, WORK, fuel(36)), (120, IDLE, fuel(3.6)), (130, WORK, fuel(36))))
    assert [record.values.get("idle_fuel_l") for record in records] == [
        None,
        None,
        0.059,
        0.06,
        0.001,
        None,
        None,
    ]
    assert spells(records)[120].fuel_l == pytest.approx(0.12, abs=0.0011)
    assert [n for n, record in enumerate(records) if "idle_spell_ms" in record.values] == [2, 3]


def test_a_spell_with_a_fuel_rate_for_only_a_part_has_no_fuel():
    assert spells(measure(by_turns((60, IDLE, fuel(3.6)), (60, IDLE))))[10].fuel_l is None


def test_a_scan_finds_the_simulators_spells():
    engine, meter = SimulatedEngine(EngineSpec(), idling_shift()), Meter()
    collector = ScanCollector(meter, MeterSettings())
    for measured in meter.measure(engine.frames()):
        collector.add(measured)
    found, truth = collector.findings("sim"), engine.truth
    # From the phases: the engine takes 0.7 s to fire, and its last speed goes out 20 ms before the silence.
    assert [
        (round(s.start_s, 2), round(s.length_s, 2), s.cold_engine, s.regeneration) for s in truth.idle_spells
    ] == [
        (3.7, 199.3, True, False),
        (323, 330, False, False),
        (908, 120, False, True),
        (1058, 131.98, False, False),
    ]
    for one, true in zip(found.idle_spells, truth.idle_spells, strict=True):
        assert one.model_dump() == pytest.approx(asdict(true), abs=0.001)
    assert (found.idle_s, found.idle_fuel_l) == pytest.approx((truth.idle_s, truth.idle_fuel_l), abs=1e-4)
    assert "4 spell(s) of a minute or more, the longest 330 s" in describe(found)


def test_real_engines_at_idle_are_idle(captures):
    tractor = scan_log(captures / "deere5055e_start_gears.log")
    assert 25 < tractor.idle_s < tractor.running_s  # Only its start and its stall are loaded.
    pytest.importorskip("asammdf")
    heavy = scan_log(captures / "css_11111111.mf4")
    (spell,) = heavy.idle_spells
    assert (spell.length_s, spell.fuel_l) == pytest.approx((127.18, 0.09396), rel=0.005)
    assert (spell.cold_engine, spell.regeneration) == (False, False)
