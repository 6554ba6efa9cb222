"""Ordinary slips on a project's pages."""

from datetime import UTC, date, datetime

import pytest

from ingest.store.database import Database
from programmes.nrcs372.domain.criteria import review
from programmes.nrcs372.domain.project import Project
from programmes.nrcs372.domain.proposal import Eligibility
from programmes.nrcs372.pages.form import suggestions
from programmes.nrcs372.services.machine_update import update_machine
from programmes.nrcs372.store import projects
from tests.support.nrcs372.accepted import sha256_to_accept
from tests.support.nrcs372.examples import REPOWER
from tests.support.nrcs372.farm_pages import Farm, Shown, farm_fixture  # noqa: F401
from tests.support.nrcs372.variants import repower

API = "/api/v1/nrcs372"


@pytest.fixture(scope="module")
def admin(one_farm):
    return one_farm.client_of("clerk", "admin")


def links(page):
    return [attrs["href"] for tag, attrs in page.tags if tag == "a"]


def test_a_second_project_starts_from_the_new_engine_whether_or_not_the_entry_has_it(tmp_path):
    with Database(tmp_path) as database:
        farm = Farm(database)
        first, second = farm.add(REPOWER, is_accepted=True), farm.add(Project())
        for _ in ("before the update", "after it"):
            form = farm.form(second, "proposal")
            offered = [form.values[f"old.{name}"] for name in ("year", "rated_hp", "serial")]
            assert offered == ["2024", "160", "PE6068-777"]
            update_machine(database, first, "admin")
        saved = farm.send(form, {"annual_hours": "800", "new.fuel": "electric"})
    assert "0.0257" in saved.text  # 0.26 g/bhp-h x 160 hp x 0.7 x 800 h, not the 0.9472 of the 1985 engine.
    assert "0.9472" not in saved.text


def test_the_link_to_the_hour_meter_names_the_day_of_installation(farm):
    page = farm.open("/nrcs372/project", id=farm.add(REPOWER, is_accepted=True))
    assert "/reading?machine=Tractor+7&time=2024-01-15" in [one.replace("%20", "+") for one in links(page)]


def test_nothing_is_dated_after_today_at_the_site(farm, admin, monkeypatch):
    project = farm.add(REPOWER)
    evening_in_phoenix = datetime(2024, 3, 2, 3, tzinfo=UTC)
    monkeypatch.setattr(projects, "now_ms", lambda: int(evening_in_phoenix.timestamp() * 1000))
    days = {"installation": "installed_on", "disposal": "disposed_on", "assessment": "certified_on"}
    for section, name in days.items():
        assert farm.send(farm.form(project, section), {name: "2024-03-02"}).invalid == {name}
        farm.send(farm.form(project, section), {name: "2024-03-01"})
        assert getattr(getattr(farm.content(project), section), name) == date(2024, 3, 1)
    new = {"machine": "Tractor 7", "content": {"installation": {"installed_on": "2024-03-02"}}}
    assert "has not come yet" in admin.post(f"{API}/projects", json=new).text
    with farm.database.read() as connection:
        signed = {"sha256": sha256_to_accept(connection, project), "decided_by": "A", "signed_by": "B"}
    refused = admin.post(f"{API}/plans/acceptance?id={project}", json=signed | {"decided_on": "2024-03-02"})
    assert "has not come yet" in refused.text


@pytest.mark.parametrize(
    ("disposal", "topic"),
    [
        ({"method": "dismantler"}, "receipt"),
        ({"method": "reuse", "displaced_method": "dismantler"}, "receipt"),
        ({"method": "hole", "dismantler": "The yard"}, "photo"),
    ],
)
def test_the_evidence_of_a_disposal_goes_by_its_method(farm, disposal, topic):
    project = farm.add(repower(disposal=disposal))
    found = [one for one in links(farm.open("/nrcs372/project", id=project)) if "topic=disposal" in one]
    assert found[0] == f"/nrcs372/files?id={project}&topic=disposal_{topic}"


def test_the_calculator_takes_each_kind_of_machine_that_it_suggests(farm):
    figures = {"annual_hours": 800, "old": {"year": 1985, "rated_hp": 150}, "new": {"fuel": "electric"}}
    assert {"tractor", "irrigation pump", "skid steer"} <= set(suggestions()["equipment_type"])
    for kind in suggestions()["equipment_type"]:
        proposal = Project(proposal=figures | {"equipment_type": kind}).proposal
        assert review(proposal, Eligibility()).calculation, kind
    for typed, advice in (("zzz", "write tiller, combine, tractor"), ("tracktor", "nearest are tractor")):
        text = farm.open("/nrcs372/calculator", equipment_type=typed).text
        assert (advice in text, ".md" in text) == (True, False)
