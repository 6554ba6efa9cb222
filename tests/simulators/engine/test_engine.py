import math
from collections import Counter
from itertools import cycle, islice, pairwise

import pytest

from cleanhours.core.errors import UserError
from simulators.engine import Activity, EngineSpec, Phase, SimulatedEngine, work_shift
from tests.simulators.engine.wire import (
    AT1S,
    CLAIM,
    DM1,
    EEC1,
    EEC3,
    HOURS,
    LFC,
    LFE,
    broadcasts,
    number,
    of,
    run,
    signal,
)

OFF, ON, IDLE, WORK = Activity.KEY_OFF, Activity.KEY_ON, Activity.IDLE, Activity.WORK


def held(samples):
    """(time, value, seconds until the next sample), leaving out silences."""
    return [(t, value, later - t) for (t, value), (later, _) in pairwise(samples) if later - t <= 10]


def totals_on_the_wire(frames):
    speeds = held(signal(frames, EEC1, 4, 5, 0.125))
    reference_nm = number(broadcasts(frames, 65251)[0][1], 20, 21)
    work_j = last_s = rpm = actual = friction = 0
    for time_s, _, can_id, data in frames:
        if can_id in (EEC1, EEC3):
            if time_s - last_s <= 10:
                work_j += (actual - friction) / 100 * reference_nm * rpm * math.pi / 30 * (time_s - last_s)
            last_s = time_s
        if can_id == EEC1:
            rpm, actual = number(data, 4, 5) / 8, data[2] - 125
        elif can_id == EEC3:
            friction = data[0] - 125
    return (
        sum(seconds for _, rpm, seconds in speeds if rpm >= 400),
        sum(seconds for _, rpm, seconds in speeds if 400 <= rpm < 1000),
        sum(rate * seconds for _, rate, seconds in held(signal(frames, LFE, 1, 2, 0.05))) / 3600,
        work_j / 3.6e6,
    )


@pytest.mark.parametrize(
    ("phases", "frame_count"),
    [
        (work_shift(200, seed=3), None),
        ([Phase(WORK, 7.33), Phase(OFF, 60.01), Phase(WORK, 5.17), Phase(IDLE, 2.5)], None),
        (cycle([Phase(WORK, 9), Phase(IDLE, 2), Phase(ON, 2)]), 3333),
    ],
    ids=["shift", "key off at full speed", "part of an endless run"],
)
def test_truth_is_what_the_wire_says(phases, frame_count):
    engine = SimulatedEngine(EngineSpec(), phases)
    frames = list(islice(engine.frames(), frame_count))
    truth = engine.truth
    totals = (truth.running_s, truth.idle_s, truth.fuel_l, truth.work_kwh)
    assert min(totals) > 0
    assert totals == pytest.approx(totals_on_the_wire(frames), rel=1e-9)
    assert [frame[0] for frame in frames] == sorted(frame[0] for frame in frames)


def test_groups_come_at_their_rates():
    frames = run(Phase(WORK, 10), has_scr=True)
    periods_s = {EEC1: 0.02, 0x0CF00300: 0.05, EEC3: 0.25, LFE: 0.1, 0x18F00E00: 0.05, 0x18F00F00: 0.05}
    periods_s |= dict.fromkeys([0x18FDB200, 0x18FDB300, 0x18FDB400], 0.5)
    periods_s |= dict.fromkeys([0x18FEEE00, DM1, HOURS, LFC, AT1S, 0x18FD7C00, 0x18FE5600], 1)
    for can_id, period_s in periods_s.items():
        expected = [index * period_s for index in range(round(10 / period_s))]
        assert [t for t, _ in of(frames, can_id)] == pytest.approx(expected), hex(can_id)
    (first_s, _), (second_s, _) = broadcasts(frames, 65251)
    assert second_s - first_s == pytest.approx(5)
    assert {len(frame[3]) for frame in frames} == {8}


def test_a_plain_engine_sends_no_aftertreatment_or_meters_unasked():
    frames = run(Phase(IDLE, 3), address=1, has_dpf=False, meters_on_request=True)
    assert {frame[2] for frame in frames} == {
        *(0x18EEFF01, 0x0CF00401, 0x0CF00301, 0x18FEDF01, 0x18FEF201),
        *(0x18FEEE01, 0x18FECA01, 0x1CECFF01, 0x1CEBFF01),
    }


def test_bytes_at_key_on():
    frames = run(Phase(ON, 1), hour_meter_h=1000.04, total_fuel_l=500.4, has_scr=True)
    expected = {
        EEC1: "f07d7d0000ffffff",
        LFE: "0000ffffffffffff",
        HOURS: "204e0000ffffffff",
        LFC: "00000000e8030000",
        DM1: "00ff00000000ffff",
        0x18FEEE00: "3cffffffffffffff",  # 20 C
        0x18FDB400: "ffffa024ffffffff",  # 20 C
        0x18FD7C00: "f883f0ffffffe3ff",
        0x18FE5600: "c8ffffffffffffff",  # 80 %
        0x18F00E00: "a00fffffffffffff",  # 0 ppm
    }
    assert {can_id: of(frames, can_id)[0][1].hex() for can_id in expected} == expected


def test_key_off_is_silent_and_each_key_on_begins_with_a_claim():
    frames = run(Phase(IDLE, 2), Phase(OFF, 30), Phase(ON, 1))
    after = [frame for frame in frames if frame[0] >= 2]
    assert [frames[0][:3], after[0][:3]] == [(0, 0, CLAIM), (32, 0, CLAIM)]
    assert frames[0][3][5] == 0  # Function: engine.
    assert {rpm for _, rpm in signal(after, EEC1, 4, 5)} == {0}


