import pytest

from cleanhours.protocol.keys import PrivateKey, public_key_text
from tests.dashboard_api.pages.data_entry.conftest import action, as_a_browser_sends, entries, note, values

ODD_NAME = '<script>=1+1, Peña\n"Nº 2"'
T1 = {"machine": "T1"}


def submit(client, kind, query=T1, **fields):
    return client.post(f"/enter/{kind}", params=query, data=fields)


def test_forms_give_the_report_that_files_give(admin):
    submit(admin, "estimates", **{"from": "2024-01-01", "to": "2024-01-31", "hours": "1,00.5"})
    assert entries(admin, "estimates") == []
    submit(admin, "estimates", **{"from": "2024-01-01", "to": "2024-01-31", "hours": "100,5"})
    submit(admin, "ects", type="DPF", installed="2023-12-01", pm_pct="90")
    for kind, rows in (
        ("estimates", "machine,from,to,hours\nT1-secret,2024-01-01,2024-01-31,100.5\n"),
        ("ects", "machine,type,installed,pm_pct\nT1-secret,DPF,2023-12-01,90\n"),
    ):
        admin.post(f"/api/v1/imports/{kind}", content=rows)
    typed, filed = (
        admin.get("/api/v1/report", params={"machine": m}).json()["total"] for m in ("T1", "T1-secret")
    )
    assert typed["hours"]["with_ect"] == pytest.approx(100.5)
    assert typed["reduced_kg"]["pm"] == pytest.approx(0.9 * filed["baseline_kg"]["pm"], rel=1e-3)


def test_an_error_sits_beside_its_field_and_what_was_typed_survives(owner):
    page = submit(owner, "maintenance", time="2024-05-01", work=ODD_NAME[:18], interval_hours="often")
    assert "not a number" in note(page, "interval_hours")
    assert "Error" not in note(page, "work")
    assert as_a_browser_sends(page)["work"] == ODD_NAME[:18]
    assert "<script>=" not in page.text
    assert entries(owner, "maintenance") == []


def test_a_second_job_on_a_day_keeps_the_first_and_a_taken_key_is_refused(owner):
    submit(owner, "maintenance", time="2024-05-01", work="Oil", interval_hours="250")
    submit(owner, "maintenance", time="2024-05-01", work="Belts")
    page = submit(owner, "maintenance", time="2024-05-01", work="Oil", interval_hours="500")
    assert "already such an entry" in note(page, "time")
    assert values(owner, "maintenance", "interval_hours") == [None, 250]

    query = T1 | {"id": entries(owner, "maintenance")[0]["id"]}
    asked = owner.get("/enter/maintenance/withdraw", params=query)
    assert len(entries(owner, "maintenance")) == 2
    owner.post(action(asked, "/enter/maintenance/withdraw"))
    assert values(owner, "maintenance", "work") == ["Oil"]


def test_a_correction_moves_the_date_as_one_change_or_does_nothing(owner):
    for first, last in (("2024-01-01", "2024-01-31"), ("2024-03-01", "2024-03-31")):
        submit(owner, "estimates", **{"from": first, "to": last, "hours": "50"})
    query = T1 | {"id": entries(owner, "estimates")[1]["id"]}
    fields = as_a_browser_sends(owner.get("/enter/estimates", params=query))

    refused = submit(owner, "estimates", query, **fields | {"from": "2024-01-15", "to": "2024-03-10"})
    assert "overlap" in note(refused, "from")
    assert "cleanhours withdraw" not in refused.text
    assert values(owner, "estimates", "from") == ["2024-03-01", "2024-01-01"]

    submit(owner, "estimates", query, **fields | {"from": "2024-01-15"})
    assert values(owner, "estimates", "from") == ["2024-03-01", "2024-01-15"]
    change = owner.get("/api/v1/changes").json()["items"][0]
    assert (change["actor"], change["action"]) == ("owner", "corrected")
    assert change["fields"] == [{"field": "from", "earlier": "2024-01-01", "later": "2024-01-15"}]
    assert "<del>2024-01-01</del>" in owner.get("/changes", params=T1).text
    assert submit(owner, "estimates", query, **fields).status_code == 404


def test_a_correction_keeps_what_its_fields_cannot_show(owner):
    body = {"time": "2024-05-01T03:04:05Z", "work": ODD_NAME}
    entry = owner.post("/api/v1/entries/maintenance", params=T1, json=body).json()["entry"]
    query = T1 | {"id": entry["id"]}
    fields = as_a_browser_sends(owner.get("/enter/maintenance", params=query))
    assert (fields["time"], fields["time_clock"]) == ("2024-04-30", "22:04")
    submit(owner, "maintenance", query, **fields | {"by": "Dealer"})
    assert entries(owner, "maintenance")[0]["values"] == entry["values"] | {"by": "Dealer"}


