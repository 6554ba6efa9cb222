"""Greenhouse gases, against figures worked by hand from EPA's GHG Emission Factors Hub."""

import csv
import io

import pytest

HEADER = "id,timezone,working_days,country,type,model_year,rated_hp,fuel,pm_g_h\n"
CO2E_PER_GALLON = 10.48738


def gases(cli, *options):
    return cli.report(*options)["total"]["ghg_kg"]


def burn(cli, machine, gallons):
    cli.load("machines", f"{HEADER}E1,UTC,all,none,{machine}\n")
    cli.load("readings", f"machine,time,hour_meter,fuel_gal\nE1,2023-12-31,0,\nE1,2024-01-31,200,{gallons}\n")


@pytest.mark.parametrize(
    ("machine", "gallons", "expected"),
    [
        ("excavator,2008,200,diesel,", 1000, (10210, 0, 10487.38)),
        ("tractor,2008,200,diesel,", 1000, (10210, 0, 10210 + 1.26 * 28 + 1.07 * 265)),
        ("excavator,2008,200,B20,", 1, (8.168, 1.890, 8.168 + 0.27738)),
        ("excavator,2008,200,B100,", 1, (0, 9.45, 0.27738)),
        (",,,gasoline,5", 10, (87.8, 0, 87.8)),
        (",,,lpg,5", 10, (56.8, 0, 56.8)),
    ],
)
def test_known_fuel(cli, machine, gallons, expected):
    burn(cli, machine, gallons)
    assert tuple(gases(cli).values()) == pytest.approx((*expected, 0), rel=1e-12, abs=1e-12)


def test_hours_with_no_fuel_take_the_machines_own_rate_and_stay_apart(cli):
    burn(cli, "excavator,2008,200,diesel,", 1000)
    cli.load("readings", "machine,time,hour_meter,fuel_gal\nE1,2024-02-29,250,\nE1,2024-03-31,260,500\n")
    february = gases(cli, "--month", "2024-02")
    assert (february["co2e"], february["estimated_co2e"]) == (None, pytest.approx(250 * CO2E_PER_GALLON))
    _, row, _ = csv.DictReader(io.StringIO(cli.ok("report", "--format", "csv").out))
    assert (row["co2e_kg"], float(row["estimated_co2e_kg"])) == ("", pytest.approx(250 * CO2E_PER_GALLON))


def test_with_no_fuel_at_all_it_is_nonroads(cli):
    burn(cli, "excavator,2008,200,diesel,", "")
    gallons = 0.371 * 200 * 0.59 * 200 / 7.044  # lb/hp-h x hp x load factor x hours, over lb a gallon.
    assert gases(cli) == {
        **dict.fromkeys(("fossil_co2", "biogenic_co2", "co2e")),
        "estimated_co2e": pytest.approx(gallons * CO2E_PER_GALLON),
    }


def test_an_estimate_that_cannot_be_made_is_unknown_or_partial(cli):
    burn(cli, "excavator,2008,200,diesel,", 1000)
    cli.load("machines", "id,pm_g_h\nPump,5\n")
    cli.load("estimates", "machine,from,to,hours\nPump,2024-01-01,2024-01-31,30\n")
    assert gases(cli)["estimated_co2e"] is None
    cli.load("estimates", "machine,from,to,hours\nE1,2024-02-01,2024-02-29,10\n")
    assert cli.report()["total"]["covered_share"]["estimated_co2e"] == pytest.approx(0.25)
