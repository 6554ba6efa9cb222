from dataclasses import replace
from datetime import date

import pytest

from cleanhours.core.errors import UserError
from ingest.domain.fleet import Device, Engine, Estimate, Machine
from ingest.store import tables
from programmes.nrcs372.services.machine_update import preview_update, update_machine
from programmes.nrcs372.services.measured_hours import twelve_measured_months
from tests.support.nrcs372.inventory_farm import (  # noqa: F401
    DPF,
    INSTALLED,
    NOW,
    OLD,
    TRACTOR,
    databases_fixture,
    farm_fixture,
    retrofit,
)


@pytest.mark.parametrize(
    ("proposal", "method", "spn"),
    [
        ({}, "nrcs372", 4795),
        ({"new": {"fuel": "electric", "rated_hp": 125}}, "nrcs372", 4795),
        ({"new": {"fuel": "lpg", "year": 2023, "rated_hp": 140}}, "nrcs372", 4795),
        ({"rule_set": "illinois", "equipment_type": "mower"}, "nrcs372", 4794),
        ({"old": OLD | {"load_factor": 0.4}}, "nrcs372", None),
        ({"kind": "new_installation", "old": {"tier": "3", "rated_hp": 160}}, "nrcs372", None),
        ({"old": OLD | {"nox_g_bhp_h": 12.5, "source_test": "Report 7"}}, "in-use", None),
        (retrofit(**DPF), "nrcs372", 4796),
        (retrofit({"fuel": "natural gas"}, **DPF), "nrcs372", 4795),
        (retrofit({"pm10_g_bhp_h": 0.01}, device_type="DPF"), "nrcs372", 4795),
        (retrofit({"fuel": "biodiesel", "pm10_g_bhp_h": 0.3}), "in-use", None),
    ],
)
def test_after_an_update_the_machines_report_and_the_inventory_agree(farm, proposal, method, spn):
    farm.read({"2023-12-01": 0, "2024-02-29": 180})
    farm.observe("2024-03-05 08:00", 3, spn)
    project = farm.project(**proposal)
    before = farm.inventory(project)
    assert update_machine(farm.database, project.id, "admin").differences == before.differences != []
    after = farm.inventory(project)
    assert (after.differences, after.total) == ([], before.total)
    assert after.total.hours.measured == pytest.approx(60 * 2 + 3)
    assert after.total.measured_tons == farm.reported_tons()
    assert after.total.measured_tons["pm10"] > 0
    assert farm.file().machine.engine.method == method


def test_an_update_enters_both_engines_with_their_serials_and_is_logged(farm):
    project, before = farm.project(), farm.file()
    shown = preview_update(farm.database, project.id, with_checks=True)
    assert farm.file() == before
    changed = {one.field: (one.in_entry, one.in_project) for one in shown.differences}
    assert (changed["rated_hp"], changed["repowered"]) == (("150", "160"), (None, "2023-12-31"))
    update_machine(farm.database, project.id, "clerk", shown.seen)
    machine = farm.file().machine
    assert (machine.engine.serial, machine.old_engine.serial) == ("PE6068-777", "RG6466-001")
    assert (machine.engine.year, machine.old_engine.year, machine.repowered) == (2024, 1985, INSTALLED)
    with farm.database.read() as connection:
        last = connection.execute(tables.changes.select().order_by(tables.changes.c.id.desc())).first()
    assert (last.actor, last.kind, last.machine) == ("clerk", "machines", TRACTOR)


def test_an_update_is_refused_if_it_is_not_the_one_shown(farm):
    project = farm.project()
    seen = preview_update(farm.database, project.id, with_checks=False).seen
    farm.put(replace(farm.file().machine, engine=Engine("tractor", engine_year=1986, rated_hp=150)))
    with pytest.raises(UserError, match="changed since"):
        update_machine(farm.database, project.id, "admin", seen)
    assert farm.file().machine.repowered is None