@pytest.mark.parametrize("spec", [{}, {"rated_hp": 5000, "rated_rpm": 1400, "idle_rpm": 950}])
def test_speed_follows_the_activity(spec):
    frames = run(Phase(IDLE, 5), Phase(WORK, 30), Phase(IDLE, 5), Phase(ON, 2), **spec)
    speeds = signal(frames, EEC1, 4, 5, 0.125)
    assert any(0 < rpm < 400 for t, rpm in speeds if t < 1)
    assert all(400 <= rpm < 1000 for t, rpm in speeds if 1 <= t < 5 or 35 <= t < 40)
    assert all(rpm > 1000 for t, rpm in speeds if 5 <= t < 35)
    assert {rpm for t, rpm in speeds if t >= 41} == {0}


def test_meters_move_in_whole_steps_and_fuel_is_plausible():
    engine = SimulatedEngine(EngineSpec(hour_meter_h=100, total_fuel_l=50), [Phase(WORK, 300)])
    frames = list(engine.frames())
    truth = engine.truth
    assert Counter(raw for _, raw in signal(frames, HOURS, 1, 4)) == {2000: 181, 2001: 119}
    assert truth.hour_meter_h == 100.05
    assert truth.total_fuel_l == signal(frames, LFC, 5, 8, 0.5)[-1][1] == 50 + int(truth.fuel_l * 2) / 2
    assert 0.22 < truth.fuel_l * 0.84 / truth.work_kwh < 0.3
    assert 0.25 < truth.work_kwh / (149.14 * 300 / 3600) < 0.9


def test_soot_grows_with_work_and_burns_in_regeneration():
    frames = run(Phase(WORK, 600), Phase(WORK, 200, regenerating=True))
    soot = dict(signal(frames, AT1S, 1, 1))
    assert soot[799] < soot[0] < soot[599]
    status = dict(of(frames, 0x18FD7C00))
    assert [(status[t][1] >> 2 & 3, status[t][6] >> 2 & 7) for t in (599, 799)] == [(0, 0), (1, 1)]
    assert 550 < signal(frames, 0x18FDB300, 3, 4, 0.03125, -273)[-1][1] < 650
    assert 1 < dict(signal(frames, 0x18FDB200, 5, 6, 0.1))[300] < 10


def test_scr_removes_nine_tenths_of_the_nox():
    frames = run(Phase(WORK, 6), has_scr=True)
    inlet, outlet = (dict(signal(frames, can_id, 1, 2, 0.05, -200))[4] for can_id in (0x18F00E00, 0x18F00F00))
    assert inlet > 200
    assert outlet == pytest.approx(inlet / 10, abs=0.05)


def test_a_fault_is_sent_on_change_and_counts_its_occurrences():
    fault = ((520200, 3),)
    frames = run(Phase(ON, 0.5, fault), Phase(ON, 0.2), Phase(ON, 0.4, fault))
    assert [(t, data.hex()) for t, data in of(frames, DM1)] == [
        (0, "04ff08f0e301ffff"),
        (0.5, "00ff00000000ffff"),
        (0.7, "04ff08f0e302ffff"),
        (1, "04ff08f0e302ffff"),
    ]


def test_two_faults_go_by_bam_and_their_clearing_does_not_overtake_it():
    frames = run(Phase(ON, 1.03, ((3251, 16), (4795, 31))), Phase(ON, 0.5))
    both = bytes.fromhex("04ffb30c1001bb121f01")
    assert broadcasts(frames, 65226) == [(0.1, both), (1.1, both)]
    ((cleared_s, _),) = of(frames, DM1)
    assert 1.1 < cleared_s < 1.2


def test_a_long_fault_list_takes_turns_with_other_broadcasts():
    frames = run(Phase(ON, 12, tuple((spn, 2) for spn in range(1, 41))))
    assert {len(payload) for _, payload in broadcasts(frames, 65226)} == {162}
    assert len(broadcasts(frames, 65251)) >= 2


def test_the_seed_decides_the_frames():
    first, same, other = (
        list(SimulatedEngine(EngineSpec(), work_shift(20, 1), seed).frames()) for seed in (1, 1, 2)
    )
    assert first == same != other
    assert work_shift(600, 1) == work_shift(600, 1) != work_shift(600, 2)


@pytest.mark.parametrize("duration_s", [20, 20.1, 61, 3600, 3 * 86400 + 0.7])
def test_a_shift_lasts_exactly_as_long_as_asked(duration_s):
    phases = work_shift(duration_s, seed=5)
    assert sum(phase.duration_s for phase in phases) == duration_s
    assert (phases[0], phases[-1]) == (Phase(ON, 3), Phase(ON, 2))
    assert {phase.activity for phase in phases[1:-1]} == {IDLE, WORK}
    assert any(phase.regenerating for phase in phases) == (duration_s > 86400)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: work_shift(19, 0), "20 s or more"),
        (lambda: Phase(IDLE, -1), "cannot last"),
        (lambda: Phase(IDLE, 1, ((3251, 32),)), "3251/32"),
        (lambda: EngineSpec(rated_hp=math.nan), "rated_hp"),
        (lambda: EngineSpec(idle_rpm=1200), "idle_rpm"),
        (lambda: EngineSpec(vin="A*B"), "vin"),
    ],
)
def test_impossible_input_is_refused(build, cause):
    with pytest.raises(UserError, match=cause):
        build()
