import pytest
from pydantic import ValidationError

from ingest.domain.fleet import Engine, Machine
from ingest.emissions.methods import rates_for
from tests.support.nrcs372.proposals import NEW, OLD, calculated, notes, own_factors, proposal, refused, tons


def printed(nox, rog, pm10, decimals=4):
    return pytest.approx({"nox": nox, "rog": rog, "pm10": pm10}, abs=0.5 * 10**-decimals)


def test_diesel_repower():
    result = calculated()
    assert result.old_tons == printed(0.9472, 0.0981, 0.0367)  # 10.23, 1.06, 0.396 x 84,000 hp-h
    assert result.new_tons == printed(0.0257, 0.0059, 0.0008)  # 0.26, 0.06, 0.008 x 89,600 hp-h
    assert result.reduction_tons == printed(0.9215, 0.0922, 0.0359)
    assert result.reduction_pct == printed(97.3, 94.0, 97.8, decimals=1)
    sources = (result.old.g_bhp_h["nox"], result.new.g_bhp_h["pm10"], result.old.load_factor)
    assert [(source.table, source.row) for source in sources] == [
        ("Arizona Table 3", "120+ hp, 1980-1987"),
        ("Arizona Table 4", "Tier 4f, 121-750 hp"),
        ("Arizona Table 1", "tractor"),
    ]
    assert (result.notes, result.cost) == ([], None)


def test_spark_engine():
    result = calculated(
        old={"fuel": "gasoline", "year": 1995, "rated_hp": 100},
        new={"fuel": "propane", "year": 2020, "rated_hp": 100},
    )
    assert result.old_tons == printed(0.6473, 0.1454, 0.0033)  # 11.84, 2.66, 0.060 x 49,600 hp-h
    assert result.new_tons == printed(0.0175, 0.0011, 0.0033)  # 0.32, 0.02, 0.060
    assert result.reduction_tons["pm10"] == 0


def test_electric_motor_needs_no_year_or_power():
    result = calculated(equipment_type="irrigation pump", annual_hours=2000, new={"fuel": "electric"})
    assert result.reduction_tons == printed(2.1989, 0.2278, 0.0851)  # x 150 x 2,000 x 0.65
    assert set(result.new_tons.values()) == {0}
    assert set(result.reduction_pct.values()) == {100}


def test_new_installation_is_against_the_usual_alternative():
    result = calculated(
        kind="new_installation",
        old={"tier": "4f", "rated_hp": 100},
        new={"fuel": "natural gas", "year": 2024, "rated_hp": 100},
    )
    assert result.old_tons == tons((1.33, 0.08, 0.008), 100)
    assert result.new_tons == tons((0.32, 0.02, 0.060), 100, 0.62)
    assert result.reduction_pct["pm10"] == pytest.approx(-564.3, abs=0.05)  # 0.0372 against 0.0056
    assert "No engine is taken away" in result.notes[-1]
    assert "load factors differ (0.7 and 0.62)" in result.notes[0]


def test_source_test_wins_pollutant_by_pollutant():
    result = calculated(old=OLD | {"nox_g_bhp_h": 9, "source_test": "Report 12"})
    assert result.old_tons == tons((9, 1.06, 0.396), 150)
    assert result.old.g_bhp_h["nox"].source == "Source test: Report 12"
    assert result.notes == []


def test_no_percentage_of_nothing():
    result = calculated(old=OLD | own_factors(0, 1, 1))
    assert result.reduction_pct["nox"] is None
    assert result.reduction_tons["nox"] == pytest.approx(-0.0257, abs=5e-5)


def test_dollars_per_ton():
    cost = calculated(cost_usd=46_000).cost
    # 836,024 g of NOx a year, and 952,235 g of all three.
    assert cost.usd_per_annual_ton["nox"] == pytest.approx(49_916, abs=1)
    assert cost.usd_per_ton["nox"] == pytest.approx(4991.6, abs=0.1)
    assert cost.combined_usd_per_ton == pytest.approx(4382.4, abs=0.1)
    assert calculated(cost_usd=46_000, life_years=5).cost.usd_per_ton["nox"] == pytest.approx(9983.3, abs=0.1)


