import csv
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import pytest

from ingest.domain.fleet import Device, Engine, Estimate, Machine
from programmes.nrcs372.documents.inventory_layout import (
    inventory_blocks,
    inventory_csv,
    programme_blocks,
    project_facts,
)
from programmes.nrcs372.domain.rules import rule_sets
from programmes.nrcs372.services import inventory
from programmes.nrcs372.services.inventory import programme_inventory
from programmes.nrcs372.store import plans
from tests.support.nrcs372.inventory_farm import (  # noqa: F401
    DPF,
    INSTALLED,
    NOW,
    OLD,
    OLD_G_H,
    TRACTOR,
    databases_fixture,
    farm_fixture,
    retrofit,
    tons,
)

DPF_SAVES_G_H = {"nox": 0, "rog": 55.65, "pm10": 35.343}  # 50% of 111.3, and 85% of 41.58.
WHOLE_YEAR = {"2023-12-31": 0, "2024-12-31": 732}  # 2 h on each of 366 days.


def test_a_whole_year_differs_from_its_promise_only_by_its_hours(farm):
    farm.read({"2023-06-30": 9000, "2023-12-30": 9400} | WHOLE_YEAR)  # The meter starts again.
    (year,) = farm.inventory(farm.project()).years
    assert (year.year, year.days, year.days_on_record, year.partial) == (2024, 366, 366, False)
    assert year.promised_tons == year.promised_on_record_tons == tons(800)
    assert year.promised_tons["nox"] == pytest.approx(0.9472 - 0.0257, abs=1e-4)
    assert (year.measured_tons, year.hours.reported) == (tons(732), pytest.approx(732))


def test_the_day_of_installation_is_not_counted_and_the_promise_is_pro_rated(farm):
    farm.read(WHOLE_YEAR)
    found = farm.inventory(farm.project(date(2024, 12, 1)))
    assert found.total.measured_tons == tons(30 * 2)
    assert found.total.promised_tons == tons(800 * 30 / 366)
    assert (found.term.start, found.term.end, found.term.days) == (date(2024, 12, 2), date(2029, 12, 1), 1826)


def test_a_gap_is_no_shortfall_and_an_estimate_is_no_measurement(farm):
    farm.read({"2023-12-31": 0, "2024-01-31": 62})
    farm.enter(Estimate(TRACTOR, date(2025, 1, 1), date(2025, 1, 31), 70))
    found = farm.inventory(farm.project(), datetime(2025, 2, 1, tzinfo=UTC))
    first, second = found.years
    assert (first.measured_tons, first.promised_on_record_tons) == (tons(62), tons(800 * 31 / 366))
    assert (second.measured_tons, second.hours.measured) == (None, None)
    assert (second.hours.estimated, second.promised_tons) == (pytest.approx(70), tons(800 * 32 / 365))
    assert (found.total.measured_tons, found.total.partial) == (tons(62), True)
    assert (found.term.days_on_record, found.term.elapsed_days) == (31, 398)


def test_a_year_known_to_be_idle_is_zero(farm):
    farm.read({"2023-12-31": 5, "2024-12-31": 5})
    assert farm.inventory(farm.project()).total.measured_tons == tons(0)


def test_silence_after_the_five_years_is_no_gap(farm):
    found = farm.inventory(farm.project(), datetime(2031, 1, 1, tzinfo=UTC))
    assert [year.year for year in found.years] == [2024, 2025, 2026, 2027, 2028]
    assert found.total.promised_tons == tons(5 * 800)


def test_fewer_hours_have_an_assumed_baseline(farm):
    farm.read({"2023-12-31": 0, "2024-12-31": 600})
    found = farm.inventory(farm.project(**retrofit(annual_hours=640)))
    assert found.total.promised_tons == tons(800 - 640, OLD_G_H)
    assert found.total.measured_tons == tons(750 - 600, OLD_G_H)
    assert found.total.baseline_assumed
    assert "1.25 h" in found.notes[0]


