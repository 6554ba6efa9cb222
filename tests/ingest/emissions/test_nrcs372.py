"""Expected values are those printed in NRCS practice standard 372 (Arizona) and its Illinois guidance."""

import pytest

from ingest.emissions.nrcs372_factors import default_factors, default_load_factor
from ingest.emissions.rates import Part
from tests.ingest.emissions.engines import rates, refusal

TRACTOR = {"method": "nrcs372", "type": "tractor"}

TABLE_3 = [
    ((50, 119), (1940, 1987), (12.09, 1.73, 0.547)),
    ((50, 119), (1988, 1995), (8.14, 1.19, 0.497)),
    ((120, 2000), (1940, 1969), (13.02, 1.59, 0.554)),
    ((120, 2000), (1970, 1979), (11.19, 1.20, 0.396)),
    ((120, 2000), (1980, 1987), (10.23, 1.06, 0.396)),
    ((120, 2000), (1988, 1995), (7.60, 0.82, 0.274)),
]
TABLE_4 = [
    ("1", (50, 119), (6.54, 1.19, 0.552)),
    ("1", (120, 174), (6.54, 0.82, 0.274)),
    ("1", (175, 2000), (5.93, 0.38, 0.108)),
    ("2", (50, 119), (4.75, 0.23, 0.192)),
    ("2", (120, 174), (4.17, 0.19, 0.128)),
    ("2", (175, 250), (4.15, 0.12, 0.088)),
    ("2", (251, 2000), (3.79, 0.12, 0.088)),
    ("3", (50, 120), (2.74, 0.12, 0.160)),
    ("3", (121, 750), (2.32, 0.12, 0.112)),
    ("4i", (50, 120), (2.40, 0.11, 0.056)),
    ("4i", (121, 174), (2.15, 0.11, 0.008)),
    ("4i", (175, 750), (1.29, 0.08, 0.008)),
    ("4i", (751, 2000), (2.24, 0.12, 0.048)),
    ("4f", (50, 120), (1.33, 0.08, 0.008)),
    ("4f", (121, 750), (0.26, 0.06, 0.008)),
    ("4f", (751, 2000), (2.24, 0.06, 0.016)),
]
SPARK_ROWS = [
    ("uncontrolled", (1960, 2003)),
    ("controlled", (2001, 2006)),
    ("controlled", (2007, 2009)),
    ("controlled", (2010, 2030)),
]
ALTERNATIVE = ("lpg", "natural gas", "biogas")
TABLE_5 = [  # NOx and ROG for each of SPARK_ROWS. PM10 is 0.060 throughout.
    ((50, 120), ("gasoline",), [(11.84, 2.66), (1.78, 0.26), (1.19, 0.18), (0.36, 0.05)]),
    ((50, 120), ALTERNATIVE, [(10.51, 1.02), (1.58, 0.11), (1.05, 0.07), (0.32, 0.02)]),
    ((121, 2000), ("gasoline",), [(12.94, 1.63), (1.94, 0.16), (1.29, 0.11), (0.39, 0.03)]),
    ((121, 2000), ALTERNATIVE, [(10.51, 0.90), (1.58, 0.09), (1.05, 0.06), (0.32, 0.02)]),
]
TABLES_1_AND_2 = [
    ("Tillers", 0.78, None),
    ("Combines", 0.70, 0.74),
    ("Tractors", 0.70, 0.62),
    ("Irrigation Pumps", 0.65, None),
    ("Loaders/Backhoes", 0.55, 0.48),
    ("Swathers", 0.55, 0.52),
    ("Balers", 0.53, 0.55),
    ("Sprayers", 0.50, 0.50),
    ("Hydro Power Units", 0.48, None),
    ("Mowers", 0.43, None),
    ("Forklifts", 0.30, 0.30),
    ("Other Agricultural", 0.51, 0.55),
]
FIGURE_1 = [  # 2003 to 2015.
    ((50, 74), "1 2 2 2 2 4i 4i 4i 4i 4i 4f 4f 4f"),
    ((75, 99), "1 2 2 2 2 3 3 3 3 4i 4i 4f 4f"),
    ((100, 174), "2 2 2 2 3 3 3 3 3 4i 4i 4f 4f"),
    ((175, 299, 300, 599, 600, 750), "2 2 2 3 3 3 3 3 4i 4i 4i 4f 4f"),
    ((751, 2000), "1 1 1 2 2 2 2 2 4i 4i 4i 4i 4f"),
]
PHASE_IN = [  # The first years of Tier 1 and Tier 2 in 40 CFR 89.112.
    ((50, 99), 1998, 2004),
    ((100, 174), 1997, 2003),
    ((175, 299), 1996, 2003),
    ((300, 599), 1996, 2001),
    ((600, 750), 1996, 2002),
    ((751, 2000), 2000, 2006),
]