def test_an_increase_has_no_price():
    cost = calculated(old=NEW, new=OLD, cost_usd=1000).cost
    assert {*cost.usd_per_ton.values(), cost.combined_usd_per_ton} == {None}


@pytest.mark.parametrize(
    ("tier", "hp", "below", "above"),
    [
        ("0", 120, 12.09, 10.23),
        ("1", 175, 6.54, 5.93),
        ("2", 120, 4.75, 4.17),
        ("2", 175, 4.17, 4.15),
        ("2", 251, 4.15, 3.79),
        ("3", 121, 2.74, 2.32),
        ("4i", 121, 2.40, 2.15),
        ("4i", 175, 2.15, 1.29),
        ("4i", 751, 1.29, 2.24),
        ("4f", 121, 1.33, 0.26),
        ("4f", 751, 0.26, 2.24),
    ],
)
def test_power_rounds_half_up_for_the_row_only(tier, hp, below, above):
    for given_hp, nox in ((hp - 0.51, below), (hp - 0.5, above)):
        result = calculated(old={"year": 1985, "tier": tier, "rated_hp": given_hp})
        assert result.old_tons["nox"] == pytest.approx(nox * given_hp * 560 / 907_200)


@pytest.mark.parametrize(
    ("year", "before", "since"),
    [
        (1970, 13.02, 11.19),
        (1980, 11.19, 10.23),
        (1988, 10.23, 7.60),
        (1997, 7.60, 6.54),
        (2003, 6.54, 4.17),
        (2007, 4.17, 2.32),
        (2012, 2.32, 2.15),
        (2014, 2.15, 0.26),
    ],
)
def test_year_edges_at_150_hp(year, before, since):
    sides = (calculated(old=OLD | {"year": each}).old for each in (year - 1, year))
    assert [side.g_bhp_h["nox"].value for side in sides] == [before, since]


def test_under_50_hp_needs_the_engines_own_factors():
    small = OLD | {"rated_hp": 49.4}
    assert "certified factors" in refused(old=small)["old.nox_g_bhp_h"]
    assert list(refused(old=small | {"nox_g_bhp_h": 7})) == ["old.rog_g_bhp_h"]
    assert calculated(old=small | own_factors(7, 1, 0.5)).old_tons == tons((7, 1, 0.5), 49.4)
    assert calculated(old=OLD | {"rated_hp": 49.5}).old_tons == tons((12.09, 1.73, 0.547), 49.5)


@pytest.mark.parametrize("factors", [{}, own_factors(2, 0.1, 0.1)])
def test_no_tier_3_above_750_hp(factors):
    assert "0, 1, 2, 4i or 4f" in refused(old={"tier": "3", "rated_hp": 751} | factors)["old.tier"]
    assert calculated(old={"tier": "3", "rated_hp": 750} | factors).old.tier == "3"


def test_spark_engines_of_2001_to_2003_need_a_tier():
    def old(year, **more):
        return {"fuel": "gasoline", "rated_hp": 150, "year": year} | more

    for year in (2001, 2003):
        assert "controlled or uncontrolled" in refused(old=old(year))["old.tier"]
    engines = (old(2000), old(2002, tier="uncontrolled"), old(2002, tier="controlled"), old(2004))
    assert [calculated(old=one).old.g_bhp_h["nox"].value for one in engines] == [12.94, 12.94, 1.94, 1.94]


def test_biodiesel_takes_the_diesel_tables():
    assert calculated(old=OLD | {"fuel": "biodiesel"}).old_tons == tons((10.23, 1.06, 0.396), 150)


