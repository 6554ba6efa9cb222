from tests.dashboard_api.pages.data_entry.conftest import entries
from tests.support.can_logs import MAY_1_UTC, log

READING = {"time": "2024-05-01", "hour_meter": "100"}
THEIRS = {"machine": "T1-secret"}


def test_what_sets_the_credit_is_an_admins(owner):
    for kind in ("machines", "ects", "voiding-faults"):
        for path in (
            f"/enter/{kind}",
            f"/enter/{kind}/withdraw",
            f"/api/v1/entries/{kind}",
            f"/api/v1/imports/{kind}",
        ):
            assert owner.post(path, params={"machine": "T1", "id": "x"}).status_code == 403
        assert (
            owner.post("/upload", data={"kind": kind}, files={"file": ("a.csv", "id\n")}).status_code == 403
        )
    assert owner.post("/enter/gateways", params={"machine": "T1"}).status_code == 403

    held = owner.post("/upload", data={"kind": "readings"}, files={"file": ("a.csv", "machine\n")})
    as_devices = {"token": held.url.params["token"], "kind": "ects"}
    assert owner.post("/upload/confirm", params=as_devices).status_code == 403


def test_a_monitor_sees_entries_and_history_and_changes_nothing(owner, person):
    owner.post("/enter/readings?machine=T1", data=READING)
    monitor = person("monitor", "monitor", "Farm")
    page = monitor.get("/enter/readings?machine=T1").text
    assert ("2024-05-01" in page, "Add a reading" in page, "Withdraw" in page) == (True, False, False)
    assert "By owner" in monitor.get("/changes").text
    assert monitor.post("/enter/readings?machine=T1", data=READING).status_code == 403


def test_another_owners_machine_is_neither_changed_nor_named(admin, owner):
    entry = admin.post("/api/v1/entries/readings", params=THEIRS, json=READING).json()["entry"]
    query = THEIRS | {"id": entry["id"]}
    for method in ("POST", "PUT", "DELETE", "GET"):
        assert (
            owner.request(method, "/api/v1/entries/readings", params=query, json=READING).status_code == 404
        )
    assert owner.delete("/api/v1/entries/readings", params={"id": entry["id"]}).status_code == 404
    assert owner.get("/api/v1/changes", params=THEIRS).status_code == 404

    rows = "machine,time,hour_meter\n{},2024-06-01,110\n"
    real, unreal = (
        owner.post("/api/v1/imports/readings", content=rows.format(name)).text
        for name in ("T1-secret", "T1-secreu")
    )
    assert "no such machine" in real
    assert real.replace("T1-secret", "T1-secreu") == unreal
    assert entries(admin, "readings", "T1-secret") == [entry]

    recording = log(MAY_1_UTC, 60)
    assert owner.post("/api/v1/imports/can-log", params=THEIRS, content=recording).status_code == 404
    admin.post("/api/v1/imports/can-log", params=THEIRS, content=recording)
    warnings = owner.post("/api/v1/imports/can-log?machine=T1", content=recording).json()["warnings"]
    assert warnings == ["The same file is imported for another machine too."]


def test_the_history_hides_sites_and_changes_that_belong_to_no_machine(admin, owner, person):
    admin.post("/api/v1/imports/machines", content="id,site,pm_g_h\nT1,Quarry,10\n")
    history = owner.get("/api/v1/changes")
    assert {change["machine"] for change in history.json()["items"]} == {"T1"}
    assert {"field": "site", "earlier": "another site", "later": "Quarry"} in history.json()["items"][0][
        "fields"
    ]
    assert "Farm" not in history.text
    assert "sites" in {change["kind"] for change in admin.get("/api/v1/changes").json()["items"]}
