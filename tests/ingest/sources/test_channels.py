"""A log with engines on two buses."""

import pytest

from tests.support.can_logs import MAY_1_UTC, TWO_BUSES, import_log, log

pytestmark = pytest.mark.usefixtures("database")  # Spares each test the migrations.


def test_engines_at_one_address_need_their_channel(farm):
    command = ("import", "can-log", farm.file("drive.log", TWO_BUSES), "--machine", "t1")
    said = "on the channels 'can0' and 'can1'. Say which is this machine's with --channel."
    assert said in farm.refused(*command)
    assert said in farm.refused(*command, "--engine-address", 0)
    assert "Give --channel one of 'can0', 'can1'" in farm.refused(*command, "--channel", "can2")
    for channel, running_s in (("can1", 180), ("can0", 60)):
        farm.ok(*command, "--channel", channel)
        assert farm.hours() == {"2024-04": pytest.approx(running_s / 3600)}
    assert "1 unchanged" in farm.ok(*command).out


def test_a_bus_with_no_engine_needs_no_choice(farm):
    import_log(farm, log(MAY_1_UTC, 60) + f"({MAY_1_UTC + 60:.6f}) can1 18FEF121#FFFFFFFFFFFFFFFF\n")
    assert farm.hours() == {"2024-04": pytest.approx(60 / 3600)}


def test_a_vector_log_counts_its_channels_from_1(farm):
    frames = (
        f"{second}.000000 {channel} CF00400x Rx d 8 F0 7D AA E0 2E 00 F0 7D\n"
        for second in range(7)
        for channel in (1, 2)
        if second <= 3 * channel
    )
    text = "date Mon Mar 31 02:00:00 pm 2025\nbase hex  timestamps absolute\n" + "".join(frames)
    command = ("import", "can-log", farm.file("a.asc", text), "--machine", "T1")
    assert "channels '1' and '2'" in farm.refused(*command)
    farm.ok(*command, "--channel", "2")
    assert farm.hours() == {"2025-03": pytest.approx(6 / 3600)}