def test_a_machine_is_added_repowered_moved_and_withdrawn(admin):
    new = {"id": "P1", "site": "Well", "type": "pump", "rated_hp": "80", "engine_year": "1999"}
    assert "needs its time zone" in note(submit(admin, "machines", {}, **new), "timezone")
    submit(admin, "machines", {}, **new, timezone="America/Denver")
    assert "already a machine" in note(submit(admin, "machines", {}, **new | {"rated_hp": "90"}), "id")

    query = {"machine": "P1", "id": entries(admin, "machines", "P1")[0]["id"]}
    fields = as_a_browser_sends(admin.get("/enter/machines", params=query))
    repower = {"fuel": "electric", "repowered": "2024-01-01", "old_rated_hp": "80", "old_engine_year": "1999"}
    submit(admin, "machines", query, **fields | repower | {"site": "Farm"})
    (machine,) = entries(admin, "machines", "P1")
    assert (machine["values"]["old_engine_year"], machine["values"]["timezone"]) == (1999, "America/Chicago")
    admin.post("/enter/machines/withdraw", params={"machine": "P1", "id": machine["id"]})
    assert admin.get("/api/v1/entries/machines").json()["total"] == 2


def test_an_odd_name_works_on_every_page(admin):
    body = {"id": ODD_NAME, "site": ODD_NAME, "timezone": "UTC", "pm_g_h": 10}
    assert admin.post("/api/v1/entries/machines", json=body).json()["entry"]["values"]["id"] == ODD_NAME
    kinds = ("machines", "ects", "absences", "voiding-faults", "can-log", "gateways")
    for path in ("/enter", "/reading", "/upload", "/changes", *(f"/enter/{kind}" for kind in kinds)):
        for query in ({}, {"machine": ODD_NAME.replace("\n", "\r\n")}):
            page = admin.get(path, params=query)
            assert (path, page.status_code, "<script>=" in page.text) == (path, 200, False)


def test_a_voiding_fault_joins_the_table(admin):
    rule = {"spn": "3719", "fmi": "0", "device": "DPF"}
    assert "'all' or any of" in note(
        submit(admin, "voiding-faults", {}, **rule, credit_lost="soot"), "credit_lost"
    )
    submit(admin, "voiding-faults", {}, **rule, credit_lost="pm")
    assert values(admin, "voiding-faults", "spn") == ["4795", "3251", "4794", "4364", "4796", "3719"]
    fields = admin.get("/api/v1/changes").json()["items"][0]["fields"]
    assert fields == [{"field": "SPN 3719, FMI 0", "earlier": None, "later": "DPF: pm"}]


def test_a_gateway_is_registered(admin):
    assert 'id="key-note" class="error"' in submit(admin, "gateways", name="gw1", key="nonsense").text
    key = public_key_text(PrivateKey.generate())
    assert "[server]\ngateway = &#34;gw1&#34;" in submit(admin, "gateways", name="gw1", key=key).text
    assert "belongs to the gateway gw1" in submit(admin, "gateways", name="gw2", key=key).text
    assert [(g["name"], g["key"]) for g in admin.get("/api/v1/gateways").json()["items"]] == [("gw1", key)]


def test_a_reading_is_stored_once_asks_about_a_jump_and_can_be_undone(owner):
    def send(**fields):
        return owner.post("/reading", params=T1, data={"time": "2024-05-02", "time_clock": "08:00"} | fields)

    for _ in range(2):
        assert "Reading saved" in send(time="2024-05-01", hour_meter="1200").text
    asked = send(hour_meter="12080")
    assert "jumps from 1200" in note(asked, "hour_meter")
    assert "jumps" in note(send(**as_a_browser_sends(asked) | {"hour_meter": "12090"}), "hour_meter")
    assert values(owner, "readings", "hour_meter") == [1200]
    saved = send(**as_a_browser_sends(asked))
    assert values(owner, "readings", "hour_meter") == [12080, 1200]
    assert "Undone" in owner.post(action(saved, "/reading/undo")).text
    assert values(owner, "readings", "hour_meter") == [1200]


def test_stored_entries_are_paged(owner):
    rows = "".join(f"T1,2024-01-{day:02},{100 + day}\n" for day in range(1, 31))
    owner.post("/api/v1/imports/readings", content="machine,time,hour_meter\n" + rows)
    page = owner.get("/enter/readings", params=T1 | {"offset": 25}).text
    assert ("26 to 30 of 30" in page, "2024-01-05" in page, "2024-01-06" in page) == (True, True, False)


@pytest.mark.parametrize(
    "field",
    [
        '"time": "0001-01-01"',
        '"time": "9999-12-31T23:59Z"',
        '"by": "\\u0000"',
        '"by": "\\ud800"',
        '"hour_meter": NaN',
        f'"hour_meter": {10**400}',
    ],
    ids=lambda field: field[:30],
)
def test_the_api_refuses_what_cannot_be_stored(owner, field):
    body = f'{{"machine": "T1", "time": "2024-05-01", "work": "Oil", {field}}}'
    response = owner.post(
        "/api/v1/entries/maintenance", content=body, headers={"content-type": "application/json"}
    )
    assert response.status_code == 422
    assert field.split('"')[1] in response.json()["error"]