def values(*args, **kwargs):
    factors = default_factors(*args, **kwargs)
    return factors.nox_g_bhp_h, factors.rog_g_bhp_h, factors.pm10_g_bhp_h


@pytest.mark.parametrize(("powers", "years", "expected"), TABLE_3)
def test_table_3_at_each_edge(powers, years, expected):
    assert {values("diesel", hp, year) for hp in powers for year in years} == {expected}


@pytest.mark.parametrize(("tier", "powers", "expected"), TABLE_4)
def test_table_4_at_each_edge(tier, powers, expected):
    assert {values(fuel, hp, tier=tier) for hp in powers for fuel in ("diesel", "biodiesel")} == {expected}


@pytest.mark.parametrize(("powers", "fuels", "rows"), TABLE_5)
def test_table_5_at_each_edge(powers, fuels, rows):
    for (tier, years), expected in zip(SPARK_ROWS, rows, strict=True):
        found = {values(fuel, hp, year, tier) for fuel in fuels for hp in powers for year in years}
        assert found == {(*expected, 0.060)}


@pytest.mark.parametrize(("name", "diesel", "spark"), TABLES_1_AND_2)
def test_load_factors(name, diesel, spark):
    assert default_load_factor(name, "diesel").value == diesel
    if spark:
        assert default_load_factor(name, "lpg").value == spark
    else:
        assert refusal({"type": name, "fuel": "lpg", "rated_hp": 90, "model_year": 2010})[0] == "load_factor"


@pytest.mark.parametrize(("powers", "tiers"), FIGURE_1)
def test_tier_by_year_from_2003(powers, tiers):
    for hp in powers:
        assert [default_factors("diesel", hp, year).tier for year in range(2003, 2016)] == tiers.split()


@pytest.mark.parametrize(("powers", "tier_1", "tier_2"), PHASE_IN)
def test_tier_by_year_before_2003(powers, tier_1, tier_2):
    for hp in powers:
        years = (tier_1 - 1, tier_1, tier_2 - 1, tier_2)
        assert [default_factors("diesel", hp, year).tier for year in years] == ["0", "1", "1", "2"]


def test_rate_is_factor_times_power_times_load_factor():
    found = rates(**TRACTOR, rated_hp=100, model_year=1985).g_per_h(5000)
    assert found == pytest.approx({"nox": 846.3, "rog": 121.1, "pm": 38.29, "hc": None, "co": None})


@pytest.mark.parametrize(
    ("hp", "tier", "nox"), [(119.4, "2", 4.75), (119.5, "2", 4.17), (120.5, "3", 2.32), (49.5, "2", 4.75)]
)
def test_half_a_horsepower_rounds_up_for_the_row_only(hp, tier, nox):
    assert rates(**TRACTOR, rated_hp=hp, tier=tier).g_per_h(0)["nox"] == pytest.approx(nox * hp * 0.70)


def test_a_diesel_before_its_tier_1_year_takes_the_last_uncontrolled_row_and_says_so():
    assert values("diesel", 800, 1999) == (7.60, 0.82, 0.274)
    assert "1988-1995" in rates(**TRACTOR, rated_hp=80, model_year=1996).notes[0]
    assert rates(**TRACTOR, rated_hp=80, model_year=1995).notes == ()


