import pytest

from ingest.emissions.rates import Part
from tests.ingest.emissions.engines import both, rates, refusal

DIESEL = {"type": "tractor", "rated_hp": 100, "model_year": 2005}
SPARK = DIESEL | {"fuel": "lpg"}
ELECTRIC = {"fuel": "electric"}
MEASURED = {"nox_g_h": 300.0}


@pytest.mark.parametrize(
    ("new", "old", "method"),
    [
        (DIESEL, None, "nonroad"),
        (DIESEL | {"fuel": "biodiesel"}, None, "nonroad"),
        (SPARK, None, "nrcs372"),
        (SPARK | MEASURED, None, "in-use"),
        ({"type": "snow cannon", "pm_g_h": 0.0}, None, "in-use"),
        ({"type": "snow cannon"} | ELECTRIC, None, "electric"),
        (DIESEL, DIESEL, "nonroad"),
        (DIESEL, SPARK, "nrcs372"),
        (SPARK, DIESEL, "nrcs372"),
        (MEASURED, MEASURED, "in-use"),
        (DIESEL | MEASURED, DIESEL, "nonroad"),
        (DIESEL, SPARK | MEASURED, "nrcs372"),
        (DIESEL | {"method": "nrcs372"}, DIESEL, "nrcs372"),
        (DIESEL, DIESEL | {"method": "nrcs372"}, "nrcs372"),
        (ELECTRIC, DIESEL, "nonroad"),
        (ELECTRIC, SPARK, "nrcs372"),
        (ELECTRIC, MEASURED, "in-use"),
        (ELECTRIC | {"method": "nrcs372"}, DIESEL, "nrcs372"),
        (ELECTRIC, ELECTRIC, "electric"),
    ],
)
def test_one_method_serves_the_machine(new, old, method):
    found = both(new, old)
    assert found.engine.method == method
    assert (found.old_engine and found.old_engine.method) == (old and method)


def test_an_electric_motor_emits_nothing():
    assert both(ELECTRIC, DIESEL).engine.g_per_h(10) == {"pm": 0, "nox": 0, "hc": 0, "co": 0, "rog": 0}


def test_unused_measured_rates_are_noted_on_their_own_engine():
    repower = both(DIESEL | MEASURED, DIESEL)
    assert "not used" in repower.engine.notes[0]
    assert repower.old_engine.notes == ()
    assert "not used" in rates(**DIESEL, **MEASURED, method="nrcs372").notes[0]
    assert "not used" in rates(**ELECTRIC, **MEASURED).notes[0]
    assert rates(**MEASURED).notes == ()


def test_the_old_engine_takes_a_missing_type_and_load_factor_from_the_new():
    old = {"rated_hp": 200, "model_year": 1990}
    assert both(DIESEL, old).old_engine.default_load_hp == pytest.approx(118)
    assert both(DIESEL, old | {"type": "backhoe"}).old_engine.default_load_hp == pytest.approx(42)
    assert both(DIESEL | {"load_factor": 0.5}, old).old_engine.default_load_hp == 100
    assert both(DIESEL | {"load_factor": 0.5}, old | {"load_factor": 0.25}).old_engine.default_load_hp == 50


@pytest.mark.parametrize(
    ("new", "old", "field"),
    [
        (DIESEL | {"method": "nonroad"}, DIESEL | {"method": "nrcs372"}, "old_method"),
        (DIESEL | {"method": "moves"}, None, "method"),
        (DIESEL | {"method": "in-use"}, None, "pm_g_h"),
        (MEASURED | {"method": "in-use"}, DIESEL, "old_pm_g_h"),
        ({"nox_g_h": -1}, None, "nox_g_h"),
        (DIESEL, {"model_year": 1990}, "old_rated_hp"),
        (DIESEL, {"rated_hp": 90}, "old_engine_year"),
        (DIESEL, SPARK | {"model_year": 2002}, "old_tier"),
        (DIESEL | {"method": "nonroad"}, SPARK, "method"),
        (DIESEL, SPARK | {"method": "nonroad"}, "old_method"),
        (ELECTRIC, DIESEL | {"type": None}, "old_type"),
    ],
)
def test_a_refusal_names_the_column_to_put_right(new, old, field):
    assert refusal(new, old)[0] == field


def test_measured_rates_pass_through_and_the_rest_are_unknown():
    assert rates(**MEASURED).g_per_h(9000) == {"pm": None, "nox": 300, "hc": None, "co": None, "rog": None}


def test_a_measured_engine_is_tier_4_only_if_its_tier_says_so():
    found = rates(**MEASURED, type="pump", rated_hp=200, model_year=2020)
    assert (found.is_tier_4, found.factory_parts, found.without_aftertreatment()) == (False, set(), None)


def test_a_measured_tier_4_engine_falls_back_on_nonroad_tier_3():
    found = rates(**MEASURED, type="pump", rated_hp=200, tier="4f")
    assert found.is_tier_4
    assert found.factory_parts == set(Part)
    assert found.without_aftertreatment().g_per_h(0)["nox"] == pytest.approx(2.5 * 200 * 0.43)


@pytest.mark.parametrize("columns", [{"type": "pump"}, {"rated_hp": 200}, {"type": "yeti", "rated_hp": 200}])
def test_a_measured_tier_4_engine_has_no_fallback_without_type_and_power(columns):
    assert rates(**MEASURED, **columns, tier="4i").without_aftertreatment() is None
