import html
import io
import re
import zipfile
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from ingest.imports import entries as row_checks
from ingest.imports.columns import TableKind
from ingest.imports.recognise import recognise_kind
from tests.dashboard_api.pages.data_entry.conftest import action, as_a_browser_sends, entries, note, values
from tests.support.nrcs372_routes.files import PDF

API = "/api/v1"
DEVICE = {"type": "DPF", "installed": "2024-01-01"}


def upload(client, content):
    return client.post("/upload", data={"kind": ""}, files={"file": ("a.csv", content)})


def words(page):
    return " ".join(re.sub(r"<[^>]*>", " ", page.text).split())


def test_a_link_s_date_is_kept_through_saving_and_undo(owner):
    page = owner.get("/reading?machine=T1&time=2024-05-01")
    assert "data-now-ms" not in page.text
    saved = owner.post(action(page, "/reading"), data=as_a_browser_sends(page) | {"hour_meter": "5"})
    assert values(owner, "readings", "time") == ["2024-05-01"]
    assert as_a_browser_sends(owner.post(action(saved, "/reading/undo")))["time"] == "2024-05-01"


def test_a_share_of_one_is_asked_about_and_the_api_still_takes_it(admin):
    page = admin.post("/enter/ects?machine=T1", data=DEVICE | {"pm_pct": "0.85"})
    assert "For 85%, write 85" in note(page, "pm_pct")
    assert entries(admin, "ects") == []
    saved = admin.post(f"{API}/entries/ects?machine=T1", json=DEVICE | {"pm_pct": 0.85}).json()
    assert (saved["entry"]["values"]["pm_pct"], len(saved["warnings"])) == (0.85, 1)
    for sure in ({"pm_pct": "0.85%"}, {"pm_pct": 85, "co_pct": 1}):
        tried = admin.post(f"{API}/entries/ects?machine=T1-secret&dry_run=true", json=DEVICE | sure)
        assert tried.json()["warnings"] == []


@pytest.mark.parametrize(
    ("kind", "rest"),
    [
        ("readings", {"hour_meter": 5}),
        ("maintenance", {"work": "Oil"}),
        ("fuel", {"ticket": "1", "fuel_l": 5}),
    ],
)
def test_nothing_is_dated_after_the_site_s_today(admin, monkeypatch, kind, rest):
    def taken(clock, day):
        now = datetime.fromisoformat(f"2024-05-01 {clock}").replace(tzinfo=ZoneInfo("America/Chicago"))
        monkeypatch.setattr(row_checks, "now_ms", lambda: int(now.timestamp() * 1000))
        row = {"machine": "T1", "time": day} | rest
        file = f"{','.join(row)}\n{','.join(map(str, row.values()))}\n"
        by_file = admin.post(f"{API}/imports/{kind}?dry_run=true", content=file)
        assert by_file.status_code == admin.post(f"{API}/entries/{kind}?dry_run=true", json=row).status_code
        return by_file.is_success

    assert [taken("00:30", "2024-05-01"), taken("22:00", "2024-05-02")] == [True, False]
    assert taken("23:55", "2024-05-02")
    stay = {"machine": "T1", "site": "Kobe", "timezone": "Asia/Tokyo", "from": "2024-01-01"}
    admin.post(f"{API}/entries/stays", json=stay)
    assert [taken("22:00", "2024-05-02"), taken("22:00", "2024-05-03")] == [True, False]


def test_a_preview_names_each_replaced_row_with_its_old_values(owner):
    def table(last):
        rows = (f"T1,2024-05-{day:02},{100 + day if day < 15 else last}\n" for day in range(1, 16))
        return "machine,time,hour_meter\n" + "".join(rows)

    owner.post(f"{API}/imports/readings", content=table(115))
    assert "Row 16: T1 2024-05-15 Hour meter (h) 115 → becomes 117" in words(upload(owner, table(117)))


