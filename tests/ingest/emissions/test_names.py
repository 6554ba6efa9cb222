from importlib.resources import files

import pytest

from ingest.emissions.equipment import equipment_named
from ingest.emissions.fuels import FUELS, KG_CO2_PER_LITRE, parse_fuel
from ingest.emissions.methods import parse_method
from ingest.emissions.rates import NoFactorError
from ingest.emissions.tables import table
from ingest.emissions.tiers import parse_tier
from tests.support import ROOT


@pytest.mark.parametrize(
    ("spellings", "nonroad", "nrcs372"),
    [
        ("tractor; TRACTORS ;Agricultural Tractors", "Agricultural Tractors", "tractor"),
        ("combine;Combines", "Combines", "combine"),
        ("Dozer;bulldozers;bull dozer", "Crawler Tractors", None),
        ("Loader;wheel loaders", "Rubber Tire Loaders", "loader/backhoe"),
        ("skid steer;Skid-Steers;skidsteer;skid_steer", "Skid Steer Loaders", "loader/backhoe"),
        ("backhoe;Loaders/Backhoes", "Tractors/Loaders/Backhoes", "loader/backhoe"),
        ("Hydraulic Drill;Line  Drill;bore / drill rig", "Bore/Drill Rigs", None),
        ("Quarry Truck;off highway truck", "Off-highway Trucks", None),
        ("Compressor", "Air Compressors", None),
        ("generator;gen set", "Generator Sets", None),
        ("Irrigation Pumps;Irrigation Sets", "Irrigation Sets", "irrigation pump"),
        ("pump", "Pumps", "irrigation pump"),
        ("fork lift", "Forklifts", "forklift"),
        ("cement and mortar mixer", "Cement & Mortar Mixers", None),
        ("other agricultural", "Other Agricultural Equipment", "other agricultural"),
    ],
)
def test_types_as_people_write_them(spellings, nonroad, nrcs372):
    found = [equipment_named(text) for text in spellings.split(";")]
    assert {(equipment.nonroad, equipment.nrcs372) for equipment in found} == {(nonroad, nrcs372)}


def test_every_listed_name_means_itself_and_every_alias_a_listed_name():
    epa = {row["name"] for row in table("nonroad/applications")}
    nrcs = {row["equipment"] for row in table("nrcs372/load_factors")}
    assert all(equipment_named(name).nonroad == name for name in epa)
    assert all(equipment_named(name).nrcs372 == name for name in nrcs)
    for row in table("equipment_aliases"):
        assert equipment_named(row["word"]).nonroad == row["nonroad"]
        assert row["nonroad"] in epa
        assert row["nrcs372"] in nrcs | {""}


def test_the_docs_list_every_name():
    path = ROOT / "docs/reference/emission-factors.md"
    page = path.read_text(encoding="utf-8").lower()
    names = [row["name"] for row in table("nonroad/applications")]
    names += [row["word"] for row in table("equipment_aliases")]
    assert [name for name in names if name.lower() not in page] == []


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("excavtor", "nearest are excavators"),
        ("Cat 320 excavator", "nearest are excavators"),
        ("truck", "trucks"),
        ("zzz", "such as tractor"),
        ("???", "such as tractor"),
    ],
)
def test_an_unknown_type_is_refused_with_the_nearest(text, advice):
    with pytest.raises(NoFactorError, match=advice) as caught:
        equipment_named(text)
    assert caught.value.field == "type"


@pytest.mark.parametrize(
    ("parse", "spellings", "expected"),
    [
        (parse_tier, "0;0.0;Tier 0;pre-tier", "0"),
        (parse_tier, "1;Tier I;T1;Tier-1;Tier - 1", "1"),
        (parse_tier, "2;tier ii;EPA Tier 2", "2"),
        (parse_tier, "3;3.0;3,0;Tier III; t3 ", "3"),
        (parse_tier, "4i;tier 4 interim;T4i;iT4;Interim Tier 4;Tier 4A;Tier IV Interim", "4i"),
        (parse_tier, "4f;Tier 4 Final;T4F;FT4;Tier 4 (final);4-F;Tier 4B", "4f"),
        (parse_tier, "Controlled", "controlled"),
        (parse_tier, "Uncontrolled;un-controlled", "uncontrolled"),
        (parse_fuel, "Diesel;ULSD;#2 diesel;gas oil", "diesel"),
        (parse_fuel, "Bio-diesel;B100", "biodiesel"),
        (parse_fuel, "gasoline;Petrol", "gasoline"),
        (parse_fuel, "LPG;propane;LP gas", "lpg"),
        (parse_fuel, "Natural Gas;natural_gas;CNG", "natural gas"),
        (parse_fuel, "biogas;digester gas", "biogas"),
        (parse_fuel, "Electric;electricity", "electric"),
        (parse_method, "in-use;in use;In_Use", "in-use"),
        (parse_method, "NONROAD;non-road;EPA NONROAD", "nonroad"),
        (parse_method, "nrcs372;NRCS 372;NRCS-372", "nrcs372"),
    ],
)
def test_cells_as_people_write_them(parse, spellings, expected):
    assert {parse(text) for text in spellings.split(";")} == {expected}


@pytest.mark.parametrize(
    ("parse", "spellings", "advice"),
    [
        (parse_tier, "4;4.0;Tier 4;T4;Tier IV", "4i for interim or 4f for final"),
        (parse_tier, ";5;-1;3.5;10;2/3;2-3;Stage II;tier", "write 0, 1, 2, 3, 4i or 4f"),
        (parse_fuel, "gas;GAS", "write gasoline, lpg, natural gas or biogas"),
        (parse_fuel, "B200;b2.5;B5-B20", "blend"),
        (parse_fuel, ";coal;diesel electric", "write diesel, biodiesel"),
        (parse_method, ";moves", "write in-use, nonroad or nrcs372"),
    ],
)
def test_unclear_cells_are_refused_with_what_to_write(parse, spellings, advice):
    for text in spellings.split(";"):
        with pytest.raises(ValueError, match=advice):
            parse(text)


@pytest.mark.parametrize(
    ("fuel", "mmbtu_per_gallon", "kg_per_mmbtu"), [("biodiesel", 0.128, 73.84), ("lpg", 0.092, 61.71)]
)
def test_co2_agrees_with_heat_content_times_co2_per_heat(fuel, mmbtu_per_gallon, kg_per_mmbtu):
    assert KG_CO2_PER_LITRE[fuel] == pytest.approx(mmbtu_per_gallon * kg_per_mmbtu / 3.7854, rel=0.001)


def test_a_litre_of_gas_has_no_co2_factor():
    assert set(FUELS) - set(KG_CO2_PER_LITRE) == {"natural gas", "biogas", "electric"}


def test_every_table_names_its_source():
    data = files("ingest.emissions") / "data"
    paths = [data / "equipment_aliases.csv", *(data / "nonroad").iterdir(), *(data / "nrcs372").iterdir()]
    assert [path.name for path in paths if not path.read_text("utf-8").startswith("# Source: ")] == []
