"""A machine's fuel tickets in its ledger."""

from dataclasses import replace

import pytest

from cleanhours.core.units import LITRES_PER_US_GALLON
from ingest.domain.fleet import FuelTicket, Site, Stay
from ingest.emissions.account import build_account
from ingest.hours.ledger import build_ledger
from ingest.reports.rows import make_row
from tests.support.ledgers import ENGINE, TODAY, estimate, machine_file, moment, reading, run, usage_of

MARCH = [estimate("03-01", "03-31", 100)]


def ticket(time, litres, **others):
    return FuelTicket(f"{time} {litres}", moment(time), litres, "E1", **others)


def account_of(*tickets, records=(), **entries):
    file = machine_file(engine=replace(ENGINE, rated_hp=200), tickets=tickets, **entries)
    return build_account(file, build_ledger(file, usage_of(records), TODAY), ())


def test_a_months_tickets_are_the_fuel_of_all_its_hours():
    account = account_of(ticket("03-05", 900), ticket("03-05", 600), ticket("03-31", 500), estimates=MARCH)
    row = make_row(account.lines)
    assert (row.fuel_l, row.ghg_kg.estimated_co2e, account.flags) == (pytest.approx(2000), 0, [])


def test_a_gallon_of_b20_with_no_hours():
    gases = make_row(account_of(ticket("03-05", LITRES_PER_US_GALLON, bio_pct=20)).lines).ghg_kg
    assert (gases.fossil_co2, gases.biogenic_co2) == pytest.approx((8.168, 1.890), rel=1e-12)


def test_tickets_add_nothing_to_fuel_that_is_known_and_give_it_their_blend():
    tickets = ticket("03-04", 100, fuel="B20"), ticket("03-06", 300, fuel="diesel"), ticket("03-07", 50)
    row = make_row(account_of(*tickets, records=[run("03-04 08:00", 8, fuel_l=200)]).lines)
    assert row.fuel_l == pytest.approx(200)
    assert row.ghg_kg.biogenic_co2 == pytest.approx(10 / LITRES_PER_US_GALLON * 9.45)


@pytest.mark.parametrize(("litres", "total_l", "share"), [(2000, 2000, None), (300, 800, 0.4)])
def test_tickets_fill_only_what_readings_leave(litres, total_l, share):
    readings = [reading("02-29", 0), reading("03-15", 40, fuel_l=800), reading("03-31", 100)]
    row = make_row(account_of(ticket("03-20", litres), readings=readings).lines)
    assert (row.fuel_l, row.covered_share.get("fuel")) == pytest.approx((total_l, share))


@pytest.mark.parametrize("litres", [20, 30_000])
def test_tickets_that_do_not_fit_the_hours_are_flagged(litres):
    assert [flag.kind for flag in account_of(ticket("03-05", litres), estimates=MARCH).flags] == [
        "fuel_implausible"
    ]


def test_a_ticket_stays_at_the_site_where_it_was_delivered():
    stays = [Stay("E1", "yard", moment("03-01"), moment("03-15")), Stay("E1", "job", moment("03-16"))]
    other = [Site("job", "America/New_York")]
    lines = account_of(ticket("03-15", 700), estimates=MARCH, stays=stays, other_sites=other).lines
    assert {line.place.site: line.fuel_l for line in lines} == {"yard": pytest.approx(700), "job": None}