def test_a_device_with_a_near_date_is_corrected_and_keeps_its_removal(farm):
    farm.enter(Device(TRACTOR, "DPF", date(2024, 1, 20), date(2024, 6, 1), pm_pct=99, co_pct=70))
    update_machine(farm.database, farm.project(**retrofit(**DPF)).id, "admin")
    wanted = Device(TRACTOR, "DPF", INSTALLED, date(2024, 6, 1), pm_pct=85, hc_pct=50, co_pct=70)
    assert farm.file().devices == (wanted,)


def test_a_clash_with_an_earlier_device_changes_nothing(farm):
    farm.enter(Device(TRACTOR, "DPF", date(2015, 1, 1), pm_pct=50))
    project, before = farm.project(**retrofit(**DPF)), farm.file()
    with pytest.raises(UserError, match="credited at once"):
        update_machine(farm.database, project.id, "admin")
    assert farm.file() == before


def test_an_update_never_erases_an_earlier_repower_or_uses_a_project_that_is_not_current(farm):
    first = Engine(engine_year=1969, rated_hp=150)
    farm.put(Machine(TRACTOR, "Farm", farm.file().machine.engine, first, date(2001, 5, 1)))
    reasons = {
        "holds one repower": farm.project(),
        "no longer describes": farm.project(date(2023, 11, 30)),
        "needs accepted plans": farm.project(accept=False),
    }
    for reason, project in reasons.items():
        with pytest.raises(UserError, match=reason):
            update_machine(farm.database, project.id, "admin")


@pytest.mark.parametrize(
    ("installed_on", "months", "hours"),
    [
        (None, "Dec 2023 to Nov 2024", 31 + 335 * 2),
        (date(2023, 12, 31), "Jan 2023 to Dec 2023", 365),
        (date(2024, 2, 28), "Feb 2023 to Jan 2024", 334 + 31 * 2),
    ],
)
def test_twelve_whole_months_give_the_annual_hours(farm, installed_on, months, hours):
    farm.read({"2022-12-31": 1000, "2023-12-31": 1365, "2024-12-31": 1365 + 732})
    found = twelve_measured_months(farm.database, TRACTOR, installed_on, NOW)
    assert (found.annual_hours, found.basis) == (
        hours,
        f"Measured, {months}: {hours}.0 h from meter readings",
    )


def test_twelve_months_with_an_estimated_day_are_refused(farm):
    farm.read({"2023-01-01": 1000, "2023-12-28": 1365})
    farm.enter(Estimate(TRACTOR, date(2023, 1, 1), date(2023, 12, 31), 400))
    with pytest.raises(UserError, match=r"4 days \(2023-01-01, 2023-12-29 to 2023-12-31\)"):
        twelve_measured_months(farm.database, TRACTOR, INSTALLED)


def test_twelve_idle_months_are_refused(farm):
    farm.read({"2022-12-31": 1000, "2023-12-31": 1000})
    with pytest.raises(UserError, match="did not run"):
        twelve_measured_months(farm.database, TRACTOR, INSTALLED)


@pytest.mark.parametrize(
    "proposal",
    [{}, {"new": {"year": 2024, "rated_hp": 160}}, retrofit(**DPF), retrofit({"fuel": "natural gas"}, **DPF)],
)
def test_an_update_leaves_the_machines_make_and_model(farm, proposal):
    machine = farm.file().machine
    farm.put(replace(machine, engine=replace(machine.engine, make="John Deere", model="4450")))
    project = farm.project(**proposal)
    update_machine(farm.database, project.id, "admin")
    engine = farm.file().machine.engine
    assert (engine.make, engine.model, farm.inventory(project).differences) == ("John Deere", "4450", [])


def test_a_change_of_fuel_keeps_a_serial_number_that_the_project_lacks(farm):
    machine = farm.file().machine
    farm.put(replace(machine, engine=replace(machine.engine, serial="KEPT-41")))
    proposal = retrofit({"fuel": "natural gas"}, **DPF) | {"old": OLD | {"serial": None, "model": "6466"}}
    update_machine(farm.database, farm.project(**proposal).id, "admin")
    assert farm.file().machine.engine.serial == "KEPT-41"
