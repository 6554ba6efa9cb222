from itertools import product

import pytest

from ingest.emissions.nonroad_factors import technology_of
from ingest.emissions.rates import Part
from ingest.emissions.tables import table
from tests.ingest.emissions.engines import rates, refusal

EXCAVATOR = {"type": "excavator", "rated_hp": 250, "model_year": 2000}
BAND_TOPS = (11, 16, 25, 50, 75, 100, 175, 300, 600, 750, 1200, 12000)


def factors(age_h=0, **columns):
    found = rates(**columns)
    return {name: rate and rate / found.default_load_hp for name, rate in found.g_per_h(age_h).items()}


@pytest.mark.parametrize(
    ("kind", "hp", "tier", "age_h", "load_factor", "expected"),
    [  # What EPA's NONROAD2008a program gives, in g/hp-h.
        ("Excavators", 250, "1", 6000, 0.59, (0.33427, 5.37612, 0.32874, 1.22734)),
        ("Agricultural Tractors", 120, "2", 3000, 0.59, (0.20692, 3.89324, 0.35451, 1.38095)),
        ("Pumps", 40, "4f", 1500, 0.43, (0.02065, 3.00619, 0.13091, 0.15584)),
    ],
)
def test_agrees_with_epas_program(kind, hp, tier, age_h, load_factor, expected):
    found = rates(type=kind, rated_hp=hp, tier=tier).g_per_h(age_h)
    g_per_h = [factor * hp * load_factor for factor in expected]
    assert [found[name] for name in ("pm", "nox", "hc", "co")] == pytest.approx(g_per_h, rel=0.001)
    assert found["rog"] is None


@pytest.mark.parametrize(
    ("above_hp", "up_to_hp", "first_years"),
    [
        (0, 25, {"T0": 1900, "T1": 2000, "T2": 2005, "T4A": 2008, "T4B": 2013}),
        (25, 50, {"T0": 1900, "T1": 1999, "T2": 2004, "T4A": 2008, "T4": 2013}),
        (50, 75, {"Base": 1900, "T0": 1988, "T1": 1998, "T2": 2004, "T4A": 2008, "T4": 2013}),
        (75, 100, {"Base": 1900, "T0": 1988, "T1": 1998, "T2": 2004, "T3B": 2008, "T4": 2012, "T4N": 2014}),
        (100, 175, {"Base": 1900, "T0": 1988, "T1": 1997, "T2": 2003, "T3": 2007, "T4": 2012, "T4N": 2014}),
        (175, 300, {"Base": 1900, "T0": 1988, "T1": 1996, "T2": 2003, "T3": 2006, "T4": 2011, "T4N": 2014}),
        (300, 600, {"Base": 1900, "T0": 1988, "T1": 1996, "T2": 2001, "T3": 2006, "T4": 2011, "T4N": 2014}),
        (600, 750, {"Base": 1900, "T0": 1988, "T1": 1996, "T2": 2002, "T3": 2006, "T4": 2011, "T4N": 2014}),
        (750, 12000, {"Base": 1900, "T0": 1988, "T1": 2000, "T2": 2006, "T4": 2011, "T4N": 2015}),
    ],
)
def test_technology_type_in_every_year_at_both_ends_of_each_band(above_hp, up_to_hp, first_years):
    for hp, year in product((above_hp + 0.1, up_to_hp), (1900, *range(1985, 2018), 2040)):
        expected = [name for name, first in first_years.items() if first <= year][-1]
        assert technology_of(hp, year, None).type == expected, (hp, year)


@pytest.mark.parametrize(
    ("powers", "tier_3", "interim", "final"),
    [
        ((1, 25), None, "T4A", "T4B"),
        ((25.1, 75), None, "T4A", "T4"),
        ((75.1, 100), "T3B", "T4", "T4N"),
        ((100.1, 750), "T3", "T4", "T4N"),
        ((750.1, 3000), None, "T4", "T4N"),
    ],
)
def test_a_given_tier_wins_over_the_year(powers, tier_3, interim, final):
    expected = {"0": "T0", "1": "T1", "2": "T2", "3": tier_3, "4i": interim, "4f": final}
    for hp, (tier, tech_type) in product(powers, expected.items()):
        columns = {"type": "pump", "rated_hp": hp, "model_year": 2010, "tier": tier}
        if tech_type:
            assert rates(**columns).tech_type == tech_type
        else:
            field, message = refusal(columns)
            assert field == "tier"
            assert message.endswith("write 0, 1, 2, 4i or 4f")


def test_tier_0_before_1988_is_base_only_over_50_hp():
    assert [technology_of(hp, 1987, "0").type for hp in (50, 51)] == ["T0", "Base"]
    assert "1988 or later" in rates(type="pump", rated_hp=51, tier="0").notes[0]


def test_a_tie_is_noted():
    assert "give tier" in rates(**EXCAVATOR, engine_year=2012).notes[0]
    assert rates(**EXCAVATOR, engine_year=2014).notes == ()


def test_the_engines_year_wins_over_the_machines():
    assert rates(**EXCAVATOR, engine_year=2007).tech_type == "T3"


