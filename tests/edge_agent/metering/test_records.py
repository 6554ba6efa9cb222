import math

import pytest

from edge_agent.config import Config
from edge_agent.metering.meter import Meter
from ingest.emissions.devices import default_voiding_rules
from simulators.engine import Activity, EngineSpec, Phase, SimulatedEngine, work_shift
from tests.support.frames import (
    codes,
    dm1,
    each_second,
    fuel,
    hours,
    measure,
    message,
    reference_torque,
    spans_s,
    speed,
    total,
)

RUNNING = speed(1500)


def test_records_last_a_minute_and_close_early_at_start_and_stop():
    records = measure(
        each_second(0, 9, speed(399)),
        each_second(10, 39, speed(400)),
        each_second(40, 149, RUNNING),
        each_second(150, 400, speed(0)),
    )
    assert spans_s(records) == [(0, 10), (10, 70), (70, 130), (130, 150), (150, 400)]
    assert [total(records, key) for key in ("running_ms", "idle_ms", "stopped_ms")] == [140e3, 30e3, 260e3]


def test_only_a_heartbeat_goes_out_with_the_key_off():
    meter = Meter()
    for frame in each_second(0, 30, RUNNING):
        meter.feed(*frame)
    for second in range(31, 8000):
        meter.recorder.tick(second * 1000)
    records = meter.take()
    assert spans_s(records) == [(0, 30), (30, 3630), (3630, 7230)]
    assert [(r.running_ms, r.stopped_ms, r.fuel_l, r.faults) for r in records[1:]] == [(0, 0, None, None)] * 2


@pytest.mark.parametrize(("gap_s", "counted_s"), [(10, 50), (11, 40), (10**6, 40)])
def test_a_silence_of_over_ten_seconds_is_unknown(gap_s, counted_s):
    both = RUNNING, fuel(36)
    records = measure(each_second(0, 20, *both), each_second(20 + gap_s, 40 + gap_s, *both))
    assert (total(records, "running_ms"), total(records, "stopped_ms")) == (counted_s * 1000, 0)
    assert total(records, "fuel_l") == pytest.approx(counted_s / 100)


def test_all_running_time_has_fuel_or_is_marked_as_without():
    records = measure(
        each_second(0, 55, RUNNING), each_second(0, 10, fuel(36)), each_second(21, 31, fuel(36))
    )
    assert (total(records, "fuel_l"), total(records, "no_fuel_rate_ms")) == pytest.approx((0.2, 35_000))


def test_a_record_after_finish_never_shares_a_start():
    meter = Meter()
    for _ in range(3):
        meter.feed(5, 0, *hours(1000))
        meter.recorder.finish()
    assert [record.start_ms for record in meter.take()] == [5000, 5001, 5002]


def test_a_fault_closes_the_record_when_it_appears_and_when_it_clears():
    records = measure(
        each_second(0, 50, RUNNING, dm1(source=3)),
        each_second(20, 29, dm1((4795, 31), source=85)),
        each_second(25, 50, dm1((110, 0))),
        each_second(30, 50, dm1(source=85)),
    )
    assert spans_s(records) == [(0, 20), (20, 25), (25, 30), (30, 50)]
    missing, hot = (85, 4795, 31), (0, 110, 0)
    assert [codes(record) for record in records] == [[], [missing], [hot, missing], [hot]]


def test_a_fault_ends_when_its_node_falls_silent_but_outlasts_the_whole_bus_doing_so():
    records = measure(
        each_second(0, 20, RUNNING, dm1((4795, 31))),
        each_second(1000, 1030, RUNNING, dm1((110, 0), source=3)),
    )
    last_with_fault = [record for record in records if (0, 4795, 31) in codes(record)][-1]
    assert spans_s([last_with_fault]) == [(1000, 1010)]


def test_a_fault_in_the_very_last_frame_is_told():
    assert codes(measure(each_second(0, 20, RUNNING), each_second(20, 20, dm1((4795, 31))))[-1]) == [
        (0, 4795, 31)
    ]


