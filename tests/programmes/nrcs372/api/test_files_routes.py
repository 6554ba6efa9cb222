"""Attaching, downloading, correcting and withdrawing, by API and on the page."""

import hashlib

import pytest
from sqlalchemy import event

from dashboard_api.services.backend import Backend
from ingest.timeseries.readers import SqlSeries
from programmes.nrcs372.store import attachments, projects
from tests.support.nrcs372.examples import REPOWER
from tests.support.nrcs372.pictures import jpeg, pdf, png
from tests.support.sender import MACHINE
from tests.support.sql import sql
from tests.support.web import client_for

ONE, ALL, PAGE = "/api/v1/nrcs372/attachment", "/api/v1/nrcs372/attachments", "/nrcs372/files"


@pytest.fixture(scope="module")
def client(new_sender):
    with new_sender() as sender:
        yield client_for(Backend(sender.database, SqlSeries(sender.database)), "grower", "owner", [MACHINE])


@pytest.fixture
def database(client):
    return client.app.state.backend.database


@pytest.fixture
def project(database):
    with database.write() as connection:
        return projects.create(connection, MACHINE, REPOWER).id


@pytest.fixture
def attach(client, project):
    def attach(content, topic="engine_photo", **more):
        return client.post(ALL, params={"id": project, "topic": topic, **more}, content=content)

    return attach


def listed(client, project):
    return client.get(ALL, params={"id": project}).json()["items"]


def test_a_photograph_is_labelled_stamped_and_given_back_exactly(client, attach):
    content = jpeg().ljust(1_500_000)  # Over the limit of other requests.
    added = attach(content, name='año "1".html').json()
    assert (added["serial"], added["sha256"]) == ("RG6466-001", hashlib.sha256(content).hexdigest())
    assert (added["time"], added["time_source"]) == ("2023-11-02T09:30:15", "camera")
    file = client.get(f"{ONE}/file", params={"id": added["id"]})
    assert (file.content, file.headers["content-type"]) == (content, "image/jpeg")
    assert file.headers["content-disposition"].startswith('attachment; filename="a_o 1 .html.jpg"; ')
    assert file.headers["x-content-type-options"] == "nosniff"
    untimed = attach(png(), serial="X-1").json()
    assert (untimed["time"], untimed["time_source"], untimed["serial"]) == (
        untimed["uploaded"],
        "upload",
        "X-1",
    )


def test_the_same_file_is_stored_once(client, database, project, attach):
    first, again, elsewhere = attach(jpeg()), attach(jpeg()), attach(jpeg(), "assessment")
    assert [each.status_code for each in (first, again, elsewhere)] == [201, 200, 201]
    assert again.json() == first.json()
    query = "SELECT sum(length(content)) FROM attachments WHERE project = ?"
    assert sql(database.home, query, project) == [(len(jpeg()),)]
    client.delete(ONE, params={"id": first.json()["id"]})
    kept = {"id": elsewhere.json()["id"]}
    assert client.get(f"{ONE}/file", params=kept).content == jpeg()
    assert client.get(f"{ONE}/preview", params=kept).content.startswith(b"\xff\xd8")


def test_withdrawal_hides_and_is_logged_but_erases_nothing(client, database, project, attach):
    which = {"id": attach(jpeg(), caption="Left side").json()["id"]}
    tag = {"If-None-Match": client.get(f"{ONE}/preview", params=which).headers["etag"]}
    assert client.get(f"{ONE}/preview", params=which, headers=tag).status_code == 304
    corrected = client.patch(ONE, params=which, json={"serial": "B-22"}).json()
    assert (corrected["serial"], corrected["caption"]) == ("B-22", "Left side")
    assert client.delete(ONE, params=which).status_code == 204
    assert listed(client, project) == []
    for part in ("file", "preview"):
        assert client.get(f"{ONE}/{part}", params=which, headers=tag).status_code == 404
    assert sql(database.home, "SELECT content FROM attachments WHERE id = ?", which["id"]) == [(jpeg(),)]
    latest = client.get("/api/v1/changes", params={"limit": 3}).json()["items"]
    assert [(one["kind"], one["actor"], one["action"]) for one in latest] == [
        ("attachment", "grower", action) for action in ("withdrawn", "corrected", "added")
    ]


def test_a_damaged_copy_is_not_served_and_the_same_file_mends_it(client, database, attach):
    which = {"id": attach(jpeg()).json()["id"]}
    sql(database.home, "UPDATE attachments SET content = ? WHERE id = ?", png(), which["id"])
    assert "no longer has its SHA-256" in client.get(f"{ONE}/file", params=which).json()["error"]
    attach(jpeg())
    assert client.get(f"{ONE}/file", params=which).content == jpeg()


def test_limits_hold(client, project, attach, monkeypatch):
    assert attach(bytes(25_000_001)).status_code == 413
    assert attach(iter([bytes(25_000_000), b"1"])).status_code == 413
    assert "takes photographs" in attach(pdf()).json()["error"]
    monkeypatch.setattr(attachments, "MOST_PROJECT_BYTES", len(jpeg()) + len(png()))
    monkeypatch.setattr(attachments, "MOST_PER_PROJECT", 3)
    client.delete(ONE, params={"id": attach(jpeg()).json()["id"]})
    assert attach(png()).status_code == 201
    assert "0.0 MB left" in attach(pdf(), "plans").json()["error"]
    assert attach(png(), "plans").status_code == 201
    assert "may have 3 files" in attach(png(), "assessment").json()["error"]
    too_much = client.post(PAGE, params={"id": project}, headers={"Content-Length": "101000000"})
    assert (too_much.status_code, "send fewer" in too_much.text) == (413, True)


def test_listing_reads_no_bytes(database, project, attach):
    attach(jpeg())
    statements = []
    with database.read() as connection:
        event.listen(connection, "before_cursor_execute", lambda *call: statements.append(call[2]))
        assert len(attachments.of_project(connection, project)) == 1
    assert ["content" in text or "preview" in text for text in statements] == [False]


def test_the_page_keeps_the_good_files_and_names_the_bad(client, project):
    files = [
        ("photo", ("", b"")),
        *(("files", each) for each in (("a.jpg", jpeg()), ("<b>.jpg", b"words"), ("c.png", png()))),
    ]
    shown = client.post(PAGE, params={"id": project}, data={"serial": "B-22"}, files=files).text
    for words in (
        "Attached 2 files",
        "&lt;b&gt;.jpg was not attached. This is not a JPEG",
        "Taken 2023-11-02 09:30 by the camera",
        "(no camera time)",
        "The project has RG6466-001",
        hashlib.sha256(png()).hexdigest(),
    ):
        assert words in shown
    first, second = ({"id": one["id"]} for one in listed(client, project))
    refused = client.post(f"{PAGE}/label", params=first, data={"serial": "a\0b", "caption": "Typed"}).text
    assert ("control character" in refused, 'value="Typed"' in refused) == (True, True)
    client.post(f"{PAGE}/label", params=first, data={"serial": "RG6466-001"})
    assert "The file is withdrawn" in client.post(f"{PAGE}/withdraw", params=second).text
    assert [one["serial"] for one in listed(client, project)] == ["RG6466-001"]
    items = client.get("/api/v1/nrcs372/assessment", params={"id": project}).json()["items"]
    assert [item["status"] for item in items] == ["met"] * 9
