import pytest

from programmes.nrcs372.domain import rules
from programmes.nrcs372.domain.criteria import review
from programmes.nrcs372.domain.proposal import Eligibility, Proposal
from tests.support.nrcs372.proposals import (
    DPF,
    NEW,
    OLD,
    RETROFIT,
    calculated,
    criterion,
    own_factors,
    status,
    tons,
)

MET, NOT_MET, MISSING, UNCHECKED = "met", "not_met", "missing_evidence", "not_checked"
ENERGY = {"purpose": "energy"}
INSTALLATION = {"kind": "new_installation"}
PUMP = {"equipment_type": "irrigation pump"}
FILTERED = RETROFIT | {"retrofit": DPF}


def gain(pct):
    return {"efficiency_gain_pct": pct, "efficiency_certified_by": "The maker"}


def measured(nox, pm10, rog=1):
    return {"old": OLD | own_factors(10.23, 1, 0.3), "new": OLD | own_factors(nox, rog, pm10)}


@pytest.mark.parametrize(
    ("name", "facts", "changes", "expected"),
    [
        ("agricultural_use", {"mainly_agricultural": True, "under_conservation_plan": True}, {}, MET),
        ("agricultural_use", {"mainly_agricultural": True}, {}, MISSING),
        ("agricultural_use", {"under_conservation_plan": True}, {}, MISSING),
        ("agricultural_use", {"mainly_agricultural": False}, {}, NOT_MET),
        ("agricultural_use", {"under_conservation_plan": False}, {}, NOT_MET),
        ("working_order", {"in_working_order": True}, {}, MET),
        ("working_order", {"in_working_order": False}, {}, NOT_MET),
        ("working_order", {}, {}, MISSING),
        ("working_order", {}, INSTALLATION, UNCHECKED),
        ("months_in_state", {"months_in_state": 12}, {}, MET),
        ("months_in_state", {"months_in_state": 11.99}, FILTERED, NOT_MET),
        ("months_in_state", {"months_in_state": 0}, {}, NOT_MET),
        ("months_in_state", {}, {}, MISSING),
        ("months_in_state", {}, INSTALLATION, UNCHECKED),
        ("power", {}, {"new": NEW | {"rated_hp": 187.5}}, MET),
        ("power", {}, {"new": NEW | {"rated_hp": 187.51}}, NOT_MET),
        ("power", {}, {"old": OLD | {"rated_hp": 70.1}, "new": NEW | {"rated_hp": 87.625}}, MET),
        ("power", {}, {"new": {"fuel": "electric"}}, MISSING),
        ("power", {}, FILTERED, UNCHECKED),
        ("emits_less", {}, measured(10.22, 0.3), MET),
        ("emits_less", {}, measured(10.23, 0.3), NOT_MET),
        ("emits_less", {}, {"old": NEW, "new": NEW | {"rated_hp": 170}}, NOT_MET),
        ("emits_less", {}, ENERGY, UNCHECKED),
        ("source_test", {}, measured(1, 0.1), MET),
        ("source_test", {}, {"old": OLD | own_factors(9, 1, 1), "new": NEW | {"nox_g_bhp_h": 0}}, MISSING),
        ("source_test", {}, {}, UNCHECKED),
        ("newest_tier", {}, {"new": NEW | {"year": 2014}}, MET),
        ("newest_tier", {}, {"new": NEW | {"year": 2013}}, NOT_MET),
        ("newest_tier", {}, {"new": NEW | {"tier": "4i", "fuel": "biodiesel"}}, NOT_MET),
        ("newest_tier", {}, {"new": {"year": 2024, "rated_hp": 40} | own_factors(3, 0.1, 0.02)}, MISSING),
        ("newest_tier", {}, {"new": NEW | {"fuel": "lpg"}}, UNCHECKED),
        ("newest_tier", {}, FILTERED, UNCHECKED),
        ("efficiency", gain(20), ENERGY, MET),
        ("efficiency", gain(19.99), {"purpose": "both"}, NOT_MET),
        ("efficiency", {"efficiency_gain_pct": 30}, ENERGY, MISSING),
        ("efficiency", {}, ENERGY, MISSING),
        ("efficiency", {}, ENERGY | FILTERED, UNCHECKED),
        ("efficiency", gain(5), {}, UNCHECKED),
        ("existing_system", {}, ENERGY, MET),
        ("existing_system", {}, INSTALLATION | {"purpose": "both"}, MET),
        ("existing_system", {}, INSTALLATION | ENERGY, NOT_MET),
        ("pumping_plant", {}, {}, MET),
        ("pumping_plant", {}, {"equipment_type": "other agricultural"}, MISSING),
        ("pumping_plant", {"is_pumping_plant": False}, {"equipment_type": "other agricultural"}, MET),
        ("pumping_plant", {"is_pumping_plant": False}, {"equipment_type": "water pump"}, MISSING),
        ("pumping_plant", {"is_pumping_plant": True, "under_practice_533": False}, {}, NOT_MET),
        ("pumping_plant", {"under_practice_533": True}, PUMP | ENERGY, NOT_MET),
    ],
)
def test_arizona(name, facts, changes, expected):
    assert status(name, facts, **changes) == expected