@pytest.mark.parametrize("side", ["old", "new"])
def test_one_load_factor_serves_both_engines(side):
    result = calculated(**{side: {"old": OLD, "new": NEW}[side] | {"load_factor": 0.4}})
    assert result.old_tons == tons((10.23, 1.06, 0.396), 150, 0.4)
    assert result.new_tons == tons((0.26, 0.06, 0.008), 160, 0.4)
    assert "both use it" in result.notes[0]


def test_a_farm_machine_with_no_spark_row_is_other_agricultural():
    result = calculated(equipment_type="irrigation pump", new=NEW | {"fuel": "natural gas"})
    assert (result.old.load_factor.value, result.new.load_factor.value) == (0.65, 0.55)
    assert "no spark load factor" in result.notes[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"old": OLD | {"year": 1996}}, "uses the 1988-1995 row"),
        ({"new": NEW | {"tier": "3"}}, "is tier 3, as given, though one of 2024 is usually Tier 4 Final"),
        ({"new": NEW | {"year": 1984}}, "(1984) is older than the existing engine (1985)"),
        ({"new": NEW | {"rated_hp": 119}}, "much smaller"),
        ({"old": OLD | {"nox_g_bhp_h": 20}}, "name no source"),
        ({"new": NEW | {"source_test": "Report 12"}}, "so it is not used"),
        ({"old": OLD | {"load_factor": 0.9}, "new": NEW | {"load_factor": 0.3}}, "differ (0.9 and 0.3)"),
    ],
)
def test_doubtful_inputs_get_a_note(changes, words):
    assert words in notes(**changes)


def test_ordinary_inputs_get_none():
    assert notes(old=OLD | {"tier": "uncontrolled"}, new={"year": 1985, "rated_hp": 120}) == ""


@pytest.mark.parametrize(
    ("changes", "fields"),
    [
        ({"annual_hours": None, "old": {}, "new": {"rated_hp": 99}}, "annual_hours old.rated_hp new.year"),
        ({"equipment_type": None}, "equipment_type"),
        ({"equipment_type": "excavator"}, "old.load_factor new.load_factor"),
        ({"old": {"fuel": "electric"}}, "old.fuel"),
        ({"old": {"tier": "0", "rated_hp": 150}}, "old.year"),
        ({"new": {"fuel": "electric", "tier": "4f", "load_factor": 0.5}}, "new.tier new.load_factor"),
        ({"new": NEW | {"fuel": "lpg", "tier": "4f"}}, "new.tier"),
        ({"kind": "new_installation", "retrofit": {"annual_hours": 400}}, "retrofit.annual_hours"),
    ],
)
def test_every_problem_names_its_field(changes, fields):
    assert list(refused(**changes)) == fields.split()


@pytest.mark.parametrize(
    "old",
    [
        {"year": 85},
        {"year": 10**400},
        {"rated_hp": 1e308},
        {"rated_hp": float("nan")},
        {"load_factor": 70},
        {"nox_g_bhp_h": 5e-324},
        {"nox_g_bhp_h": -1},
    ],
)
def test_extreme_values_are_refused(old):
    with pytest.raises(ValidationError, match=next(iter(old))):
        proposal(old=OLD | old)


@pytest.mark.parametrize(
    ("fuel", "year", "hp", "tier", "load_factor"),
    [
        ("diesel", 1985, 150, None, None),
        ("diesel", 2024, 120.5, None, 0.4),
        ("biodiesel", 2010, 800, "1", None),
        ("gasoline", 2002, 90, "controlled", None),
        ("biogas", 2008, 300, None, None),
    ],
)
def test_the_ledger_agrees(fuel, year, hp, tier, load_factor):
    shared = {"fuel": fuel, "rated_hp": hp, "tier": tier, "load_factor": load_factor}
    result = calculated(old=shared | {"year": year})
    engine = Engine(type="tractor", engine_year=year, method="nrcs372", **shared)
    g_per_h = rates_for(Machine(id="T1", site="Farm", engine=engine)).engine.g_per_h(0)
    assert result.old_tons == tons([g_per_h[name] for name in ("nox", "rog", "pm")], 1, 1)
