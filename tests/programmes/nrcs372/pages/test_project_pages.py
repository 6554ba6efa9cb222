"""The list, a project's page, the history of changes, and the projects' API."""

import json
from itertools import product

import pytest
from fastapi.routing import iter_route_contexts

from programmes.nrcs372.domain.project import SECTIONS, Project
from programmes.nrcs372.domain.rules import rule_sets
from programmes.nrcs372.store import tables as project_tables
from tests.support.nrcs372.accepted import accept
from tests.support.nrcs372.examples import REPOWER
from tests.support.nrcs372.farm_pages import MACHINE, Shown, farm_fixture  # noqa: F401

API = "/api/v1/nrcs372"


def steps_of(farm, project):
    return {
        step["name"]: step["state"] for step in farm.client.get(f"{API}/project?id={project}").json()["steps"]
    }


def test_a_project_is_started_from_the_list_and_listed(farm):
    typed = farm.open("/nrcs372").values | {"rule_set": "illinois"}
    assert "Project started" in Shown(farm.client.post("/nrcs372", data=typed)).text
    listed = farm.open("/nrcs372").text
    assert f"{MACHINE} · Replace the engine · Illinois" in listed
    assert "Next: About the project" in listed
    assert "Add the machine" not in listed
    assert "Ask an admin to assign" in farm.client_of("newcomer", "owner").get("/nrcs372").text


def test_the_steps_follow_what_is_entered(farm):
    assert set(steps_of(farm, farm.add(Project())).values()) == {"to_do"}
    accepted = steps_of(farm, farm.add(REPOWER, is_accepted=True))
    still_open = [name for name, state in accepted.items() if state != "done"]
    assert still_open == ["about", "assessment", "upkeep", "installation"]  # No reading, and the old entry.
    broken = Project.model_validate(
        {"proposal": {"kind": "retrofit"}, "eligibility": {"in_working_order": False}}
    )
    steps = steps_of(farm, farm.add(broken))
    assert (steps["eligibility"], steps["disposal"]) == ("not_met", "not_needed")


def test_a_monitor_reads_everything_and_sees_no_form(farm):
    project, monitor = farm.add(REPOWER), farm.client_of("monitor", "monitor", "River Farm")
    pages = [Shown(monitor.get(path)) for path in ("/nrcs372", f"/nrcs372/project?id={project}")]
    assert [page.url for page in pages if "<form" in page.html or "/edit" in page.html] == []
    for words in ("RG6466-001", "Met", "Missing evidence", "Oil change", "NRCS decides"):
        assert words in pages[1].text


def test_what_people_type_stays_text(farm):
    markup = "</textarea><script>alert(1)</script>"
    content = {"about": {"name": markup, "programme": markup}, "assessment": {"narrative": markup}}
    project = farm.add(Project.model_validate(content))
    for page in (farm.open("/nrcs372"), farm.open("/nrcs372/project", id=project), farm.open("/changes")):
        assert markup in page.text
        assert "<script>" not in page.html
    assert farm.form(project, "assessment").values["narrative"] == markup


def test_the_history_names_the_field_and_both_values(farm):
    project = farm.add(REPOWER, is_accepted=True)
    farm.send(farm.form(project, "disposal"), method="dismantler")
    history = farm.open("/changes").text
    assert f"NRCS 372 project {project}" in history
    assert "Disposal · Method Hole through the block →became Scrapped by a dismantler" in history
    assert "Plans: as accepted" in history


@pytest.mark.parametrize(
    ("section", "field", "value"),
    [
        ("proposal", "rule_set", "ohio"),
        ("proposal", "equipment_type", "steam plough"),
        ("proposal", "life_years", 80.0),
        ("installation", "installed_on", "1999-12-31"),
    ],
)
def test_a_project_that_would_be_refused_today_still_opens(farm, section, field, value):
    project, body = farm.add(REPOWER, is_accepted=True), REPOWER.model_dump(mode="json", exclude_none=True)
    body[section][field] = value
    with farm.database.write() as connection:
        connection.execute(project_tables.projects.update().values(body=json.dumps(body)))
    assert "Tractor repower" in farm.open("/nrcs372").text
    assert "would refuse some" in farm.open("/nrcs372/project", id=project).text
    assert farm.form(project, section).values[field] == str(value).removesuffix(".0")
    assert "Saved." in farm.send(farm.form(project, "about"), county="Pima").text
    assert farm.client.get(f"{API}/project?id={project}").json()["content"][section][field] == value


