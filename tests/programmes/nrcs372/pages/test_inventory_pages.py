import csv
import html
import io
import re
from datetime import UTC, datetime

import pytest

from cleanhours.core.time import now_ms
from dashboard_api.services.backend import Backend
from ingest.alerts.store import list_alerts
from ingest.alerts.watcher import AlertWatcher
from ingest.store import registry
from ingest.timeseries.readers import SqlSeries
from programmes.nrcs372.domain.assessment import nine_items
from programmes.nrcs372.domain.disposal import check_disposal
from programmes.nrcs372.services.inventory import project_inventory
from programmes.nrcs372.services.standing import standing_of
from programmes.nrcs372.store import attachments, plans, projects
from simulators.demo import farm as demo_farm
from simulators.demo.repower import add_repower_project
from tests.support.documents import client_for, get
from tests.support.nrcs372.inventory_farm import TRACTOR, databases_fixture, farm_fixture  # noqa: F401


@pytest.fixture
def backend(farm):
    farm.read({"2023-12-31": 0, "2024-12-31": 732})
    farm.project(programme="=EQIP")
    farm.project(programme="=EQIP", accept=False)
    return Backend(farm.database, SqlSeries(farm.database))


def test_the_page_sets_measured_beside_promised_and_says_what_it_leaves_out(backend):
    page = get(
        client_for(backend, "grower", "owner", [TRACTOR]), "/nrcs372/inventory", programme="=eqip"
    ).text
    words = " ".join(re.sub(r"<[^>]+>", " ", page).split())
    # 1,045.03 g/h for 732 h and for 800 h.
    assert "2024 0.8432 0.9215 0.9215 2025 \N{EN DASH} 0 0.9215" in words
    for said in ("Total 0.8432*", "Only the machines that you may see", "No accepted plan", "sums: 1 of 2"):
        assert said in words


def test_the_csv_has_unknown_as_empty_and_no_formula(backend):
    rows = list(csv.DictReader(io.StringIO(get(client_for(backend), "/api/v1/nrcs372/inventory/file").text)))
    assert (rows[0]["programme"], rows[0]["year"], rows[0]["partial"]) == ("'=EQIP", "2024", "false")
    assert float(rows[0]["measured_pm10_tons"]) == pytest.approx(40.684 * 732 / 907_200)
    assert (rows[1]["measured_nox_tons"], rows[1]["partial"]) == ("", "true")
    assert (rows[-1]["standing"], rows[-1]["promised_nox_tons"]) == ("no_plan", "")


def test_an_admin_updates_the_machine_in_one_step(backend):
    assert (
        "Update the machine"
        not in get(client_for(backend, "o", "owner", [TRACTOR]), "/nrcs372/machine", id=1).text
    )
    admin = client_for(backend)
    action = re.search(r'method="post" action="([^"]+)"', get(admin, "/nrcs372/machine", id=1).text)[1]
    assert "agrees with this project" in admin.post(html.unescape(action)).text
    five_years = get(admin, "/api/v1/record", machine=TRACTOR).json()["five_years"]
    term = get(admin, "/api/v1/nrcs372/project-inventory", id=1).json()["term"]
    assert (term["start"], term["end"], term["days_on_record"]) == ("2024-01-01", "2028-12-31", 366)
    assert (five_years["start"], five_years["end"], five_years["covered_days"]) == (
        "2024-01-01",
        "2028-12-31",
        366,
    )


def test_the_demos_project_is_complete_in_its_third_year_and_raises_no_alert(farm):
    database, today = farm.database, datetime.now(UTC).date()
    with database.write() as connection:
        registry.put_site(connection, demo_farm.SITE)
        for machine, readings in demo_farm.farm_machines(today):
            registry.put_machine(connection, machine)
            registry.change_entries(connection, added=readings)
    add_repower_project(database, "demo", today)
    AlertWatcher(database, lambda _: {}).check_history(demo_farm.TRACTOR, now_ms())
    with database.read() as connection:
        (project,) = projects.list_projects(connection)
        history, files = plans.history(connection, project.id), attachments.of_project(connection, project.id)
        assert list(list_alerts(connection)) == []
        assert standing_of(connection, project).next is None
    assert [version.state for version in history] == ["accepted", "approved"]
    checks = [*history[-1].content.criteria, *nine_items(project.content, files)]
    assert [
        one.reason for one in (*checks, check_disposal(project.content, files)) if one.status != "met"
    ] == []
    found = project_inventory(database, project)
    assert (found.term.elapsed_days // 365, found.differences) == (2, [])
    assert 0.7 < found.total.measured_tons["nox"] / found.total.promised_on_record_tons["nox"] < 0.99
