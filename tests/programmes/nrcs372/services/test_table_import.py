import csv
import io

import pytest
from openpyxl import load_workbook
from sqlalchemy import func, select

from dashboard_api.services.backend import Backend
from ingest.emissions.methods import rates_for
from ingest.sources.spreadsheets import ReadOptions
from ingest.store import registry, tables
from ingest.timeseries.readers import SqlSeries
from programmes.nrcs372.domain.project import About
from programmes.nrcs372.services.machine_update import preview_update
from programmes.nrcs372.services.table_import import import_projects
from programmes.nrcs372.store import plans, projects
from tests.support.documents import client_for
from tests.support.nrcs372.inventory_farm import (  # noqa: F401
    NEW_G_H,
    OLD_G_H,
    TRACTOR,
    databases_fixture,
    farm_fixture,
    tons,
)

PROPOSED = {"machine": "T1", "site": "River", "timezone": "America/Phoenix", "project": "Repower"}
PROPOSED |= {"type": "tractor", "annual_hours": 800, "old_year": 1985, "old_hp": 150}
PROPOSED |= {"new_year": 2024, "new_hp": 160}
ACCEPTED = PROPOSED | {"old_serial": "A-1", "work": "New engine", "disposal_requirements": "A hole"}
ACCEPTED |= {
    "records_required": "Hours",
    "accepted_on": "2023-11-14",
    "accepted_by": "Office",
    "signed_by": "Me",
}
INSTALLED = ACCEPTED | {"installed_on": "2023-12-31"}


def table(*rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list({name: None for row in rows for name in row}))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


@pytest.fixture
def load(farm, tmp_path):
    """Gives the counts, or else the row and column of each error."""

    def load(*rows, dry_run=False):
        (path := tmp_path / "projects.csv").write_text(table(*rows))
        load.sheet, done = import_projects(farm.database, path, ReadOptions(), dry_run, "admin")
        return [(one.row, one.column) for one in load.sheet.errors] or (
            done.added,
            done.replaced,
            done.unchanged,
        )

    return load


def read(farm, function, *arguments):
    with farm.database.read() as connection:
        return function(connection, *arguments)


def changes(farm):
    return read(farm, lambda connection: connection.scalar(select(func.count()).select_from(tables.changes)))


def g_per_h(rates):
    found = rates.g_per_h(0)
    return pytest.approx({"nox": found["nox"], "rog": found["rog"], "pm10": found["pm"]})


def test_200_projects_go_in_whole_and_a_second_import_changes_nothing(farm, load):
    rows = [
        INSTALLED | {"machine": f"T{n}", "site": f"Farm {n // 2}", "old_serial": f"S{n}"} for n in range(200)
    ]
    before = changes(farm)
    assert (load(*rows[:3], dry_run=True), changes(farm)) == ((3, 0, 0), before)
    assert load(*rows) == (200, 0, 0)
    before = changes(farm)
    assert (load(*rows), load.sheet.warnings, changes(farm)) == ((0, 0, 200), [], before)

    last = read(farm, projects.list_projects)[-1]
    plan = read(farm, plans.in_force, last.id)
    assert (last.machine, str(plan.decided_on), plan.recorded_by) == ("T199", "2023-11-14", "admin")
    assert plan.calculation.reduction_tons == tons(800)
    machine = read(farm, registry.load_machines)["T199"]
    rates = rates_for(machine)
    assert (g_per_h(rates.old_engine), g_per_h(rates.engine)) == (OLD_G_H, NEW_G_H)
    assert (machine.site, str(machine.repowered)) == ("Farm 99", "2023-12-31")


@pytest.mark.parametrize(
    "changed",
    [
        {"rule_set": "Illinois"},
        {"new_fuel": "electric", "new_year": ""},
        {"kind": "New installation"},
        {"kind": "Retrofit", "new_year": "", "new_hp": "", "device": "DPF", "pm10_pct": "85%"},
        {"old_hp": 20, "old_nox_g_bhp_h": 7, "old_rog_g_bhp_h": 1, "old_pm10_g_bhp_h": 0.5},
    ],
)
def test_a_new_machines_entry_agrees_with_its_project(farm, load, changed):
    assert load(INSTALLED | changed) == (1, 0, 0)
    update = preview_update(farm.database, read(farm, projects.list_projects)[0].id, with_checks=False)
    assert (update.refusal, update.differences) == (None, [])


