import re
from hashlib import sha256

import pytest
from fastapi.testclient import TestClient

from cleanhours.core.errors import UserError
from dashboard_api.services.backend import Backend
from ingest.store import tables
from ingest.timeseries.readers import SqlSeries
from programmes.nrcs372.domain import calculator, plan_content, proposal
from programmes.nrcs372.services import labels
from programmes.nrcs372.store import plans, projects
from programmes.nrcs372.store import tables as project_tables
from tests.support.nrcs372.accepted import DECIDED, accept
from tests.support.nrcs372.examples import REPOWER
from tests.support.nrcs372.variants import repower
from tests.support.office import app_for
from tests.support.sender import MACHINE
from tests.support.web import secret_for

API, PAGE = "/api/v1/nrcs372/plans", "/nrcs372/plans"
SIGNED = DECIDED | {"signed_by": "The producer"}
FEWER_HOURS = repower(proposal__annual_hours=400).plan
MOUNTS = repower(specifications__materials="New mounts.").plan


@pytest.fixture
def connection(sender):
    with sender.database.write("clerk") as connection:
        projects.create(connection, MACHINE, REPOWER)
        accept(connection, 1)
        yield connection


@pytest.fixture
def client(sender):
    database = sender.database
    with database.write() as connection:
        projects.create(connection, MACHINE, REPOWER)
    app = app_for(Backend(database, SqlSeries(database)))
    return TestClient(app, headers={"Authorization": f"Bearer {secret_for(database)}"})


def save(sender, section, **changes):
    with sender.database.write() as connection:
        projects.save_section(connection, 1, section, getattr(repower(**changes), section))


def decide(connection, version, is_approved=True, **changes):
    decision = plans.Decision(**DECIDED | {"sha256": version.sha256} | changes)
    return plans.decide(connection, 1, version.number, decision, is_approved)


def hash_in(response):
    return re.search('name="sha256" value="([0-9a-f]{64})"', response.text)[1]


def test_an_acceptance_applies_only_to_what_was_shown(sender, client):
    shown = hash_in(client.get(f"{PAGE}?id=1"))
    save(sender, "proposal", proposal__new__rated_hp=200)
    refused = client.post(f"{PAGE}/accept?id=1", data=SIGNED | {"sha256": shown})
    assert "changed since they were shown" in refused.text
    assert 'value="The district conservationist"' in refused.text
    assert "within the limit</dt><dd>Not met" in refused.text  # 133% of the old power.
    assert client.get(f"{API}?id=1").json()["in_force"] is None

    accepted = client.post(f"{PAGE}/accept?id=1", data=SIGNED | {"sha256": hash_in(refused)})
    assert "Plans as accepted" in accepted.text
    assert "within the limit</dt><dd>Not met" in accepted.text
    assert sha256(client.get(f"{API}/content?id=1&number=0").content).hexdigest() == hash_in(refused)
    again = client.post(f"{API}/acceptance?id=1", json=SIGNED | {"sha256": hash_in(refused)})
    assert "accepted already" in again.json()["error"]


def test_an_acceptance_needs_a_calculation_and_the_minimum_content(sender, client):
    save(sender, "proposal", proposal__annual_hours=None, proposal__old={"year": 1985, "rated_hp": 150})
    save(sender, "specifications", specifications={})
    assert set(client.get(f"{API}?id=1").json()["lacking"]) == {
        "proposal.annual_hours",
        "proposal.old.serial",
        "specifications.work",
        "specifications.disposal_requirements",
        "specifications.records_required",
    }
    assert client.post(f"{API}/acceptance?id=1", json=SIGNED | {"sha256": "0" * 64}).status_code == 422
    assert "Record acceptance" not in client.get(f"{PAGE}?id=1").text


def test_an_amendment_shows_fields_and_tons_and_a_slip_keeps_the_form(sender, client):
    with sender.database.write() as connection:
        accept(connection, 1)
    body = {"reason": "Half the land is sold.", "proposal": FEWER_HOURS.proposal.model_dump(mode="json")}
    proposed = client.post(f"{API}/amendments?id=1", json=body).json()
    assert proposed["changes"] == [{"field": "proposal.annual_hours", "before": 800, "after": 400}]
    shown = client.get(f"{PAGE}?id=1")
    assert re.search(r"NOx, baseline</th>\s*<td[^>]*>0.9472</td><td[^>]*>0.4736<", shown.text)
    typed = DECIDED | {"sha256": hash_in(shown)}
    slip = client.post(f"{PAGE}/decide?id=1&number=1", data=typed)
    assert "choose what NRCS decided" in slip.text
    assert 'value="2023-12-01"' in slip.text
    decided = client.post(f"{PAGE}/decide?id=1&number=1", data=typed | {"outcome": "approved"})
    assert "In force: amendment 1" in decided.text