@pytest.mark.parametrize(
    ("changes", "as_and", "as_or"),
    [
        (measured(8.6955, 0.3), True, True),  # 85% of 10.23
        (measured(8.6956, 0.3), False, True),
        (measured(8.6955, 0.3001), False, True),
        (measured(8.6956, 0.3001), False, False),
        (FILTERED, False, True),
        (RETROFIT | {"retrofit": {"annual_hours": 680}}, True, True),
        (RETROFIT | {"retrofit": {"annual_hours": 681}}, False, True),
    ],
)
def test_both_readings_of_nox_and_pm10(changes, as_and, as_or):
    check = criterion("nox_pm10", **changes)
    assert (check.figures["met_as_and"], check.figures["met_as_or"]) == (as_and, as_or)
    assert check.status == (MET if as_and else MISSING if as_or else NOT_MET)
    assert "against the existing engine's factors" in check.reason
    for reading, holds in (("and", as_and), ("or", as_or)):
        assert status("nox_pm10", {"and_or_reading": reading}, **changes) == (MET if holds else NOT_MET)


def test_a_near_miss_does_not_read_as_the_threshold():
    assert "14.999% less" in criterion("nox_pm10", **measured(8.6956, 0.3)).reason
    assert "125.01% of 150 hp" in criterion("power", new=NEW | {"rated_hp": 187.51}).reason


def test_a_tier_that_its_year_contradicts_is_pointed_out():
    assert "1990 is usually Tier 0" in criterion("newest_tier", new=NEW | {"year": 1990, "tier": "4f"}).reason


def test_an_empty_proposal_meets_nothing():
    made = review(Proposal(), Eligibility())
    assert made.calculation is None
    assert {check.status for check in made.criteria} == {MISSING}


@pytest.mark.parametrize(
    ("name", "facts", "changes", "in_arizona", "in_illinois"),
    [
        ("agricultural_use", {}, {}, MISSING, UNCHECKED),
        ("months_in_state", {"months_in_state": 3}, {}, NOT_MET, UNCHECKED),
        ("power", {}, {"new": NEW | {"rated_hp": 300}}, NOT_MET, UNCHECKED),
        ("nox_pm10", {}, {}, MET, UNCHECKED),
        ("emits_less", {}, measured(10.23, 0.3, rog=0.5), MET, NOT_MET),
        ("newest_tier", {}, {"new": NEW | {"tier": "3"}}, NOT_MET, UNCHECKED),
        ("existing_system", {}, INSTALLATION | ENERGY, NOT_MET, UNCHECKED),
        ("pumping_plant", {"under_practice_533": True}, PUMP, MET, NOT_MET),
        ("working_order", {"in_working_order": False}, {}, NOT_MET, NOT_MET),
        ("efficiency", gain(19.99), ENERGY, NOT_MET, NOT_MET),
        ("efficiency", gain(20), ENERGY, MET, MET),
    ],
)
def test_the_rule_set_decides(name, facts, changes, in_arizona, in_illinois):
    assert status(name, facts, **changes) == in_arizona
    assert status(name, facts, rule_set="illinois", **changes) == in_illinois


def test_illinois_has_its_own_tables_and_fewer_load_factors():
    result = calculated(rule_set="illinois")
    assert result.old_tons == tons((10.23, 1.06, 0.396), 150, 0.51)
    assert result.notes == [
        "Illinois lists no diesel load factor for 'tractor', so this uses 'other agricultural'."
    ]
    mixed = calculated(rule_set="illinois", equipment_type="hydro power unit", new=NEW | {"fuel": "lpg"})
    assert (mixed.old.load_factor.value, mixed.new.load_factor.value) == (0.48, 0.55)
    factors = [side.g_bhp_h["nox"] for side in (result.old, result.new, mixed.new)]
    in_order = [*factors[:2], mixed.old.load_factor, factors[2], mixed.new.load_factor]
    assert [factor.table for factor in in_order] == [f"Illinois Table {number}" for number in range(1, 6)]


def test_illinois_describes_only_replacements():
    assert "only replacements" in calculated(rule_set="illinois", **FILTERED).notes[-1]


THIRD = """
state = "Elsewhere"
source = "A rule set for this test"
rog_label = "NMHC"
most_power_pct = 105
months_in_state = 24
least_nox_reduction_pct = 98
must_emit_less_of = ["rog"]
pumping_plants = "only_533"
disposal_methods = ["dismantler"]
service_life_years = 7
record_years = 3
"""


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    (tmp_path / "elsewhere.toml").write_text(THIRD)
    monkeypatch.setattr(rules, "FOLDER", tmp_path)
    rules.rule_sets.cache_clear()
    yield {"rule_set": "elsewhere"}
    rules.rule_sets.cache_clear()


def test_a_third_rule_set_is_one_file(elsewhere):
    assert status("power", **elsewhere) == NOT_MET  # 106.7%
    assert status("months_in_state", {"months_in_state": 23}, **elsewhere) == NOT_MET
    assert status("nox_pm10", {"and_or_reading": "and"}, **elsewhere) == NOT_MET  # 97.5%
    assert status("newest_tier", **elsewhere) == UNCHECKED
    assert criterion("emits_less", **elsewhere).title == "Emits less NMHC than the existing engine"
    assert calculated(cost_usd=1, **elsewhere).cost.life_years == 7
