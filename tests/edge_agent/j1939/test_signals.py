import pytest

from edge_agent.j1939.signals import POSITION_SIGNALS, SIGNALS
from tests.support.decoded import Heard

# name, PGN, first byte (from 1), bytes on the wire, value
NUMBERS = [
    ("engine_speed_rpm", 61444, 4, "E02E", 1500),
    ("torque_pct", 61444, 3, "8C", 15),
    ("load_at_speed_pct", 61443, 3, "32", 50),
    ("friction_torque_pct", 65247, 1, "87", 10),
    ("exhaust_flow_kg_per_h", 65247, 6, "C409", 500),
    ("reference_torque_nm", 65251, 20, "9209", 2450),
    ("hour_meter_h", 65253, 1, "80841E00", 100_000),
    ("total_fuel_l", 65257, 5, "01000001", 8_388_608.5),
    ("total_fuel_fine_l", 64777, 5, "15CD5B07", 123_456.789),
    ("fuel_rate_l_per_h", 65266, 1, "6801", 18),
    ("total_idle_fuel_l", 65244, 1, "D1070000", 1000.5),
    ("total_idle_h", 65244, 5, "204E0000", 1000),
    ("coolant_temperature_c", 65262, 1, "7D", 85),
    ("dpf_soot_pct", 64891, 1, "78", 120),
    ("dpf_ash_pct", 64891, 2, "FA", 250),
    ("dpf_since_regeneration_s", 64891, 3, "80510100", 86_400),
    ("dpf_pressure_kpa", 64946, 5, "0401", 26),
    ("dpf_inlet_temperature_c", 64948, 3, "A047", 300),
    ("dpf_outlet_temperature_c", 64947, 3, "206D", 600),
    ("def_level_pct", 65110, 1, "C8", 80),
    ("nox_in_ppm", 61454, 1, "204E", 800),
    ("nox_out_ppm", 61455, 1, "8813", 50),
    ("latitude_deg", 65267, 1, "00F90295", 40),
    ("longitude_deg", 65267, 5, "008C8647", -90),
]
# name, byte of DPFC1 (from 1), that byte when valid, value, that byte for error and not available
STATES = [
    ("dpf_lamp", 1, "FC", 4, ["FE", "FF"]),
    ("dpf_regenerating", 2, "F7", 1, ["FF"]),
    ("dpf_regeneration_need", 2, "AF", 2, ["EF", "FF"]),
    ("dpf_regeneration_inhibited", 3, "FD", 1, ["FE", "FF"]),
    ("dpf_inhibit_switch", 3, "F7", 1, ["FB", "FF"]),
    ("hot_exhaust_lamp", 7, "E7", 1, ["FB", "FF"]),
]


def message(pgn, first_byte, field):
    return f"18{pgn:04X}00#" + ("FF" * (first_byte - 1) + field).ljust(16, "F")


def test_every_row_has_a_case():
    assert {case[0] for case in NUMBERS + STATES} == {row.name for row in SIGNALS + POSITION_SIGNALS}


@pytest.mark.parametrize(("name", "pgn", "first_byte", "field", "value"), NUMBERS)
def test_numbers(name, pgn, first_byte, field, value):
    heard = Heard()
    for top_byte in ("FB", "FD", "FE", "FF"):
        assert heard.feed(0, message(pgn, first_byte, field)).values == pytest.approx({name: value}, abs=1e-7)
        assert heard.feed(0, message(pgn, first_byte, "0" * (len(field) - 2) + top_byte)).values == {}
    cut_short = message(pgn, first_byte, field)[: 9 + 2 * (first_byte - 2) + len(field)]
    assert heard.feed(0, cut_short).values == {}


@pytest.mark.parametrize(("name", "byte", "field", "value", "not_values"), STATES)
def test_states(name, byte, field, value, not_values):
    for not_value in not_values:
        heard = Heard(message(64892, byte, field))
        assert heard.values == {name: value}
        assert heard.feed(0, message(64892, byte, not_value)).values == {}


@pytest.mark.parametrize(("field", "rates"), [("204E", [1000]), ("3175", []), ("FFFA", [])])
def test_a_fuel_rate_that_no_engine_burns_is_unknown(field, rates):
    assert list(Heard(message(65266, 1, field)).values.values()) == rates


def test_a_short_ec1_leaves_the_reference_torque_alone():
    heard = Heard(message(65251, 20, "9209"), "18FEE300#" + "11" * 16)
    assert heard.values == {"reference_torque_nm": 2450}


def test_each_signal_picks_its_own_sender():
    heard = Heard(
        "0CF00400#F07D8CE02EFFFFFF",
        "18FEF200#FFFFFFFFFFFFFFFF",
        "18FEF227#6801FFFFFFFFFFFF",
        "18FEE517#204E0000FFFFFFFF",
        "18FEF200#FFFFFFFFFFFFFFFF",
    )
    assert heard.senders == {
        "engine_speed_rpm": 0,
        "torque_pct": 0,
        "fuel_rate_l_per_h": 39,
        "hour_meter_h": 23,
    }
    assert heard.values["fuel_rate_l_per_h"] == 18


def test_a_sender_yields_to_the_engine_at_once_and_to_others_after_a_silence():
    heard = Heard("0CF00400#F07D8CE02EFFFFFF", "18FEEE27#7DFFFFFFFFFFFFFF")
    for time_s, address, chosen in [(10, 23, 39), (10.1, 23, 23), (-60, 39, 39), (-60, 0, 0), (-59, 39, 0)]:
        heard.feed(time_s, f"18FEEE{address:02X}#7DFFFFFFFFFFFFFF")
        assert heard.senders["coolant_temperature_c"] == chosen


def test_silence_does_not_change_the_hour_meter_s_sender():
    heard = Heard("18FEE517#204E0000FFFFFFFF").feed(600, "18FEE527#409C0000FFFFFFFF")
    assert heard.values == {"hour_meter_h": 1000}
