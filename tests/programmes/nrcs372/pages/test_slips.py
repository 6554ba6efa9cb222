"""Ordinary slips on a project's pages."""

from datetime import UTC, date, datetime

import pytest

from ingest.store.database import Database
from programmes.nrcs372.domain.criteria import review
from programmes.nrcs372.domain.project import Project
from programmes.nrcs372.domain.proposal import Eligibility
from programmes.nrcs372.pages.form import suggestions
from programmes.nrcs372.services.machine_update import update_machine
from programmes.nrcs372.store import plans, projects
from tests.support.nrcs372.accepted import sha256_to_accept
from tests.support.nrcs372.examples import REPOWER
from tests.support.nrcs372.farm_pages import Farm, Shown, farm_fixture  # noqa: F401
from tests.support.nrcs372.pdfs import page_texts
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


def packet_text(farm, project):
    return " ".join(page_texts(farm.client.get(f"{API}/packet", params={"id": project}).content))


def amend(farm, project, is_approved):
    with farm.database.write("clerk") as connection:
        longer = repower(proposal__annual_hours=900).proposal
        version = plans.propose_section(connection, project, "proposal", longer, "A second crop.")
        decision = plans.Decision(sha256=version.sha256, decided_by="The engineer", decided_on="2024-02-01")
        plans.decide(connection, project, version.number, decision, is_approved)


def test_a_mistyped_day_of_acceptance_is_corrected_and_the_packet_says_so(farm, admin):
    project = farm.add(repower(installation__installed_on="2023-11-15"), is_accepted=True)
    early, path = "before the plans were accepted", f"/nrcs372/plans/correct?id={project}&number=0"
    assert early in farm.open("/nrcs372/project", id=project).text
    refused = Shown(admin.post(path, data={"decided_on": "2023-01-12"}))
    assert (refused.invalid, refused.values["decided_on"]) == ({"reason"}, "2023-01-12")
    page = Shown(admin.post(path, data=refused.values | {"reason": "Day and month swapped."}))
    logged = "the date 2023-12-01 became 2023-01-12. Reason: Day and month swapped."
    packet = packet_text(farm, project)
    assert (logged in page.text, logged in packet, early in packet) == (True, True, False)
    assert "Day and month swapped." in Shown(admin.get("/changes")).text


def test_a_correction_keeps_the_decisions_in_order(farm, admin):
    project = farm.add(REPOWER, is_accepted=True)
    amend(farm, project, is_approved=True)
    for number, day, refusal in (
        (0, "2024-02-02", "amendment 1 dates from 2024-02-01"),
        (1, "2023-11-30", "date from 2023-12-01"),
        (1, "2024-02-01", "recorded already"),
        (2, "2024-02-01", "No decision on version 2"),
    ):
        path = f"{API}/plans/correction?id={project}&number={number}"
        assert refusal in admin.post(path, json={"decided_on": day, "reason": "Mistyped."}).text


def test_the_farmer_is_told_of_a_rejection_until_the_next_amendment(farm):
    project, told = (
        farm.add(REPOWER, is_accepted=True),
        "Amendment 1 was rejected by The engineer on 2024-02-01.",
    )
    amend(farm, project, is_approved=False)
    assert told in farm.open("/nrcs372").text
    assert told in farm.open("/nrcs372/project", id=project).text
    assert told in packet_text(farm, project)
    amend(farm, project, is_approved=True)
    assert "rejected" not in farm.open("/nrcs372/project", id=project).text


def test_the_project_offers_its_plans_services_and_records_one(farm):
    project = farm.add(REPOWER, is_accepted=True)
    work, path = farm.open("/nrcs372/project", id=project).values["work"], f"/nrcs372/service?id={project}"
    for day in ("", "2099-03-01"):
        assert "not recorded" in farm.client.post(path, data={"work": work, "time": day}).text
    page = Shown(farm.client.post(path, data={"work": work, "time": "2024-03-01"}))
    assert "since it was last done on 2024-03-01" in page.text


def test_an_issued_packet_stays_as_it_was_and_is_no_part_of_the_next(farm):
    project = farm.add(REPOWER, is_accepted=True)
    page = Shown(farm.client.post(f"/nrcs372/packet?id={project}"))
    (link,) = (one for one in links(page) if "attachment/file" in one)
    issued = farm.client.get(link).content
    farm.send(farm.form(project, "about"), {"farm": "Hill Farm"})
    assert farm.client.get(link).content == issued
    assert "River Farm" in page_texts(issued)[0]
    later = packet_text(farm, project)
    assert ("Hill Farm" in later, "No file is attached" in later) == (True, True)
    assert "is kept" in farm.client.delete(link.replace("/file", "")).text
    assert (
        "is issued from"
        in farm.client.post(f"{API}/attachments?id={project}&topic=packet", content=issued).text
    )
