import pytest
from sqlalchemy import select
from typer.testing import CliRunner

from dashboard_api.cli.app import app as cli
from dashboard_api.home import verify_bundle
from ingest.store import tables
from programmes.compliance.domain.rules import presets
from programmes.compliance.services.rules import preset_text
from programmes.compliance.store.rules import put_rules

API = "/api/v1"
MONTHS = {"from": "2024-01", "to": "2024-02"}
ENTRIES = [
    (
        "machines",
        {"id": "M", "site": "Fram", "timezone": "America/Chicago", "pm_g_h": 10, "contractor": "Ace"},
    ),
    ("machines", {"id": "N", "site": "Fram", "pm_g_h": 10}),
    ("stays", {"machine": "M", "site": "Fram", "from": "2024-01-01"}),
    ("waivers", {"machine": "M", "site": "Fram", "from": "2024-01-01"}),
    ("fuel", {"ticket": "7", "time": "2024-01-05", "site": "Fram", "fuel_l": 900}),
    ("estimates", {"machine": "M", "from": "2024-01-01", "to": "2024-02-29", "hours": 40}),
]


@pytest.fixture
def monitor(admin, person):
    for kind, entry in ENTRIES:
        assert admin.post(f"{API}/entries/{kind}", json=entry).is_success
    assert admin.post(f"{API}/links", json={"contractor": "Ace", "site": "Fram"}).is_success
    return person("monitor", "monitor", "Fram")


def give_rules(database, site):
    with database.write() as connection:
        put_rules(connection, site, preset_text(min(presets())))


def tables_naming(database, site):
    with database.read() as connection:
        return {
            table.name
            for table in tables.metadata.tables.values()
            if "site" in table.c and connection.scalar(select(table.c.site).where(table.c.site == site))
        }


@pytest.mark.parametrize(("action", "heir"), [("rename", "Frame"), ("merge", "Farm")])
def test_all_of_a_site_follows_it_and_issued_records_still_verify(
    admin, monitor, database, tmp_path, action, heir
):
    for site in ("Fram", "Farm"):
        give_rules(database, site)
    number = admin.post(f"{API}/issued", params={"machine": "N"} | MONTHS).json()["id"]
    held = tables_naming(database, "Fram")
    assert held == {"machines", "stays", "waivers", "fuel_tickets", "reading_links", "site_rules"}
    page = admin.post("/enter/sites", params={"site": "Fram", "action": action}, data={"to": heir})
    assert f"{action.capitalize()}d." in page.text
    assert (tables_naming(database, "Fram"), tables_naming(database, heir)) == (set(), held)
    assert "Fram<" not in admin.get("/enter/sites").text
    assert "Site names" in admin.get("/changes").text
    report = monitor.get(f"{API}/report", params={"site": heir} | MONTHS).json()
    assert report["total"]["hours"]["estimated"] == pytest.approx(40)
    assert admin.get("/issued", params={"id": number}).is_success
    for client, what in ((admin, {"issued": number}), (admin, {"site": heir}), (monitor, {"site": heir})):
        answer = client.get(f"{API}/audit-bundle", params=what)
        assert answer.is_success, (what, answer.text)
        (bundle := tmp_path / "bundle.zip").write_bytes(answer.content)
        assert verify_bundle(bundle).findings == []
    assert monitor.get("/issued", params={"id": number}).is_success


def test_what_cannot_be_done_safely_is_refused_and_changes_nothing(admin, monitor, database):
    def refusal(action, to=""):
        held = tables_naming(database, "Fram")
        page = admin.post("/enter/sites", params={"site": "Fram", "action": action}, data={"to": to}).text
        assert tables_naming(database, "Fram") == held
        return page.split("Not saved.")[1].split("</p>")[0]

    assert "already a site" in refusal("rename", "farm")
    assert "Fill this in" in refusal("rename", " ")
    assert "at most 100" in refusal("rename", "x" * 101)
    assert "another site" in refusal("merge", "Fram")
    assert "America/Chicago and UTC" in refusal("merge", "Quarry")
    assert "machines, stays, waivers, fuel tickets, reading links" in refusal("remove")
    give_rules(database, "Fram")
    assert "site rules" in refusal("merge", "Farm")
    admin.post(f"{API}/entries/waivers", json={"machine": "M", "site": "Farm", "from": "2024-01-01"})
    assert "at both sites" in refusal("merge", "Farm")


@pytest.mark.parametrize("subject", [{"site": "Fram"}, {"machine": "M"}])
def test_a_site_keeps_the_name_by_which_its_people_open_an_issued_report(admin, monitor, subject):
    assert admin.post(f"{API}/issued", params=subject | MONTHS).is_success
    for method, path in (("POST", "/rename?to=Frame&"), ("POST", "/merge?into=Farm&"), ("DELETE", "?")):
        assert "issued report 1" in admin.request(method, f"{API}/sites{path}site=Fram").json()["error"]
    assert admin.post(f"{API}/sites/merge?site=Farm&into=Fram").is_success
    assert monitor.get("/issued?id=1").is_success


def test_a_removed_site_s_people_do_not_get_its_namesake(admin, person, database):
    monitor = person("monitor", "monitor", "Quarry")

    def run(*words):
        return CliRunner().invoke(cli, ["sites", *words], env={"CLEANHOURS_HOME": str(database.home)}).output

    admin.post(f"{API}/imports/machines", content="id,site\nT1-secret,Farm\n")
    assert run("remove", "Quarry") == "Quarry is removed.\n"
    assert run("rename", "Farm", "Quarry") == "Farm is now Quarry.\n"
    assert run("list") == "Quarry: America/Chicago\n"
    assert monitor.get(f"{API}/entries/machines").json()["items"] == []
