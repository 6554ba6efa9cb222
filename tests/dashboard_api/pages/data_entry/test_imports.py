"""The list of imports and its Undo, on pages and in the API."""

import html
import re

import pytest

from tests.support.can_logs import TWO_BUSES
from tests.support.sender import MACHINE
from tests.support.web import secret_for

API = "/api/v1"
METERS = f"machine,time,hour_meter\n{MACHINE},2024-02-29,100\n{MACHINE},2024-03-29,150\n"


@pytest.fixture
def person(office):
    def person(name, role, *assigned):
        client = office.program(secret_for(office.database, name, role, assigned))
        client.follow_redirects = True
        return client

    return person


def link_in(page, start):
    return html.unescape(re.search(f'"({start}[^"]*)"', page.text)[1])


def send(client, kind, text, **query):
    return client.post(f"{API}/imports/{kind}", content=text, params=query)


def test_an_upload_leads_to_its_undo_which_a_double_click_does_once(person):
    owner = person("ann", "owner", MACHINE)
    preview = owner.post("/upload", data={"kind": "readings"}, files={"file": ("<b>.csv", METERS)})
    done = owner.post(link_in(preview, "/upload/confirm"))
    (listed,) = owner.get(f"{API}/imports").json()["items"]
    assert f"This is import {listed['id']}." in done.text
    undo = link_in(done, "/imports/undo")
    assert "Undo the import" in owner.get(undo).text
    assert owner.get(f"{API}/entries/readings").json()["total"] == 2
    for _ in range(2):
        page = owner.post(undo).text
        assert (f"Import {listed['id']} is undone" in page, "2 added" in page, "<b>" in page) == (
            True,
            True,
            False,
        )
    assert owner.get(f"{API}/entries/readings").json()["total"] == 0
    assert "undone already" in owner.get(undo).text
    assert "undoing" in owner.get("/changes").text


def test_people_have_only_their_own_and_only_while_they_may_write_them(person, office):
    admin, ann, bob = person("al", "admin"), person("ann", "owner", MACHINE), person("bob", "owner", MACHINE)
    number = send(ann, "readings", METERS).json()["import_id"]
    assert [each.get(f"{API}/imports").json()["total"] for each in (admin, ann, bob)] == [1, 1, 0]
    assert bob.post(f"{API}/imports/undo", params={"id": number}).status_code == 404
    with office.database.write() as connection:
        connection.exec_driver_sql(
            "UPDATE users SET role = 'contractor', contractor = 'Acme', "
            "assigned = '[\"Quarry\"]' WHERE name = 'ann'"
        )
    for first_day, status in (("2024-03-01", 404), ("2024-02-01", 200)):
        stay = f"machine,site,from,contractor\n{MACHINE},Quarry,{first_day},Acme\n"
        stay_number = send(admin, "stays", stay).json()["import_id"]
        assert ann.get(f"{API}/imports").json()["total"] == (status == 200)
        assert ann.post(f"{API}/imports/undo", params={"id": number}).status_code == status
        admin.post(f"{API}/imports/undo", params={"id": stay_number}).raise_for_status()


def test_it_names_the_issued_reports_that_it_restates_and_a_later_correction(person):
    admin = person("al", "admin")
    number = send(admin, "readings", METERS).json()["import_id"]
    for subject, month in (
        ({"site": "Quarry"}, "2024-03"),
        ({"site": "Quarry"}, "2024-04"),
        ({"machine": MACHINE}, "2024-03"),
    ):
        query = subject | {"from": month, "to": month, "confirm_missing": True}
        admin.post(f"{API}/issued", params=query).raise_for_status()
    assert "It restates the issued report(s) 1, 3." in admin.get("/imports/undo", params={"id": number}).text
    send(admin, "readings", METERS.replace("150", "160"))
    refused = admin.post(f"{API}/imports/undo", params={"id": number})
    assert (refused.status_code, "by al at" in refused.text) == (409, True)
    assert "cannot be undone" in admin.post("/imports/undo", params={"id": number}).text


def test_a_log_of_two_buses_asks_for_its_channel(person):
    owner = person("ann", "owner", MACHINE)
    assert "with channel=" in send(owner, "can-log", TWO_BUSES, machine=MACHINE).text
    assert "0.0500 h" in send(owner, "can-log", TWO_BUSES, machine=MACHINE, channel="can1", dry_run=True).text
    preview = owner.post("/upload", data={"kind": "can-log"}, files={"file": ("a.log", TWO_BUSES)})
    assert preview.text.index('name="channel"') < preview.text.index("Read the file another way")
    assert "0.0167 h" in owner.get(f"{preview.url}&channel=can0").text
