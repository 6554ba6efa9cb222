import io

import pytest
from openpyxl import load_workbook

from dashboard_api.services.data_entry import held
from tests.dashboard_api.pages.data_entry.conftest import action, entries, values
from tests.support.can_logs import log

HEADER = "machine,time,hour_meter\n"


def upload(client, content, kind="readings", name="may.csv"):
    return client.post("/upload", data={"kind": kind, "machine": "T1"}, files={"file": (name, content)})


def again(client, page, **options):
    return client.get(page.url.copy_merge_params(options))


def held_files(database):
    return sorted(path.name for path in database.path.parent.glob("uploads/*/*"))


def test_a_preview_stores_nothing_and_confirm_needs_no_file(owner, database):
    owner.post("/api/v1/imports/readings", content=HEADER + "T1,2024-05-01,100\nT1,2024-05-02,104\n")
    page = upload(owner, HEADER + "T1,1 May 2024,100\nT1,2 May 2024,105\nT1,3 May 2024,110\n")
    places = [page.text.index(text) for text in (">Unchanged</span", ">Replaced<", ">Added<", "2024-05-03")]
    assert places == sorted(places)
    assert values(owner, "readings", "hour_meter") == [104, 100]
    assert "1 added, 1 replaced, 1 unchanged" in owner.post(action(page, "/upload/confirm")).text
    assert values(owner, "readings", "hour_meter") == [110, 105, 100]
    assert held_files(database) == []


def test_an_ambiguous_file_is_settled_in_words(owner):
    page = upload(owner, HEADER + "T1,3/4/2024,100\n")
    assert "2024-03-04 (month first) or 2024-04-03 (day first)" in page.text
    assert "--date" not in page.text
    assert "/upload/confirm" not in page.text
    assert page.text.index('name="date_order"') < page.text.index("<details")
    owner.post(action(again(owner, page, date_order="dmy"), "/upload/confirm"))
    assert values(owner, "readings", "time") == ["2024-04-03"]


def test_a_log_is_dated_listed_and_withdrawn(owner):
    page = upload(owner, log(0, 360), "can-log", "field.log")
    assert "--start" not in page.text
    owner.post(action(again(owner, page, start="2024-05-01T08:00"), "/upload/confirm"))
    assert owner.get("/api/v1/report").json()["total"]["hours"]["observed"] == pytest.approx(0.1)
    assert "2024-05-01 08:00 CDT" in owner.get("/enter/can-log").text
    (listed,) = owner.get("/api/v1/can-logs").json()["items"]
    asked = owner.get("/enter/can-log/withdraw", params={"machine": "T1", "id": listed["id"]})
    assert "field.log" in asked.text
    owner.post(action(asked, "/enter/can-log/withdraw"))
    assert owner.get("/api/v1/report").json()["rows"] == []


@pytest.mark.parametrize("kind", ["readings", "can-log"])
def test_an_unreadable_file_is_named_without_its_folder(owner, database, kind):
    page = upload(owner, "%PDF-1.7", kind, "folder/scan.pdf").text
    assert "scan.pdf" in page.split("<li>")[1].split("</li>")[0]
    assert str(database.path.parent) not in page


def test_held_files_are_private_bounded_and_swept(admin, owner, database, monkeypatch):
    pages = [upload(owner, HEADER, name=f"{number}.csv") for number in range(4)]
    assert held_files(database) == ["1.csv", "2.csv", "3.csv"]
    assert [client.get(pages[3].url).status_code for client in (owner, admin)] == [200, 404]
    monkeypatch.setattr(held, "HELD_FOR_S", -1)
    assert owner.get(pages[3].url).status_code == 404
    held.PendingUploads(database).sweep()
    assert held_files(database) == []


def test_a_file_over_the_limit_is_refused(owner, database, monkeypatch):
    monkeypatch.setattr(held, "MAX_UPLOAD_BYTES", 100)
    assert [upload(owner, "x" * size).status_code for size in (101, 50_000)] == [413, 413]
    assert owner.post("/api/v1/imports/readings", content=iter([b"x" * 60] * 2)).status_code == 413
    assert held_files(database) == []


def test_a_filled_in_template_passes_a_dry_run(owner):
    book = load_workbook(io.BytesIO(owner.get("/api/v1/import-template?kind=absences&format=xlsx").content))
    book.active.append(["T1", "2024-05-01", "2024-05-09"])
    book.save(file := io.BytesIO())
    assert owner.post("/api/v1/imports/absences?dry_run=true", content=file.getvalue()).json()["added"] == 1
    assert entries(owner, "absences") == []