def test_the_page_opens_without_the_projects_rule_set(sender, client, monkeypatch):
    with sender.database.write() as connection:
        accept(connection, projects.create(connection, MACHINE, REPOWER).id)
    monkeypatch.setattr(plan_content, "rule_sets", dict)
    monkeypatch.setattr(labels, "rule_sets", dict)
    monkeypatch.setattr(proposal, "rule_sets", dict)
    assert "no longer has it" in client.get(f"{PAGE}?id=1").text
    assert "Plans as accepted" in client.get(f"{PAGE}?id=2").text


def test_the_promise_outlasts_the_calculator_and_cannot_be_altered(connection, monkeypatch):
    monkeypatch.setattr(calculator, "GRAMS_PER_TON", 1)
    assert plans.in_force(connection, 1).calculation.old_tons["nox"] == pytest.approx(0.9472, abs=5e-5)
    with pytest.raises(UserError, match="amendment"):
        projects.save_section(connection, 1, "proposal", FEWER_HOURS.proposal)
    altered = plans.stored_text(connection, 1, 0).replace("0.947", "1.947")
    connection.execute(project_tables.project_plans.update().values(content=altered))
    with pytest.raises(UserError, match="no longer matches"):
        plans.in_force(connection, 1)


def test_a_second_edit_builds_on_the_pending_one_and_only_approval_counts(connection):
    first = plans.propose_section(connection, 1, "proposal", FEWER_HOURS.proposal, "Less land.")
    second = plans.propose_section(connection, 1, "specifications", MOUNTS.specifications, "Cracks.")
    assert second.reason == "Less land.\n\nCracks."
    assert (plans.in_force(connection, 1).number, projects.load(connection, 1).content) == (0, REPOWER)
    with pytest.raises(UserError, match="not awaiting"):
        decide(connection, first)
    with pytest.raises(UserError, match="not the SHA-256"):
        decide(connection, second, sha256=first.sha256)
    with pytest.raises(UserError, match="date from 2023-12-01"):
        decide(connection, second, decided_on="2023-11-30")
    decide(connection, second)
    both = repower(proposal__annual_hours=400, specifications__materials="New mounts.")
    assert (plans.in_force(connection, 1).plan, projects.load(connection, 1).content) == (both.plan, both)
    assert plans.history(connection, 1)[0].plan == REPOWER.plan


def test_rejected_and_withdrawn_amendments_stay_on_record_and_in_the_log(connection):
    decide(
        connection,
        plans.propose_section(connection, 1, "proposal", FEWER_HOURS.proposal, "Less land."),
        is_approved=False,
    )
    plans.withdraw(
        connection,
        1,
        plans.propose_section(connection, 1, "specifications", MOUNTS.specifications, "Cracks.").number,
    )
    history = plans.history(connection, 1)
    assert [version.state for version in history] == ["accepted", "rejected", "withdrawn"]
    assert (history[2].plan, plans.in_force(connection, 1).number) == (MOUNTS, 0)
    logged = connection.execute(tables.changes.select().order_by(tables.changes.c.id)).all()[-5:]
    assert [row.later["state"] for row in logged] == [
        "accepted",
        "pending",
        "rejected",
        "pending",
        "withdrawn",
    ]
    assert {(row.actor, row.machine) for row in logged} == {("clerk", MACHINE)}


def test_an_amendment_needs_a_change_a_reason_and_a_calculation(connection):
    for plan, reason, words in (
        (REPOWER.plan, "None.", "Change something"),
        (MOUNTS, " ", "say why"),
        (repower(proposal__annual_hours=None).plan, "Unsure.", "proposal.annual_hours"),
    ):
        with pytest.raises(UserError, match=words):
            plans.propose_sections(connection, 1, dict(plan), reason)
    assert len(plans.history(connection, 1)) == 1