@pytest.mark.parametrize(
    ("proposal", "spn", "saved_g_h"),
    [
        # Tier 3 at 160 hp x 0.70: 2.32, 0.12 and 0.112 give 259.84, 13.44 and 12.544 g/h.
        ({}, 4795, {"nox": 814.31, "rog": 97.86, "pm10": 29.036}),
        ({}, 4794, {"nox": 814.31, "rog": 104.58, "pm10": 40.684}),
        ({"new": {"fuel": "electric"}}, 4795, OLD_G_H),
        (retrofit(**DPF), 4795, {"nox": 0, "rog": 0, "pm10": 0}),
        (retrofit(**DPF), 4796, DPF_SAVES_G_H | {"rog": 0}),
        (retrofit(**DPF), 4794, DPF_SAVES_G_H),
        (retrofit({"pm10_g_bhp_h": 0.01}, device_type="DPF"), 4795, {"nox": 0, "rog": 0, "pm10": 0}),
        # The fuel's gain stays: natural gas of 1985 is 10.51, 0.90 and 0.060, at 105 hp of load.
        (retrofit({"fuel": "natural gas"}, **DPF), 4795, {"nox": -29.4, "rog": 16.8, "pm10": 35.28}),
    ],
)
def test_a_voiding_fault_loses_what_the_ledger_says(farm, proposal, spn, saved_g_h):
    farm.observe("2024-03-05 08:00", 2, spn)
    total = farm.inventory(farm.project(**proposal)).total
    assert (total.measured_tons, total.hours.observed) == (tons(2, saved_g_h), pytest.approx(2))


def test_a_fault_on_a_small_tier_4_engine_leaves_its_hours_out_and_says_so(farm):
    farm.observe("2024-03-05 08:00", 2, 4794)
    new = {"tier": "4f", "rated_hp": 40, "nox_g_bhp_h": 3, "rog_g_bhp_h": 0.1, "pm10_g_bhp_h": 0.02}
    found = farm.inventory(farm.project(new=new))
    assert found.total.measured_tons == tons(2, {"nox": 0, "rog": 111.3 - 2.8, "pm10": 41.58 - 0.56})
    assert "For 2.00 h" in found.notes[0]


def test_the_old_engines_last_fault_ends_at_the_installation(farm):
    farm.observe("2024-03-05 08:00", 1, 4795)
    farm.read({"2024-03-31": 0, "2024-04-30": 60})
    total = farm.inventory(farm.project(date(2024, 3, 31))).total
    assert (total.measured_tons, total.hours.lost_credit) == (tons(60), 0)


def test_no_credit_while_the_entry_has_the_device_off(farm):
    farm.read(WHOLE_YEAR)
    farm.enter(
        Device(TRACTOR, "DPF", date(2015, 1, 1), INSTALLED, pm_pct=50),
        Device(TRACTOR, "filter", date(2024, 1, 2), date(2024, 1, 31), pm_pct=85),
        Device(TRACTOR, "DPF", date(2024, 11, 30), pm_pct=85),
        Device(TRACTOR, "SCR", date(2024, 1, 1), date(2024, 1, 10), nox_pct=80),
    )
    total = farm.inventory(farm.project(**retrofit(**DPF))).total
    assert total.measured_tons == tons(2 * (31 + 31), DPF_SAVES_G_H)
    assert total.hours.lost_credit == pytest.approx(732 - 124)
    assert total.promised_tons == tons(800, DPF_SAVES_G_H)


def test_a_later_repower_in_the_entry_ends_a_project_and_a_wrong_date_does_not(farm):
    farm.read(WHOLE_YEAR)
    project, old = farm.project(), farm.file().machine.engine
    new = Engine("tractor", engine_year=2024, rated_hp=160)
    entry = Machine(TRACTOR, "Farm", new, old, date(2024, 1, 31))
    farm.put(entry)
    assert farm.inventory(project).total.measured_tons == tons(732)
    farm.put(replace(entry, engine=Engine(fuel="electric"), old_engine=new))
    assert farm.inventory(project).total.measured_tons == tons(62)


def test_two_projects_share_no_hour_even_across_programmes(farm):
    farm.read(WHOLE_YEAR)
    first = farm.project(programme="Filters", **retrofit(**DPF))
    twice, second = (farm.project(date(2024, 1, 31)) for _ in range(2))
    filters = programme_inventory(farm.database, "Filters", now=NOW)
    assert filters.total.measured_tons == tons(62, DPF_SAVES_G_H)
    assert filters.total.promised_tons == tons(800 * 31 / 366, DPF_SAVES_G_H)
    assert (farm.inventory(first).ended_on, farm.inventory(twice).total) == (date(2024, 1, 31), None)
    assert farm.inventory(second).total.measured_tons == tons(732 - 62)


