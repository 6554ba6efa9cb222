import pytest

from edge_agent.metering.meter import Meter, MeterSettings
from tests.support.frames import dm1, each_second, fuel, hours, measure, reference_torque, speed, total

OURS = speed(1500, torque_pct=50), fuel(36), hours(1000)


def other(source):
    """Its speed comes last, so that the rest is heard before it is known to be an engine."""
    name = (0x18FEEB00 | source, b"A*B*C**")
    rest = fuel(360, source), hours(7, source), reference_torque(900, source), dm1((4795, 31), source=source)
    return name, *rest, speed(900, source, torque_pct=90)


def assert_only_ours(records, running_s):
    assert (total(records, "running_ms"), total(records, "idle_ms")) == (running_s * 1000, 0)
    assert total(records, "fuel_l") == pytest.approx(running_s / 100)
    assert {reading.value for record in records for reading in record.hour_meter} == {1000}
    assert not any(record.faults or record.identity or record.work_kwh for record in records)


@pytest.mark.parametrize("other_starts_s", [-4, 0, 1, 30])
@pytest.mark.parametrize(("address", "channel"), [(1, 0), (0, 1), (1, 1)])
def test_whichever_speaks_first_the_lower_address_is_metered(other_starts_s, address, channel):
    records = measure(
        each_second(other_starts_s, 90, *other(address), channel=channel), each_second(0, 90, *OURS)
    )
    assert_only_ours(records, 90)


@pytest.mark.parametrize("other_starts_s", [-4, 0, 1, 30])
def test_an_engine_at_an_unusual_address_is_known_by_its_speed(other_starts_s):
    theirs = each_second(other_starts_s, 90, *reversed(other(144)))
    assert_only_ours(measure(theirs, each_second(0, 90, *OURS)), 90)


def test_the_other_engine_does_not_take_over_when_ours_is_switched_off():
    assert_only_ours(measure(each_second(0, 40, *OURS), each_second(0, 200, *other(1))), 40)


def test_a_step_back_in_time_does_not_reopen_the_choice():
    meter = Meter()
    list(meter.measure(each_second(100, 120, speed(1500, 1)) + each_second(0, 200, speed(1500, 0))))
    assert (meter.decoder.senders.engine, meter.decoder.senders.other_engines) == (1, {0})


def test_the_filter_on_the_other_engine_s_channel_is_not_ours():
    theirs = each_second(0, 30, dm1((4795, 31), source=85), speed(900), channel=1)
    assert_only_ours(measure(theirs, each_second(0, 30, *OURS)), 30)


def test_the_owner_can_name_the_engine():
    ours = each_second(20, 50, speed(1500, 1), fuel(36, 1), hours(1000, 1))
    assert_only_ours(
        measure(each_second(0, 90, *other(0)), ours, settings=MeterSettings(engine_address=1)), 30
    )