def test_the_api_creates_reads_and_replaces(farm):
    new = {"machine": MACHINE, "content": REPOWER.model_dump(mode="json")}
    created = farm.client.post(f"{API}/projects", json=new).json()
    assert created["review"]["calculation"]["old_tons"]["nox"] == pytest.approx(0.9472, abs=5e-5)
    assert (created["content"], list(created["versions"])) == (new["content"], list(SECTIONS))

    def put(values, **more):
        query = {"id": created["id"], "section": "proposal"} | more
        return farm.client.put(f"{API}/project/section", params=query, json=values)

    refused = put({"old": {"rated_hp": True}, "new": {"rated_hp": -1}, "colour": "green"})
    assert refused.status_code == 422
    assert all(name in refused.json()["error"] for name in ("old.rated_hp:", "new.rated_hp:", "colour:"))
    version = created["versions"]["proposal"]
    saved = put({"annual_hours": 900}, version=version).json()
    assert (saved["outcome"], saved["project"]["review"]["calculation"]) == ("saved", None)
    assert put({"annual_hours": 950}, version=version).status_code == 409
    assert farm.content(created["id"]).proposal.annual_hours == 900


def test_a_draft_from_the_api_opens_in_the_form(farm):
    query = {"id": farm.add(REPOWER), "section": "proposal"}
    farm.client.put(f"{API}/draft", params=query, json={"old.rated_hp": "about 150"})
    assert farm.open("/nrcs372/edit", **query).values["old.rated_hp"] == "about 150"
    assert [draft["section"] for draft in farm.client.get(f"{API}/drafts", params=query).json()] == [
        "proposal"
    ]
    farm.client.delete(f"{API}/draft", params=query)
    assert farm.client.get(f"{API}/drafts", params=query).json() == []


def test_only_a_project_that_is_no_evidence_can_be_withdrawn(farm):
    unbegun = REPOWER.model_copy(update={"disposal": Project().disposal})
    accepted, disposed, attached = farm.add(unbegun, is_accepted=True), farm.add(REPOWER), farm.add(unbegun)
    with farm.database.write() as connection:
        names = dict.fromkeys(("name", "media_type", "sha256", "actor"), "x")
        sizes = {"size_bytes": 1, "uploaded_ms": 1, "content": b"x"}
        connection.execute(
            project_tables.attachments.insert().values(project=attached, topic="plans", **names, **sizes)
        )
    for project, why in ((accepted, "accepted"), (disposed, "disposal"), (attached, "attachments")):
        assert why in farm.client.delete(f"{API}/project?id={project}").json()["error"]

    project = farm.add(unbegun)
    farm.send(farm.form(project, "about"), action="draft")
    assert "Withdrawn." in Shown(farm.client.post(f"/nrcs372/withdraw?id={project}")).text
    assert farm.client.get(f"{API}/project?id={project}").status_code == 404
    latest = farm.client.get("/api/v1/changes").json()["items"][0]
    assert (latest["action"], latest["actor"], latest["subject"]) == (
        "withdrawn",
        "owner",
        {"project": project},
    )


def test_no_address_fails_once_a_rule_set_is_gone(farm, monkeypatch):
    in_illinois = REPOWER.proposal.model_copy(update={"rule_set": "illinois"})
    project = farm.add(REPOWER.model_copy(update={"proposal": in_illinois}), is_accepted=True)
    monkeypatch.delitem(rule_sets(), "illinois")
    admin = farm.client_of("an admin", "admin")
    routes = iter_route_contexts(admin.app.routes)
    paths = {route.path for route in routes if "nrcs372" in route.path and "GET" in route.methods}
    assert {"/nrcs372/plans", "/nrcs372/inventory", f"{API}/packet"} <= paths
    for path, section in product(sorted(paths), SECTIONS):
        answer = admin.get(path, params={"id": project, "section": section, "number": 0})
        assert answer.status_code < 500, path
    assert "The rule set illinois is gone" in admin.get(f"{API}/assessment?id={project}").json()["error"]


@pytest.mark.parametrize(("hours", "is_taken"), [(1230.2, True), (1230.3, False), (None, False)])
def test_no_route_takes_other_hours_than_those_called_measured(farm, hours, is_taken):
    basis = "Measured, 2023: 1,200.0 h observed, 30.0 h from meter readings"
    proposal = REPOWER.proposal.model_dump(mode="json") | {"annual_hours": hours, "hours_basis": basis}
    free, frozen = farm.add(REPOWER), farm.add(REPOWER)
    with farm.database.write() as connection:
        accept(connection, frozen)
    client = farm.client
    for answer in (
        client.post(f"{API}/calculate", json={"proposal": proposal}),
        client.post(f"{API}/projects", json={"machine": MACHINE, "content": {"proposal": proposal}}),
        client.put(f"{API}/project/section", params={"id": free, "section": "proposal"}, json=proposal),
        client.post(f"{API}/plans/amendments?id={frozen}", json={"reason": "More.", "proposal": proposal}),
    ):
        assert answer.is_success is is_taken
        assert ("no longer the measured hours" in answer.text) is not is_taken