def test_a_programme_sums_what_is_accepted_installed_and_visible(farm):
    for name in ("Silent", "Hidden"):
        farm.add_machine(name)
        farm.project(machine=name, programme="eqip")
    farm.read(WHOLE_YEAR)
    farm.read(WHOLE_YEAR, "Hidden")
    farm.project()
    farm.project(accept=False)
    farm.project(installed_on=None)
    seen = programme_inventory(farm.database, "EQIP", frozenset({TRACTOR, "Silent"}), now=NOW)
    assert [one.standing for one in seen.projects] == ["counted", "counted", "no_plan", "not_installed"]
    assert (seen.total.promised_tons, seen.total.promised_on_record_tons) == (tons(1600), tons(800))
    assert (seen.total.measured_tons, seen.total.partial, seen.only_visible) == (tons(732), True, True)
    assert programme_inventory(farm.database, "EQIP", now=NOW).years[0].measured_tons == tons(2 * 732)


def test_figures_are_kept_until_the_hours_the_plan_in_force_or_the_day_change(farm, monkeypatch):
    project, worked_out, work_out = farm.project(), [], inventory.machine_inventory
    monkeypatch.setattr(
        inventory, "machine_inventory", lambda *given: worked_out.append(1) or work_out(*given)
    )
    assert farm.inventory(project).total.measured_tons is None
    farm.read(WHOLE_YEAR)
    assert farm.inventory(project).total.measured_tons == tons(732)
    proposal = project.content.proposal
    amended = proposal.model_validate(proposal.model_dump() | {"old": OLD, "new": {"fuel": "electric"}})
    with farm.database.write() as connection:
        waiting = plans.propose_section(connection, project.id, "proposal", amended, "Power has come.")
    assert (farm.inventory(project).total.measured_tons, len(worked_out)) == (tons(732), 2)
    with farm.database.write() as connection:
        decision = plans.Decision(sha256=waiting.sha256, decided_by="The office", decided_on="2023-12-01")
        plans.decide(connection, project.id, waiting.number, decision, is_approved=True)
    assert farm.inventory(project).total.measured_tons == tons(732, OLD_G_H)
    farm.inventory(project, NOW + timedelta(days=1))
    assert len(worked_out) == 4


def test_the_figures_outlive_their_rule_set(farm, monkeypatch):
    farm.read(WHOLE_YEAR)
    farm.project(rule_set="illinois")
    monkeypatch.delitem(rule_sets(), "illinois")
    # Illinois has no load factor for a tractor, so the plan has that of other equipment.
    assert programme_inventory(farm.database, None, now=NOW).total.measured_tons == tons(732 * 0.51 / 0.70)


def test_a_gateways_hours_count_and_those_with_a_fault_lose_credit(farm):
    farm.observe("2024-03-05 08:00", 3)
    farm.observe("2024-03-06 08:00", 2, 4795)
    farm.project()
    found = programme_inventory(farm.database, "EQIP", now=NOW)
    (row,) = csv.DictReader(inventory_csv(found).splitlines())
    assert [float(row[f"hours_{name}"]) for name in ("observed", "lost_credit")] == pytest.approx([5, 2])
    assert float(row["measured_nox_tons"]) == pytest.approx((3 * 1045.03 + 2 * 814.31) / 907_200, rel=1e-3)


def test_a_project_that_fails_a_criterion_is_marked_wherever_it_is_summed(farm):
    farm.add_machine("Sound")
    farm.project(machine="Sound")
    farm.read(WHOLE_YEAR)
    farm.project(new={"year": 2024, "rated_hp": 200})  # 133% of the old power.
    found = programme_inventory(farm.database, "EQIP", now=NOW)
    sound, failing = found.projects
    (title,) = failing.not_met
    assert (sound.not_met, "power" in title.lower()) == ([], True)
    assert ("Criteria not met", title) in project_facts(failing)
    assert title in repr(inventory_blocks(failing))
    # 732 h of (10.23 x 150 - 0.26 x 200) x 0.7 g/h.
    assert "Their part of the measured tons: NOx 0.8373" in repr(programme_blocks(found))
    marks = {
        row["machine"]: row["criteria_not_met"] for row in csv.DictReader(inventory_csv(found).splitlines())
    }
    assert marks == {"Sound": "", TRACTOR: title}