def test_a_given_tier_wins_over_the_year():
    assert values("diesel", 200, 2015, "3") == (2.32, 0.12, 0.112)
    assert values("diesel", 200, 2005, "uncontrolled") == (7.60, 0.82, 0.274)
    assert values("gasoline", 100, 2010, "uncontrolled") == (11.84, 2.66, 0.060)
    assert values("gasoline", 100, 1999, "controlled") == (1.78, 0.26, 0.060)
    assert "2001-2006" in default_factors("gasoline", 100, 1999, "controlled").notes[0]


def test_a_spark_engine_outside_the_overlap_needs_no_tier():
    assert [default_factors("lpg", 90, year).tier for year in (2000, 2004)] == ["uncontrolled", "controlled"]


@pytest.mark.parametrize(
    ("columns", "field", "advice"),
    [
        ({"rated_hp": 49.4}, "rated_hp", "certified factors"),
        ({"rated_hp": 49, "fuel": "gasoline"}, "rated_hp", "under 50 hp"),
        ({"rated_hp": 751, "tier": "3"}, "tier", "write 0, 1, 2, 4i or 4f"),
        ({"tier": "controlled"}, "tier", "write 0, 1, 2, 3, 4i or 4f"),
        ({"fuel": "lpg", "model_year": 2001}, "tier", "controlled or uncontrolled"),
        ({"fuel": "lpg", "model_year": 2003}, "tier", "controlled or uncontrolled"),
        ({"fuel": "lpg", "tier": "2"}, "tier", "controlled or uncontrolled"),
        ({"fuel": "lpg", "tier": "controlled", "model_year": None}, "engine_year", "write the year"),
        ({"tier": "0", "model_year": None}, "engine_year", "write the year"),
        ({"model_year": None}, "engine_year", "or give its tier"),
        ({"model_year": 98}, "model_year", "four digits"),
        ({"type": "excavator"}, "load_factor", "other agricultural"),
        ({"type": "2-Wheel Tractors"}, "load_factor", "other agricultural"),
        ({"type": None}, "type", "such as tractor"),
        ({"type": "tracter", "load_factor": 0.5}, "type", "nearest are tractor"),
        ({"fuel": "coal"}, "fuel", "natural gas"),
    ],
)
def test_refusals_name_the_column_and_what_to_write(columns, field, advice):
    found, message = refusal(TRACTOR | {"rated_hp": 100, "model_year": 2010} | columns)
    assert found == field
    assert advice in message


@pytest.mark.parametrize("kind", ["tractor", "excavator", None])
def test_a_given_load_factor_serves_any_type(kind):
    found = rates(method="nrcs372", type=kind, rated_hp=200, tier="3", load_factor=0.25)
    assert found.default_load_hp == 50
    assert found.g_per_h(0)["nox"] == pytest.approx(116)


@pytest.mark.parametrize(
    ("tier", "hp", "parts", "nox_when_failed"),
    [
        ("4i", 74, "", 2.74),
        ("4i", 75, "DPF DOC", 2.74),
        ("4i", 750, "DPF DOC", 2.32),
        ("4i", 751, "", 3.79),
        ("4f", 74, "DPF DOC", 2.74),
        ("4f", 75, "DPF DOC SCR", 2.74),
        ("4f", 750.4, "DPF DOC SCR", 2.32),
        ("4f", 751, "DPF DOC", 3.79),
    ],
)
def test_tier_4_parts_and_the_factor_without_them(tier, hp, parts, nox_when_failed):
    found = rates(**TRACTOR, rated_hp=hp, tier=tier)
    assert found.is_tier_4
    assert found.factory_parts == set(map(Part, parts.split()))
    assert found.without_aftertreatment().g_per_h(0)["nox"] == pytest.approx(nox_when_failed * hp * 0.70)


def test_tier_3_has_no_aftertreatment():
    found = rates(**TRACTOR, rated_hp=200, tier="3")
    assert (found.is_tier_4, found.factory_parts, found.without_aftertreatment()) == (False, set(), None)


def test_factors_name_their_table_and_row():
    found = [default_factors("diesel", 100, 1980), default_factors("diesel", 300, 2004)]
    assert [(factors.table, factors.row) for factors in found] == [
        ("Table 3", "50-119 hp, before 1988"),
        ("Table 4", "Tier 2, 251+ hp"),
    ]
