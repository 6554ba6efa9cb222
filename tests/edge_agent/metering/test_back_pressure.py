import pytest

from edge_agent.metering.back_pressure import BackPressureRule
from edge_agent.metering.meter import Meter, MeterSettings
from tests.support.frames import codes, dm1, each_second, measure, pressure, spans_s, speed

SETTINGS = MeterSettings(back_pressure=BackPressureRule(low_kpa=0.3, high_kpa=25, above_rpm=1200, for_s=20))
LOW, HIGH = (251, 3251, 1, False), (251, 3251, 0, False)
FAST, SLOW = speed(1500), speed(1200)
EMPTY, NORMAL, CLOGGED, UNKNOWN = pressure(0.2), pressure(5), pressure(25.1), pressure(6553.5)


def raised_after(*spells, at_start=()):
    """Each spell is (seconds, messages...), and the next one starts a second after it."""
    meter, start_s = Meter(SETTINGS, rule_faults=at_start), 0
    for seconds, *messages in spells:
        for frame in each_second(start_s, start_s + seconds, *messages):
            meter.feed(*frame)
        start_s += seconds + 1
    return meter.rule_faults


@pytest.mark.parametrize(
    ("spells", "raised"),
    [
        ([(19, FAST, EMPTY)], set()),
        ([(20, FAST, EMPTY)], {LOW}),
        ([(20, FAST, CLOGGED)], {HIGH}),
        ([(60, FAST, pressure(0.3)), (60, FAST, pressure(25))], set()),
        ([(60, SLOW, EMPTY), (60, EMPTY)], set()),
        ([(15, FAST, EMPTY), (0, FAST, NORMAL), (15, FAST, EMPTY)], set()),
        ([(10, FAST, EMPTY), (60, SLOW, EMPTY), (9, FAST, EMPTY)], set()),
        ([(10, FAST, EMPTY), (60, SLOW, EMPTY), (10, FAST, EMPTY)], {LOW}),
        ([(10, FAST, EMPTY), (60, FAST), (5, FAST, EMPTY), (60, FAST, UNKNOWN), (1, FAST, EMPTY)], set()),
    ],
)
def test_raising(spells, raised):
    assert raised_after(*spells) == raised


@pytest.mark.parametrize(
    ("spells", "raised"),
    [
        ([(19, FAST, NORMAL)], {LOW}),
        ([(20, FAST, NORMAL)], set()),
        ([(60, SLOW, NORMAL), (5000,), (60, FAST), (60, FAST, UNKNOWN, dm1(source=251))], {LOW}),
        ([(15, FAST, NORMAL), (0, FAST, EMPTY), (15, FAST, NORMAL)], {LOW}),
        ([(20, FAST, CLOGGED)], {LOW, HIGH}),
    ],
)
def test_clearing_a_fault_from_the_run_before(spells, raised):
    assert raised_after(*spells, at_start=[list(LOW)]) == raised


def test_records_show_the_fault_from_raising_to_clearing():
    records = measure(each_second(0, 49, FAST, EMPTY), each_second(50, 90, FAST, NORMAL), settings=SETTINGS)
    assert spans_s(records) == [(0, 20), (20, 70), (70, 90)]
    assert [codes(record) for record in records] == [[], [LOW[:3]], []]


@pytest.mark.parametrize(("settings", "faults"), [(SETTINGS, (LOW,)), (MeterSettings(), ())])
def test_a_kept_fault_is_in_the_first_record_while_there_is_a_rule(settings, faults):
    (record,) = Meter(settings, rule_faults=[LOW]).measure(each_second(0, 5, SLOW))
    assert record.faults == faults