def test_too_many_faults_never_crowd_out_one_that_voids_credit():
    voiding = {(rule.spn, fmi) for rule in default_voiding_rules() for fmi in rule.fmis or range(32)}
    crowd = [dm1(*((3300 + n, 2) for n in range(200))), *(dm1((4794, 31), source=n) for n in range(2, 200))]
    (record,) = measure(each_second(0, 1, RUNNING, *crowd, dm1(*voiding, source=240)))
    assert len(record.faults) == 128
    assert voiding <= {row[1:3] for row in record.faults}


def test_meters_give_the_first_value_after_a_gap_and_each_record_s_last():
    records = measure(
        each_second(0, 100, RUNNING),
        each_second(5, 30, hours(1000, 23)),
        each_second(31, 90, hours(1000.05, 23)),
    )
    assert [record.hour_meter for record in records] == [
        ((5000, 1000, 23), (59_000, 1000.05, 23)),
        ((30_000, 1000.05, 23),),
    ]


def test_total_fuel_does_not_flip_between_the_two_counters():
    coarse, fine = message(65257, 0, 5, 200, 4), message(64777, 0, 5, 100_400, 4)
    records = measure(
        each_second(0, 230, RUNNING),
        each_second(0, 170, fine),
        *(each_second(second, second, coarse) for second in (0, 130, 200)),
    )
    assert {reading.value for record in records for reading in record.total_fuel} == {100.4}
    assert measure(each_second(0, 0, coarse))[0].total_fuel == ((0, 100, 0),)


def test_work_is_brake_torque_times_speed():
    stream = each_second(0, 36, speed(1500, torque_pct=60), message(65247, 0, 1, 135, 1))
    (record,) = measure(
        stream, each_second(5, 5, reference_torque(1000)), each_second(9, 9, reference_torque(65535))
    )
    assert record.work_kwh == pytest.approx(0.785398, abs=1e-5)  # 500 N m at 157.08 rad/s for 0.01 h.
    (record,) = measure(stream)
    assert (record.work_kwh, record.no_work_ms) == (None, 36_000)


def test_nox_conversion_is_weighted_by_exhaust_flow():
    def stream(first_s, last_s, out_raw, kg_per_h):
        sensors = message(61454, 0, 1, 24_000, 2), message(61455, 0, 1, out_raw, 2)  # 1000 ppm in.
        return each_second(first_s, last_s, RUNNING, *sensors, message(65247, 0, 6, kg_per_h * 5, 2))

    (record,) = measure(stream(0, 9, 6000, 300), stream(10, 20, 14_000, 100))  # 100, then 500 ppm out.
    assert record.values["nox_conversion_pct"] == 80
    (stuck,) = measure(stream(0, 20, 0xFAFF, 300))
    assert not {"nox_conversion_pct", "nox_out_ppm"} & stuck.values.keys()


@pytest.mark.parametrize(
    ("asked", "values"), [(False, []), (True, [{"latitude_deg": 40, "longitude_deg": -90, "idle_spells": 1}])]
)
def test_position_is_absent_unless_asked_for(asked, values):
    frames = each_second(0, 5, (0x18FEF31C, bytes.fromhex("00F90295008C8647")))
    records = measure(frames, settings=Config().with_bus(position=asked).meter_settings())
    assert [record.values for record in records] == values


@pytest.mark.parametrize("time_s", [math.nan, math.inf, 1e15, -1e15])
def test_a_frame_with_an_impossible_time_is_skipped(time_s):
    frames = [*each_second(0, 5, RUNNING), (time_s, 0, *RUNNING), *each_second(6, 9, RUNNING)]
    assert spans_s(Meter().measure(frames)) == [(0, 9)]


def test_the_simulator_s_truth_is_met():
    phases = [*work_shift(150, seed=1), Phase(Activity.KEY_OFF, 500), *work_shift(70, seed=2)]
    engine = SimulatedEngine(EngineSpec(has_scr=True), phases)
    records, truth = list(Meter().measure(engine.frames())), engine.truth
    sums = [total(records, key) for key in ("running_ms", "idle_ms", "fuel_l", "work_kwh")]
    assert sums == pytest.approx(
        [truth.running_s * 1e3, truth.idle_s * 1e3, truth.fuel_l, truth.work_kwh], rel=1e-3
    )
    assert [r.hour_meter[-1].value for r in records if r.hour_meter][-1] == truth.hour_meter_h
    starts, ends = zip(*spans_s(records), strict=True)
    assert starts[1:] == ends[:-1]