def test_every_error_has_its_row_and_column_and_nothing_is_stored(farm, load):
    wrong = [
        {"annual_hours": 9000, "in_working_order": "maybe"},
        {"old_tier": "Stage IIIA"},
        {"work": "", "new_hp": ""},
        {"signed_by": ""},
        {"site": "Hill", "timezone": ""},
        {"machine": TRACTOR},
        {"machine": "t1", "annual_hours": 700},
        {"installed_on": "2099-01-01", "kind": "rebuild"},
        {"site": "Farm"},
        {"machine": "Total", "site": ""},
    ]
    before = changes(farm)
    rows = [INSTALLED | {"machine": f"M{n}"} | each for n, each in enumerate(wrong)]
    assert sorted(load(INSTALLED, *rows)) == [
        (3, "annual_hours"),
        (3, "in_working_order"),
        (4, "old_tier"),
        (5, "new_hp"),
        (5, "work"),
        (6, "signed_by"),
        (7, "timezone"),
        (8, "site"),
        (9, "project"),
        (10, "installed_on"),
        (10, "kind"),
        (11, "timezone"),
        (12, "machine"),
    ]
    assert changes(farm) == before


def test_later_tables_take_a_project_on_and_keep_what_was_filled_in_since(farm, load):
    assert load(PROPOSED | {"old_hp": 1500, "cost_usd": "$46,000"}) == (1, 0, 0)
    (project,) = read(farm, projects.list_projects)
    with farm.database.write() as connection:
        projects.save_section(connection, project.id, "about", About(name="Repower", county="Pima"))
    assert load(PROPOSED | {"producer": "A. Lee"}) == (0, 1, 0)
    assert read(farm, registry.load_machines)["T1"].engine.rated_hp == 150
    assert load(ACCEPTED) == load({"machine": "t1", "installed_on": "2023-12-31"}) == (0, 1, 0)
    content = read(farm, projects.load, project.id).content
    assert (content.about.county, content.about.producer, content.proposal.cost_usd) == (
        "Pima",
        "A. Lee",
        46_000,
    )
    assert g_per_h(rates_for(read(farm, registry.load_machines)["T1"]).engine) == NEW_G_H


def test_accepted_plans_change_only_by_an_amendment_which_an_older_table_leaves(farm, load):
    load(ACCEPTED)
    assert load(ACCEPTED | {"annual_hours": 400}) == [(2, "annual_hours")]
    assert load(ACCEPTED | {"accepted_on": "2023-11-15"}) == [(2, "accepted_on")]
    (project,) = read(farm, projects.list_projects)
    with farm.database.write() as connection:
        fewer = project.content.proposal.model_copy(update={"annual_hours": 400.0})
        amendment = plans.propose_section(connection, project.id, "proposal", fewer, "Less land.")
        decision = plans.Decision(sha256=amendment.sha256, decided_by="Office", decided_on="2024-01-05")
        plans.decide(connection, project.id, 1, decision, is_approved=True)
    assert load(ACCEPTED) == load(ACCEPTED | {"annual_hours": 400}) == (0, 0, 1)
    assert read(farm, projects.load, project.id).content.proposal.annual_hours == 400


def test_a_machine_that_someone_entered_is_left_as_it_is(farm, load):
    before = farm.file()
    assert load(INSTALLED | {"machine": TRACTOR, "site": "", "timezone": ""}) == (1, 0, 0)
    assert [one.column for one in load.sheet.warnings] == ["installed_on"]
    assert farm.file() == before


def test_the_page_takes_its_own_template_and_asks_what_the_file_leaves_open(farm):
    client = client_for(Backend(farm.database, SqlSeries(farm.database)))
    book = load_workbook(io.BytesIO(client.get("/api/v1/nrcs372/import-template?format=xlsx").content))
    row = INSTALLED | {"accepted_on": "1/11/2023", "project": "<b>"}
    book.active.append([row.get(cell.value) for cell in book.active[1]])
    book.save(file := io.BytesIO())
    preview = client.post("/nrcs372/import", files={"file": ("mine.xlsx", file.getvalue())})
    assert 'name="date_order"' in preview.text
    assert 'id="confirm"' not in preview.text
    query = dict(preview.url.params) | {"date_order": "dmy"}
    page = client.get("/nrcs372/import/preview", params=query).text
    assert all(text in page for text in ("2023-11-01", "&lt;b&gt;", 'id="confirm"'))
    assert read(farm, projects.list_projects) == []
    assert "1 added, 0 changed" in client.post("/nrcs372/import/confirm", params=query).text
    assert client.post("/nrcs372/import/confirm", params=query).status_code == 404
    refused = client.post("/api/v1/imports/nrcs372-projects", content=table(INSTALLED | {"old_hp": "many"}))
    assert (refused.status_code, "row 2, column old_hp" in refused.text) == (422, True)
    assert client.get("/changes").status_code == 200


def test_the_commands(cli, tmp_path):
    (path := tmp_path / "projects.csv").write_text(table(INSTALLED))
    assert "1 added, 0 replaced, 0 unchanged" in cli.ok("import", "nrcs372-projects", path).out
    assert cli.ok("import", "nrcs372-projects", "--template").out.startswith("machine,site,timezone,project,")
    assert "One was due on 2024-12-30" in cli.ok("nrcs372-follow-up").out
    (row,) = csv.DictReader(io.StringIO(cli.ok("nrcs372-follow-up", "--format", "csv").out))
    assert (row["machine"], row["hours"], row["measured_hours"]) == ("T1", "unknown", "")
