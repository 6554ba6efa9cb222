import hashlib

from ingest.recovery.backup import back_up
from ingest.recovery.restore import restore
from tests.dashboard_api.pages.data_entry.conftest import as_a_browser_sends, entries, note, values
from tests.support.nrcs372.pictures import jpeg, pdf
from tests.support.sql import sql

T1 = {"machine": "T1"}
PHOTO = {"attachment": ("../<b>meter.jpeg", jpeg())}
READING = {"time": "2024-05-01", "hour_meter": "1200"}


def history(client):
    return client.get("/api/v1/changes", params=T1).json()["items"]


def download(client, origin, route="attachment"):
    return client.get(f"/api/v1/changes/{route}", params={"id": origin["change"]})


def attach(client, entry, content, kind="readings", **query):
    return client.post(
        "/api/v1/attachments", params=T1 | {"kind": kind, "id": entry["id"]} | query, content=content
    )


def count_files(database):
    with database.read() as connection:
        return connection.exec_driver_sql("SELECT count(*) FROM entry_attachments").scalar()


def test_each_entry_says_how_it_came(owner, admin):
    rows = b"machine,time,hour_meter,reason\nT1,2024-03-01,1000,\nT1,2024-04-01,1100,From the log book\n"
    owner.post("/api/v1/imports/readings", content=rows)
    admin.post("/enter/readings", params=T1, data=READING)
    owner.post("/api/v1/entries/readings", params=T1, json={"time": "2024-06-01", "hour_meter": 1300})
    origins = [entry["origin"] for entry in entries(owner, "readings")]
    assert [(one["via"], one["actor"], one["reason"]) for one in origins] == [
        ("api", "owner", None),
        ("form", "admin", None),
        ("file", "owner", "From the log book"),
        ("file", "owner", None),
    ]
    file = origins[2]["file"]
    assert (file["sha256"], file["row"]) == (hashlib.sha256(rows).hexdigest(), 3)
    for path in ("/enter/readings", "/changes"):
        page = owner.get(path, params=T1).text
        for text in (f"from {file['name']}, row 3", "on a form", "through the API", "From the log book"):
            assert text in page
    assert file["sha256"] in page
    assert entries(owner, "machines")[0]["origin"]["file"]["row"] == 2


def test_a_photograph_outlasts_a_warning_a_second_tap_and_a_correction(owner, database):
    owner.post("/reading", params=T1, data=READING)
    asked = owner.post("/reading", params=T1, data={"time": "2024-05-02", "hour_meter": "12080"}, files=PHOTO)
    assert "jumps" in note(asked, "hour_meter")
    assert count_files(database) == 0
    for _ in range(2):
        assert "Reading saved" in owner.post("/reading", params=T1, data=as_a_browser_sends(asked)).text
    query = T1 | {"id": entries(owner, "readings")[0]["id"]}
    fields = as_a_browser_sends(owner.get("/enter/readings", params=query))
    owner.post("/enter/readings", params=query, data=fields | {"hour_meter": "1208", "reason": "A slip"})

    entry = entries(owner, "readings")[0]
    first, second = entry["notes"]
    assert (first["attachment"]["name"], second["reason"], count_files(database)) == (
        "b meter.jpg",
        "A slip",
        1,
    )
    assert entry["origin"] == second
    file = download(owner, first)
    assert file.content == jpeg()
    assert file.headers["content-disposition"].startswith('attachment; filename="b meter.jpg"')
    assert (file.headers["x-content-type-options"], "sandbox" in file.headers["content-security-policy"]) == (
        "nosniff",
        True,
    )
    assert b"Camera maker" not in download(owner, first, "preview").content
    assert download(owner, second).status_code == 404


def test_a_file_that_will_not_do_saves_nothing_and_keeps_what_was_typed(owner):
    page = owner.post("/enter/readings", params=T1, data=READING, files={"attachment": ("a.jpg", b"<svg/>")})
    assert "not a JPEG" in note(page, "attachment")
    assert as_a_browser_sends(page)["hour_meter"] == "1200"
    lost = owner.post("/enter/readings", params=T1, data=READING | {"held": "0" * 32})
    assert "Choose it again" in note(lost, "attachment")
    large = owner.post(
        "/reading", params=T1, data=READING, files={"attachment": ("a.jpg", bytes(26_000_001))}
    )
    assert (large.status_code, "25 MB" in large.text) == (413, True)
    assert entries(owner, "readings") == []
    owner.post(
        "/reading", params=T1, data=READING, files={"attachment": ("a.jpg", jpeg() + bytes(2_000_000))}
    )
    assert values(owner, "readings", "hour_meter") == [1200]


def test_evidence_is_added_to_values_that_stay_and_outlives_them(owner, database):
    entry = owner.post("/api/v1/entries/readings", params=T1, json=READING).json()["entry"]
    for _ in range(2):
        attached = attach(owner, entry, pdf(), name="invoice", reason="Dealer").json()
    owner.post("/enter/readings", params=T1 | {"id": entry["id"]}, data=READING, files=PHOTO)
    (stored,) = entries(owner, "readings")
    assert [one["attachment"]["name"] for one in stored["notes"]] == ["invoice.pdf", "b meter.jpg"]
    assert (stored["origin"], count_files(database)) == (entry["origin"], 2)
    assert attach(owner, entries(owner, "machines")[0], pdf(), "machines").status_code == 403

    owner.post("/enter/readings/withdraw", params=T1 | {"id": entry["id"]}, data={"reason": "Wrong machine"})
    assert [(one["action"], one["origin"]["reason"]) for one in history(owner)[:3]] == [
        ("withdrawn", "Wrong machine"),
        ("annotated", None),
        ("annotated", "Dealer"),
    ]
    assert download(owner, attached["notes"][0]).content == pdf()


def test_a_monitor_gets_nothing_that_came_with_a_time_elsewhere(admin, person):
    for site, first, last in (("Farm", "2024-01-01", "2024-04-30"), ("Quarry", "2024-05-01", None)):
        admin.post("/api/v1/entries/stays", params=T1, json={"site": site, "from": first, "to": last})
    admin.post("/enter/readings", params=T1, data=READING | {"reason": "Elsewhere"}, files=PHOTO)
    (entry,) = entries(admin, "readings")
    moved = {"time": "2024-04-01", "hour_meter": 1100}
    entry_here = admin.put("/api/v1/entries/readings", params=T1 | {"id": entry["id"]}, json=moved).json()[
        "entry"
    ]
    attach(admin, entry_here, pdf())
    monitor = person("monitor", "monitor", "Farm")
    (seen,) = entries(monitor, "readings")
    assert (seen["origin"], [download(monitor, one).content for one in seen["notes"]]) == (None, [pdf()])
    assert [download(monitor, entry["origin"], way).status_code for way in ("attachment", "preview")] == [
        404,
        404,
    ]
    assert "Elsewhere" not in monitor.get("/enter/readings", params=T1).text


def test_a_backup_holds_attachments_and_origins(owner, database, tmp_path):
    owner.post("/enter/readings", params=T1, data=READING | {"reason": "Monthly"}, files=PHOTO)
    back_up(database.home, tmp_path / "backup")
    restore(tmp_path / "new", tmp_path / "backup")
    query = "SELECT via, reason, content FROM changes JOIN entry_attachments a ON a.id = attachment"
    assert sql(tmp_path / "new", query) == [("form", "Monthly", jpeg())]
