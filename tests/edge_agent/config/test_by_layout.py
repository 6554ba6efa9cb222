import subprocess
import sys

import pytest

from cleanhours.core.errors import UserError
from edge_agent.config import Config
from edge_agent.metering.meter import MeterSettings
from tests.support.cli import MACHINES, Cli
from tests.support.decoded import Heard

PRESSURE = '[[signals]]\nname = "dpf_pressure_kpa"\npgn = 65296\n'
WORD = PRESSURE + "start_bit = 0\nbits = 16\nscale = 0.1\n"
RULE = "[back_pressure]\nlow_kpa = 0.3\nabove_rpm = 1200\nfor_s = 120\n"
SECOND_PAGE = "multiplexer = { start_bit = 16, bits = 4, value = 2 }\n"


@pytest.mark.parametrize(
    ("toml", "frames", "kpa"),
    [
        (WORD, ["18FF1055#0401"], 26),
        (WORD + "offset = -10", ["18FF1055#0401"], 16),
        (WORD, ["18FF1055#0401", "18FF1055#00FE"], None),
        (WORD, ["18FF1055#04"], None),
        (WORD, ["18FDB200#FFFFFFFF0401FFFF"], None),
        (WORD + "j1939_ranges = false", ["18FF1055#00FE"], 6502.4),
        (WORD + "signed = true", ["18FF1055#FEFF"], -0.2),
        (WORD + "source = 85", ["18FF1003#0100", "18FF1055#0401"], 26),
        (WORD + SECOND_PAGE, ["18FF1055#0401F2", "18FF1055#0100F1", "18FF1055#0100"], 26),
        (WORD.replace("65296", "61184"), ["18EF2755#0401"], 26),
        (PRESSURE + 'start_bit = 11\nbits = 12\nbyte_order = "big"', ["18FF1055#FFF104"], 260),
        (PRESSURE + "start_bit = 3\nbits = 1", ["18FF1055#08"], 1),
        (
            PRESSURE + "start_bit = 64\nbits = 8",
            ["1CECFF55#20090002FF10FF00", "1CEBFF55#01FFFFFFFFFFFFFF", "1CEBFF55#02FF07FFFFFFFFFF"],
            7,
        ),
    ],
)
def test_layouts(load, toml, frames, kpa):
    assert Heard(*frames, signals=load(toml).signals).values.get("dpf_pressure_kpa") == kpa


def test_a_mapped_signal_can_share_a_message_with_standard_ones(load):
    signals = load(WORD.replace("65296", "64947")).signals
    values = Heard("18FDB355#0401206DFFFFFFFF", signals=signals).values
    assert values == {"dpf_pressure_kpa": 26, "dpf_outlet_temperature_c": 600}


def test_a_mapped_fuel_counter_displaces_both_standard_ones_and_cannot_be_negative(load):
    heard = Heard(signals=load(WORD.replace("dpf_pressure_kpa", "total_fuel_l") + "signed = true").signals)
    assert heard.feed(0, "18FD0900#FFFFFFFF15CD5B07", "18FF1055#FEFF").values == {}
    assert heard.feed(1, "18FF1055#0401").values == {"total_fuel_l": 26}


@pytest.mark.parametrize(
    ("toml", "complaint"),
    [
        (
            WORD.replace("dpf_pressure_kpa", "dpf_presure"),
            r"signals\[0\].name .* nearest are dpf_pressure_kpa",
        ),
        (WORD + PRESSURE + "start_bit = 0\nbits = 0", r"signals\[1\].bits = 0"),
        (PRESSURE + "start_bit = 0", r"agent.toml: signals\[0\].bits is missing"),
        (WORD + WORD, r"signals\[1\].name .* twice"),
        (WORD + "sauce = 1", r"signals\[0\].sauce is not a setting"),
        (WORD.replace("0.1", "0"), r"signals\[0\].scale"),
        (WORD.replace("65296", "61223"), r"signals\[0\].pgn .* write 61184"),
        (WORD.replace("65296", "65226"), r"signals\[0\].pgn .* faults"),
        (WORD + SECOND_PAGE.replace("= 2", "= 16"), r"signals\[0\].multiplexer.value"),
        (WORD + 'signal = "A.B"', r"signals\[0\].dbc is missing"),
        (WORD + 'dbc = "m.dbc"', r"signals\[0\].signal is missing"),
        (WORD + 'dbc = "m.dbc"\nsignal = "A.B"', r"signals\[0\].pgn comes from the DBC"),
        (RULE + "high_kpa = 0.3", "back_pressure .* must be above"),
        (RULE.replace("low_kpa = 0.3", ""), "back_pressure .* give low_kpa"),
        (RULE.replace("for_s = 120", ""), "back_pressure.for_s is missing"),
    ],
)
def test_a_refusal_names_the_key(load, toml, complaint):
    with pytest.raises(UserError, match=complaint):
        load(toml)


def test_no_mapping_gives_the_default_settings():
    assert Config().meter_settings() == MeterSettings()


def test_settings_read_the_same_in_another_process_which_leaves_cantools_unloaded(load, tmp_path):
    settings = load(WORD + SECOND_PAGE + RULE)
    program = (
        "import pathlib, sys; from edge_agent.config import load_config\n"
        "print(load_config(pathlib.Path(sys.argv[1])).meter_settings(), 'cantools' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", program, tmp_path / "agent.toml"], text=True)
    assert printed == f"{settings!r} False\n"


def test_a_log_with_low_pressure_loses_the_filter_s_credit(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("CLEANHOURS_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    cli = Cli(tmp_path, monkeypatch, capsys)
    cli.load("machines", MACHINES)
    cli.load("ects", "machine,type,installed,pm_pct\nT1,DPF,2024-01-01,90\n")
    lines = (
        f"({1714564800 + second}.000000) can0 {frame}\n"
        for second in range(0, 3601, 5)
        for frame in ("0CF00400#F07D8CE02EFFFFFF", "18FF1055#3200" if second < 1680 else "18FF1055#0100")
    )
    command = "import", "can-log", cli.file("drive.log", "".join(lines)), "--machine", "T1"
    cli.ok(*command)
    assert cli.hours("with_ect") == pytest.approx({"2024-05": 1})
    cli.ok(*command, "--config", cli.file("agent.toml", WORD + RULE))
    assert cli.hours("ect_failed") == pytest.approx({"2024-05": 0.5})
    assert cli.hours("with_ect") == pytest.approx({"2024-05": 0.5})
