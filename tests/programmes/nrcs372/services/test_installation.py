from dataclasses import replace
from datetime import UTC, date, datetime

import pytest

from ingest.domain.fleet import Reading
from ingest.imports.columns import COLUMNS, TableKind
from ingest.imports.stored import Edit
from ingest.imports.tables import merge_sheet
from ingest.sources.spreadsheets.fields import read_fields
from ingest.store import registry
from programmes.nrcs372.documents.packet_cover import acceptance
from programmes.nrcs372.documents.plans_layout import version_blocks
from programmes.nrcs372.services.machine_update import update_machine
from programmes.nrcs372.services.standing import standing_of
from programmes.nrcs372.store import plans
from tests.support.nrcs372.inventory_farm import DPF, databases_fixture, farm_fixture, retrofit  # noqa: F401

NOT_UPDATED = "The machine's entry has not been updated from this project."
NOT_READ = "No hour meter reading on 2023-12-31: hours up to the next one are not on record."


def standing(farm, project):
    with farm.database.read() as connection:
        return standing_of(connection, project)


def missing(farm, project):
    (step,) = (one for one in standing(farm, project).steps if one.name == "installation")
    assert step.state == ("to_do" if step.missing else "done")
    return step.missing


def test_an_installation_needs_the_entry_updated_and_that_days_reading(farm):
    project = farm.project()
    farm.read({"2023-12-30": 9000, "2024-02-01": 50})
    assert missing(farm, project) == [NOT_UPDATED, NOT_READ]
    update_machine(farm.database, project.id, "admin")
    assert missing(farm, project) == [NOT_READ]
    farm.read({"2023-12-31": 0})
    assert missing(farm, project) == []
    farm.put(replace(farm.file().machine, repowered=date(2024, 3, 1)))
    other_day = "The machine's entry has the repower on 2024-03-01, not on 2023-12-31."
    assert missing(farm, project) == [other_day, NOT_UPDATED]


@pytest.mark.parametrize(
    ("day", "meter", "is_challenged"),
    [("2023-12-31", "0", False), ("2023-12-31", "900", True), ("2024-01-05", "0", True)],
)
def test_a_meter_may_restart_on_the_day_of_the_repower(farm, day, meter, is_challenged):
    farm.read({"2023-11-01": 8950, "2023-12-01": 9000})
    update_machine(farm.database, farm.project().id, "admin")
    sheet = read_fields({"machine": "Tractor", "time": day, "hour_meter": meter}, COLUMNS[TableKind.READINGS])
    with farm.database.write("owner") as connection:
        merge_sheet(connection, TableKind.READINGS, sheet, None, Edit(None))
    assert (sheet.errors, bool(sheet.warnings)) == ([], is_challenged)


def test_a_gateway_needs_no_reading(farm):
    farm.observe("2024-01-01 08:00", 1)
    assert missing(farm, farm.project()) == [NOT_UPDATED]


def test_a_retrofit_keeps_its_meter(farm):
    farm.read({"2023-12-01": 9000})
    assert missing(farm, farm.project(**retrofit(**DPF))) == [NOT_UPDATED]


def test_an_installation_before_the_acceptance_is_named(farm):
    early = "Installed on 2023-11-09, before the plans were accepted on 2023-11-10."
    assert missing(farm, farm.project(date(2023, 11, 9)))[0] == early
    assert missing(farm, farm.project(date(2023, 11, 10)))[0] == NOT_UPDATED


def test_an_amendment_is_named_while_pending_and_leaves_the_day_of_acceptance(farm):
    project = farm.project()
    with farm.database.write("owner") as connection:
        for hours, reason in ((700, "Less land"), (600, "A dry year")):
            proposal = project.content.proposal.model_copy(update={"annual_hours": hours})
            version = plans.propose_section(connection, project.id, "proposal", proposal, reason)
        record = repr(version_blocks(version, plans.history(connection, project.id))[0])
    assert "('Reason', 'Less land'), ('Reason, continued', 'A dry year')" in record
    assert "Decision on amendment 2" in [step.title for step in standing(farm, project).steps]
    with farm.database.write("admin") as connection:
        decision = plans.Decision(sha256=version.sha256, decided_by="The engineer", decided_on="2024-02-01")
        plans.decide(connection, project.id, version.number, decision, is_approved=True)
    assert acceptance(standing(farm, project)) == (
        "Recorded as accepted by The office on 2023-11-10. "
        "Amendment 2 is recorded as approved by The engineer on 2024-02-01."
    )
    assert missing(farm, project) == [NOT_UPDATED, NOT_READ]


OLD_METER = "The reading of 9,000 h looks like the old engine's meter."


def updated(farm, **proposal):
    project = farm.project(**proposal)
    update_machine(farm.database, project.id, "admin")
    return project


def test_the_old_engines_meter_is_not_taken_for_the_new_ones(farm):
    project = updated(farm)
    farm.read({"2023-12-01": 8950, "2023-12-31": 9000})
    assert missing(farm, project) == [OLD_METER]
    farm.read({"2024-06-30": 400, "2024-12-31": 800})
    assert missing(farm, project) == [OLD_METER]
    day = date(2023, 12, 31)
    with farm.database.write() as connection:
        both = Reading("Tractor", day, 0, old_meter=9000)
        registry.change_entries(connection, [Reading("Tractor", day, 9000)], [both])
    assert (missing(farm, project), farm.inventory(project).total.hours.measured) == ([], pytest.approx(800))


@pytest.mark.parametrize(
    ("morning", "later"), [([Reading("Tractor", datetime(2024, 1, 1, 6, tzinfo=UTC), 0)], 800), ([], 9800)]
)
def test_the_next_mornings_reading_serves_and_so_does_a_meter_that_goes_on(farm, morning, later):
    project = updated(farm)
    farm.read({"2023-12-31": 9000, "2024-12-31": later})
    farm.enter(*morning)
    assert (missing(farm, project), farm.inventory(project).total.hours.measured) == ([], pytest.approx(800))


@pytest.mark.parametrize(
    ("planned", "is_remarked"), [("PE6068-778", True), ("pe6068 777", False), ("TBD", False)]
)
def test_an_installed_serial_that_is_not_the_plans_is_remarked(farm, planned, is_remarked):
    farm.read({"2023-12-31": 0})
    project = updated(farm, new={"year": 2024, "rated_hp": 160, "serial": planned})
    remark = f"Serial number PE6068-777 was installed, but the plans have {planned}."
    assert missing(farm, project) == [remark] * is_remarked
