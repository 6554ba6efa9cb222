"""A monitor with a calculator must reach the same rates from the printed lines."""

import re

import pytest

from tests.ingest.emissions.engines import rates

ENGINES = [
    {"type": "excavator", "rated_hp": 250, "model_year": 2000},
    {"type": "Other General Industrial Equipment", "rated_hp": 1500.5, "model_year": 1980},
    {"type": "backhoe", "rated_hp": 90, "model_year": 1980, "sulfur_ppm": 5000, "load_factor": 0.333},
    {"type": "generator", "rated_hp": 1300, "tier": "4f"},
    {"type": "tractor", "rated_hp": 119.5, "model_year": 1975, "method": "nrcs372"},
    {"type": "other agricultural", "rated_hp": 90, "model_year": 1999, "fuel": "natural gas"},
]


@pytest.mark.parametrize("columns", ENGINES)
@pytest.mark.parametrize("age_h", [0, 1234.5, 90_000])
def test_the_arithmetic_holds_and_ends_at_the_rates(columns, age_h):
    found = rates(**columns)
    lines = found.working(age_h)
    printed = {}
    for line in lines:
        if "=" in line:
            label, sum_text, result, unit = re.match(r"(.+?): (?:[a-z]+ )?(.+) = (\S+) (\S+)", line).groups()
            arithmetic = re.sub(r" (g/hp-h|hp|h)\b", "", sum_text).replace("x", "*")
            assert eval(arithmetic) == pytest.approx(float(result), rel=1e-4), line
            if unit == "g/h":
                printed[label] = float(result)
    expected = {name: rate for name, rate in found.g_per_h(age_h).items() if rate is not None}
    assert printed == pytest.approx(expected, rel=1e-5)
    assert any(re.match(r"factors: .*(\.csv|Table \d), row ", line) for line in lines)
    assert max(map(len, lines)) <= 110
