import random

import pytest

from cleanhours.core.errors import UserError
from tests.support.decoded import Heard

cantools = pytest.importorskip("cantools", reason='Install the extra: pip install ".[dbc]"')

HEAD = 'VERSION ""\n\nBS_:\n\nBU_: Monitor\n\nBO_ 2566852693 FilterStatus: 8 Monitor\n'  # 18FF1055
ENTRY = '[[signals]]\nname = "dpf_pressure_kpa"\ndbc = "monitor.dbc"\nsignal = "FilterStatus.Value"\n'


def line(layout, name="Value", unit="kPa", scaling="0.5,-3"):
    return f' SG_ {name} : {layout} ({scaling}) [0|0] "{unit}" Monitor\n'


def switch(layout, name):
    return line(layout, name, "", "1,0")


@pytest.mark.parametrize(
    "body",
    [
        *(
            line(f"{field}@{kind}")
            for field in ("7|16", "13|11", "34|1", "2|27")
            for kind in ("1+", "1-", "0+", "0-")
        ),
        switch("0|1@1+", "Page M") + line("15|12@0-", "Value m1") + line("8|8@1+", "Other m0"),
        switch("0|1@1+", "Page M")
        + switch("5|2@0+", "Leaf m1M")
        + line("8|8@1+", "Other m0")
        + line("8|16@1-", "Value m1")
        + line("8|8@1+", "Rest m0")
        + "\nSG_MUL_VAL_ 2566852693 Leaf Page 1-1;\nSG_MUL_VAL_ 2566852693 Other Page 0-0;"
        + "\nSG_MUL_VAL_ 2566852693 Value Leaf 1-3;\nSG_MUL_VAL_ 2566852693 Rest Leaf 0-0;\n",
        line("0|32@1-") + "\nSIG_VALTYPE_ 2566852693 Value : 1;\n",
        line("7|64@0-") + "\nSIG_VALTYPE_ 2566852693 Value : 2;\n",
    ],
)
def test_values_are_those_of_cantools(load, body):
    signals = load(ENTRY + "j1939_ranges = false", HEAD + body).signals
    database, rng, compared = cantools.database.load_string(HEAD + body, "dbc"), random.Random(1), 0
    for data in (rng.randbytes(8) for _ in range(40)):
        expected = database.decode_message("FilterStatus", data).get("Value")
        found = Heard(f"18FF1055#{data.hex()}", signals=signals).values.get("dpf_pressure_kpa")
        if expected is None or not abs(expected) <= 1e10:
            assert found is None
        else:
            assert found == pytest.approx(expected, abs=1e-8)
            compared += 1
    assert compared >= 5


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
@pytest.mark.parametrize(
    ("name", "unit", "more", "value"),
    [
        ("dpf_pressure_kpa", "mbar", "", 21.2),
        ("dpf_pressure_kpa", "bar", "", 21_200),
        ("dpf_pressure_kpa", "PSI", "", 1461.69),
        ("dpf_pressure_kpa", "in Hg", "", 717.91),
        ("dpf_pressure_kpa", "counts", "scale = 0.5\noffset = 1", 107),
        ("dpf_outlet_temperature_c", "°F", "", 100),
        ("dpf_outlet_temperature_c", "deg C", "", 212),
        ("dpf_outlet_temperature_c", "K", "", -61.15),
        ("dpf_since_regeneration_s", "min", "", 12_720),
        ("fuel_rate_l_per_h", "US gal/h", "", 802.51),
    ],
)
def test_units_become_ours(load, name, unit, more, value, encoding):
    dbc = HEAD + line("0|8@1+", unit=unit, scaling="2,12")
    signals = load(ENTRY.replace("dpf_pressure_kpa", name) + more, dbc, encoding).signals
    assert Heard("18FF1055#64", signals=signals).values == pytest.approx({name: value}, abs=0.01)


@pytest.mark.parametrize(
    ("dbc", "complaint"),
    [
        (None, "dbc = .*monitor.dbc.*No such file"),
        ("not a\nDBC file", "dbc = .*not a valid DBC file"),
        (HEAD + line("0|8@1+", "Valve"), "signal = .*nearest are FilterStatus.Valve"),
        (HEAD + line("0|8@1+", unit="degC"), "scale is needed.*'degC'"),
        (HEAD + line("0|8@1+", unit=""), "scale is needed"),
        (HEAD.replace("2566852693", "1024") + line("0|8@1+"), "signal .*11-bit"),
    ],
)
def test_a_refusal_names_the_key(load, dbc, complaint):
    with pytest.raises(UserError, match=r"signals\[0\]\." + complaint):
        load(ENTRY, dbc)


def test_a_missing_extra_gives_the_install_command(load, monkeypatch):
    monkeypatch.setattr("cleanhours.core.errors.find_spec", lambda _: None)
    with pytest.raises(UserError, match=r"pip install .*\[dbc\]"):
        load(ENTRY, HEAD + line("0|8@1+"))