@pytest.mark.parametrize(("kind", "nox"), [("tractor", 10.62), ("excavator", 10.19), ("drill rig", 11.01)])
def test_base_factors_go_by_application(kind, nox):
    assert factors(type=kind, rated_hp=200, model_year=1980)["nox"] == pytest.approx(nox, rel=1e-4)


@pytest.mark.parametrize(("kind", "nox"), [("pump", 5.58), ("excavator", 5.28), ("backhoe", 6.15)])
def test_the_transient_adjustment_goes_by_application(kind, nox):
    assert factors(type=kind, rated_hp=200, tier="1")["nox"] == pytest.approx(nox)


@pytest.mark.parametrize(
    ("kind", "hp", "tier", "nox", "parts"),
    [
        ("pump", 20, "4f", 4.44, ""),
        ("pump", 40, "4i", 4.73, ""),
        ("pump", 40, "4f", 3, "DPF DOC"),
        ("pump", 750, "3", 2.5, ""),
        ("pump", 750, "4i", 2.5, "DPF DOC"),
        ("pump", 750, "4f", 0.28, "DPF DOC SCR"),
        ("pump", 1500, "4i", 2.39, ""),
        ("pump", 1500, "4f", 2.39, "DPF DOC"),
        ("generator", 750, "4f", 0.28, "DPF DOC SCR"),
        ("generator", 751, "4f", 0.46, "DPF DOC SCR"),
        ("generator", 1200, "4i", 2.39, ""),
        ("generator", 1201, "4i", 0.46, "SCR"),
        ("generator", 1201, "4f", 0.46, "DPF DOC SCR"),
    ],
)
def test_factory_parts_and_generator_overrides(kind, hp, tier, nox, parts):
    columns = {"type": kind, "rated_hp": hp, "tier": tier}
    assert factors(**columns)["nox"] == pytest.approx(nox)
    assert rates(**columns).factory_parts == set(map(Part, parts.split()))
    assert rates(**columns).is_tier_4 == (tier != "3")


@pytest.mark.parametrize(("hp", "tech_type"), [(20, "T2"), (75, "T2"), (90, "T3B"), (750, "T3"), (751, "T2")])
def test_without_aftertreatment_is_tier_3_or_else_tier_2(hp, tech_type):
    failed = rates(type="pump", rated_hp=hp, model_year=2020, load_factor=0.5).without_aftertreatment()
    assert (failed.tech_type, failed.default_load_hp) == (tech_type, hp / 2)
    assert failed.without_aftertreatment() is None


@pytest.mark.parametrize(("hp", "life_h"), [(50, 2500), (51, 4667), (300, 4667), (301, 7000)])
def test_deterioration_stops_at_one_median_life(hp, life_h):
    found = rates(type="pump", rated_hp=hp, tier="1", load_factor=0.5)
    growth = [found.g_per_h(age_h)["co"] / found.g_per_h(0)["co"] for age_h in (-5, life_h, 2 * life_h, 1e6)]
    assert growth == pytest.approx([1, 1.0505, 1.101, 1.101])


@pytest.mark.parametrize(
    ("tier", "ppm", "pm"),
    [("1", 3300, 0.25), ("2", 2000, 0.13), ("4f", None, 0.0092), ("4f", 0, 0.003956), ("1", 500, 0.176683)],
)
def test_sulfur_is_measured_against_each_types_own_base(tier, ppm, pm):
    assert factors(type="pump", rated_hp=200, tier=tier, sulfur_ppm=ppm)["pm"] == pytest.approx(pm, rel=1e-3)


def test_every_rate_is_above_zero_even_with_no_sulfur():
    applications = table("nonroad/applications")
    assert len(applications) == 53
    for hp in BAND_TOPS:
        # A year acts only through the technology type, so one year of each type covers them all.
        years = {technology_of(hp, year, None).type: year for year in range(1980, 2030)}.values()
        for application, year in product(applications, years):
            found = rates(type=application["name"], rated_hp=hp, model_year=year, sulfur_ppm=0)
            for age_h in (0, 3000, 100_000):
                lowest = min(rate for rate in found.g_per_h(age_h).values() if rate is not None)
                assert lowest > 0, (application["name"], hp, year, age_h)


@pytest.mark.parametrize(
    ("columns", "field"),
    [
        ({"type": None}, "type"),
        ({"rated_hp": None}, "rated_hp"),
        ({"rated_hp": 0}, "rated_hp"),
        ({"rated_hp": float("nan")}, "rated_hp"),
        ({"model_year": None}, "engine_year"),
        ({"engine_year": 5}, "engine_year"),
        ({"load_factor": 59}, "load_factor"),
        ({"load_factor": 0}, "load_factor"),
        ({"sulfur_ppm": -1}, "sulfur_ppm"),
        ({"tier": "controlled"}, "tier"),
        ({"fuel": "lpg", "method": "nonroad"}, "method"),
    ],
)
def test_refusals_name_the_column_and_what_to_write(columns, field):
    found, message = refusal(EXCAVATOR | columns)
    assert found == field
    assert "write" in message
