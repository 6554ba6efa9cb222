import html
import re

from tests.dashboard_api.pages.data_entry.conftest import action
from tests.dashboard_api.pages.data_entry.test_uploads import again, upload
from tests.support.exports import UTILIZATION, utilization

IMPORT = "/api/v1/imports/telematics"
JANUARY = {"from": "2025-01-01", "to": "2025-01-31"}
SHEET = "Unit,Jan-25,Feb-25\nT1,40,30\n"
AS_HOURS = {"column": ["id=Unit", "hours-sum=months"], "source": "person"}


def export(*names):
    return UTILIZATION + "".join(
        utilization("", "", 40, name, f"S{name}").split("\n", 1)[1] for name in names
    )


def total(client, source="total"):
    return round(client.get("/api/v1/report").json()["total"]["hours"][source], 6)


def test_an_export_asks_for_its_period_and_is_previewed_imported_and_undone(admin):
    page = upload(admin, export("T1", "<b>New"), "telematics")
    assert "Give the period with \u201cFirst day\u201d" in page.text
    assert page.text.index('name="from"') < page.text.index("<details")
    page = again(admin, page, **JANUARY)
    assert re.search(r"T1</th><td>2025-01</td>.*>40\.0<", page.text)
    assert ("&lt;b&gt;New" in page.text, total(admin)) == (True, 0)
    done = admin.post(action(page, "/upload/telematics\\?")).text
    assert ('1 machine(s) wait unmatched: <a href="/feeds/unmatched">' in done, total(admin)) == (True, 40)
    assert re.search(
        r"Telematics · T1.*?File</dt>\s*<dd>may.csv</dd>\s*<dt>Values</dt>\s*<dd>1<",
        admin.get("/changes").text,
        re.DOTALL,
    )
    admin.post(re.search(r"/imports/undo\?id=\d+", done)[0])
    assert (total(admin), admin.get("/api/v1/assets/unmatched").json()["items"]) == (0, [])


def test_an_unknown_layout_is_asked_about_with_no_answer_chosen(owner):
    page = upload(owner, SHEET, "telematics")
    offered = list(map(html.unescape, re.findall(r'<option value="([^"]+)"', page.text)))
    assert set(offered) >= {"hours-sum=months", "hours-counter=months", "person", "maker"}
    assert not re.search(r'value="[^"]+" selected|id="confirm"', page.text)
    assert "Say whose figures" in again(owner, page, column=AS_HOURS["column"]).text
    page = again(owner, page, save_as="Mine", **AS_HOURS)
    assert 'value="hours-sum=months" selected' in page.text
    owner.post(action(page, "/upload/telematics\\?"))
    assert total(owner, "estimated") == 70
    assert "by the mapping &#39;Mine (owner)&#39;" in upload(owner, "Unit,Mar-25\nT1,5\n", "telematics").text
    (listed,) = owner.get("/api/v1/imports").json()["items"]
    assert owner.post(f"/api/v1/imports/undo?id={listed['id']}").json()["removed"] == 2
    assert "No mappings yet" in owner.post(action(owner.get("/mappings"), "/mappings/remove")).text


def test_a_mapping_reads_only_its_owners_files(admin, owner):
    admin.post(IMPORT, params={"save_as": "Secret", **AS_HOURS}, content=SHEET)
    assert "not those of a known export" in owner.post(IMPORT, content=SHEET).text
    assert owner.delete("/api/v1/mappings?name=Secret").status_code == 404
    owner.post(IMPORT, params={"save_as": "Secret", **AS_HOURS}, content=SHEET)
    names = [[one["name"] for one in who.get("/api/v1/mappings").json()["items"]] for who in (admin, owner)]
    assert names == [["Secret", "Secret (owner)"], ["Secret (owner)"]]
    assert admin.post(IMPORT, content=SHEET).json()["unchanged"] == 2


def test_an_owner_imports_their_own_rows_and_cannot_tell_anothers_from_none(admin, owner):
    hidden, absent = (
        owner.post(IMPORT, params=JANUARY | {"dry_run": True}, content=export("T1", name)).text
        for name in ("T1-secret", "T1-absent")
    )
    assert hidden.replace("secret", "absent") == absent
    done = owner.post(IMPORT, params=JANUARY, content=export("T1", "T1-secret", "New")).json()
    assert (done["added"], done["unmatched"], done["left_out"], total(admin)) == (1, 0, 2, 40)
    assert admin.get("/api/v1/assets/unmatched").json()["items"] == []
    assert owner.post(f"/api/v1/imports/undo?id={done['import_id']}").json()["removed"] == 1


def test_an_owners_row_does_not_take_over_anothers_asset(admin, owner):
    admin.post(IMPORT, params=JANUARY, content=export("T1-secret"))
    refused = owner.post(IMPORT, params=JANUARY, content=utilization("", "", 50, "T1", "ST1-secret"))
    assert (refused.status_code, "secret" in refused.text) == (422, False)
    header = {"OEMName": "CAT", "EquipmentID": "T1", "SerialNumber": "ST1-\0secret"}
    asset = {
        "EquipmentHeader": header,
        "CumulativeOperatingHours": {"Hour": 5, "Datetime": "2025-03-01T00:00Z"},
    }
    assert owner.post(IMPORT, json={"Equipment": [asset]}).status_code == 422
    assert (total(owner), total(admin)) == (0, 40)


def test_a_contractor_imports_only_the_time_that_was_theirs(admin, person):
    stays = (
        "machine,site,from,to,contractor\nT1,Farm,2025-01-01,2025-01-31,Acme\nT1,Quarry,2025-02-01,,Other\n"
    )
    admin.post("/api/v1/imports/stays", content=stays)
    user = {"name": "acme", "role": "contractor", "contractor": "Acme", "assigned": ["Farm"]}
    assert admin.post("/api/v1/users", json=user).is_success
    acme = person("acme", "contractor")
    done = acme.post(IMPORT, params=AS_HOURS | {"source": "maker"}, content=SHEET).json()
    assert (done["added"], total(admin), "not yours on site" in done["warnings"][0]) == (1, 40, True)
    assert [one["id"] for one in acme.get("/api/v1/imports").json()["items"]] == [done["import_id"]]