def test_an_empty_cell_that_clears_a_value_is_warned_of(admin):
    header = "id,type,rated_hp,engine_year,tier,serial\n"
    admin.post(f"{API}/imports/machines", content=header + "T1,tractor,100,2005,2,SN7\n")
    page = words(upload(admin, header + "T1,tractor,100,2005,,\n"))
    for text in ("clears its stored tier 2", "clears its stored serial SN7", "SN7 → becomes empty"):
        assert text in page
    header = "machine,type,installed,pm_pct,co_pct\n"
    admin.post(f"{API}/imports/ects", content=header + "T1,DPF,2024-01-01,85,60\n")
    done = admin.post(f"{API}/imports/ects", content=header + "T1,DPF,2024-01-01,85,\n")
    assert "clears its stored co_pct 60" in done.text


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_each_template_is_recognised(admin, tmp_path, form):
    for kind in TableKind:
        template = admin.get(f"{API}/import-template", params={"kind": kind.value, "format": form})
        (path := tmp_path / "table").write_bytes(template.content)
        assert recognise_kind(path) is kind


def test_a_file_of_no_kind_or_of_an_admin_s_is_said_to_be_so(owner):
    assert "Say what it holds" in upload(owner, "colour;size\nred;3\n").text
    assert "Say what it holds" in upload(owner, "%PDF-1.7").text
    assert "only an admin can import" in upload(owner, "id;rated_hp\nT1;3\n").text
    assert "kind=estimates" in str(upload(owner, "machine;from;to;hours\n").url)


def withdraw_and_add_elsewhere(admin):
    admin.delete(f"{API}/entries/machines", params={"id": entries(admin, "machines")[0]["id"]})
    new = {"id": "T1", "site": "Quarry", "type": "tractor", "rated_hp": 90, "engine_year": 2010}
    return admin.post(f"{API}/entries/machines", json=new)


def test_a_namesake_s_people_see_none_of_a_withdrawn_machine_s_history(admin, person):
    job = admin.post(
        f"{API}/entries/maintenance", json={"machine": "T1", "time": "2024-01-01", "work": "Zebra"}
    )
    its = {"machine": "T1", "id": job.json()["entry"]["id"]}
    admin.post(f"{API}/attachments", params=its | {"kind": "maintenance"}, content=PDF)
    attached = {"id": admin.get(f"{API}/changes").json()["items"][0]["id"]}
    admin.delete(f"{API}/entries/maintenance", params=its)
    assert withdraw_and_add_elsewhere(admin).is_success
    for client, sees in ((admin, True), (person("monitor", "monitor", "Quarry"), False)):
        assert ("Zebra" in client.get("/changes?machine=T1").text) is sees
        assert client.get(f"{API}/changes/attachment", params=attached).is_success is sees
        bundle = zipfile.ZipFile(io.BytesIO(client.get(f"{API}/audit-bundle?machine=T1").content))
        assert any(b"Zebra" in bundle.read(name) for name in bundle.namelist()) is sees


def test_a_name_in_an_issued_report_is_not_used_again_at_another_site(admin):
    assert admin.post(
        f"{API}/issued", params={"machine": "T1", "from": "2024-01", "to": "2024-02"}
    ).is_success
    assert "in issued report 1" in withdraw_and_add_elsewhere(admin).json()["error"]


def test_a_tank_s_ticket_takes_an_attachment(admin):
    ticket = {"ticket": "7", "time": "2024-01-01", "site": "Farm", "fuel_l": 900}
    its = {"kind": "fuel", "id": admin.post(f"{API}/entries/fuel", json=ticket).json()["entry"]["id"]}
    assert "slip.pdf" in admin.post(f"{API}/attachments", params=its | {"name": "slip.pdf"}, content=PDF).text


def test_no_link_from_an_owner_s_machine_to_its_entries_is_refused(owner):
    def links(address):
        page = owner.get(address)
        assert page.is_success, address
        return set(
            map(html.unescape, re.findall(r'href="(/(?:enter|upload|reading|changes)[^"#]*)', page.text))
        )

    onward = set().union(*map(links, links("/machine?machine=T1")))
    assert len(list(map(links, onward))) > 10
    assert "An admin changes these" in owner.get("/enter/machines?machine=T1").text


@pytest.mark.parametrize("page", ["/record?machine=T1&", "/site-report?site=Farm&"])
def test_months_the_wrong_way_round_get_a_plain_message(admin, page):
    said = words(admin.get(f"{page}from=2024-05&to=2024-02"))
    assert "The first month, 2024-05, is after the last, 2024-02. Swap them." in said
    assert "Unprocessable" not in said
