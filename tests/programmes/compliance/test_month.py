"""Setting rules and closing a month, by command, route and page."""

import io
import json
from datetime import UTC, date, datetime, timedelta

import pytest
from openpyxl import load_workbook

from cleanhours import verify_bundle
from cleanhours.core.time import now_ms
from dashboard_api.services.backend import Backend
from ingest.alerts.store import list_alerts
from ingest.alerts.watcher import AlertWatcher
from ingest.domain.fleet import Device, FuelTicket, Reading, Waiver
from ingest.timeseries.readers import SqlSeries
from programmes.compliance.domain.rules import parse_rules, presets
from programmes.compliance.pages.rules_form import to_toml, typed_from
from tests.support.documents import client_for, get, pdf_pages, pdf_text
from tests.support.job import MONTH, SITE

ASKED = {"site": SITE, "month": MONTH}


@pytest.fixture
def admin(job):
    job.use("nedc")
    job.add("Clean", tier="4f", contractor="Acme")
    job.add("=Old", contractor="Bolt")
    job.add("Crane", hours=62, contractor="Bolt")
    job.enter(
        Waiver("Crane", SITE, date(2025, 3, 1), date(2025, 4, 30), "No filter fits", "The engineer"),
        FuelTicket("A1", date(2025, 3, 4), 5000, site=SITE, sulfur_ppm=11),
        FuelTicket("A2", date(2025, 3, 5), 3785.411784, "Clean"),
    )
    return client_for(Backend(job.database, SqlSeries(job.database)))


def closings(admin):
    return get(admin, "/api/v1/closings").json()["items"]


def test_the_commands_of_the_contract(cli, admin):
    cli.ok("rules", "use", "nyc-ll77", "--site", SITE)
    judged = json.loads(cli.ok("compliance", "--site", SITE, "--month", MONTH, "--format", "json").out)
    assert [(one["machine"], one["status"], one["hours_in_breach"]) for one in judged["machines"]] == [
        ("=Old", "fails", pytest.approx(310)),
        ("Clean", "complies", 0),
        ("Crane", "waived", 0),
    ]
    for _ in range(2):  # Each replaces its own earlier file.
        for form in ("csv", "json", "txt"):
            cli.ok("compliance", "--site", SITE, "--month", MONTH, "--output", f"march.{form}")
    assert "\n'=Old,fails," in (cli.folder / "march.csv").read_text()

    edited = cli.ok("rules", "show", "--site", SITE).out.replace("min_hp = 50", "min_hp = 250")
    (cli.folder / "ours.toml").write_bytes(edited.encode("utf-16"))
    cli.ok("rules", "use", "ours.toml", "--site", SITE)
    assert cli.ok("rules", "check", "--site", SITE, "--machine", "=Old").out.startswith("Yes")
    assert "nyc-ll77" in cli.refused("rules", "use", "nyc-l77", "--site", SITE)
    cli.ok("rules", "remove", "--site", SITE)
    assert "has no rules yet" in cli.refused("compliance", "--site", SITE, "--month", MONTH)


def test_tank_fuel_stands_beside_what_machines_burned(admin):
    fuel = get(admin, "/api/v1/compliance/month", **ASKED).json()["fuel"]
    assert (fuel["tank_l"], fuel["total"]["burned_l"]) == pytest.approx((5000, 3785.411784))
    assert fuel["total"]["burned_share"] == pytest.approx(310 / 682)
    acme, bolt = fuel["contractors"]
    assert (acme["ghg_kg"]["co2e"], bolt["burned_l"], bolt["delivered_l"]) == (
        pytest.approx(10487.38),
        None,
        None,
    )


def test_a_month_is_closed_once_and_its_files_never_change(cli, job, admin):
    page = get(admin, "/compliance/month", **ASKED).text
    assert "/enter/waivers?machine=%3DOld" in page
    seen = page.partition('name="seen" value="')[2][:64]
    for _ in range(2):
        assert (
            "Today\u2019s data says the same"
            in admin.post("/compliance/month", params=ASKED, data={"seen": seen}).text
        )
    (closing,) = closings(admin)
    pdf = get(admin, "/api/v1/closings/file", id=closing["id"]).content
    assert "Closed" in pdf_pages(pdf)[0]
    wanted = (
        "Bolt excavator 200 Tier 3 None 31 310.0 Fails",
        "The engineer No filter fits",
        "A1 2025-03-04 Site tank",
    )
    assert [text for text in wanted if text not in pdf_text(pdf)] == []
    book = load_workbook(
        io.BytesIO(get(admin, "/api/v1/closings/file", id=closing["id"], format="xlsx").content)
    )
    assert list(book["Verdicts by contractor"].values)[2][:5] == ("Bolt", 2, 1, 0, 1)
    assert "Emitted PM" in next(book["Emissions by contractor"].values)

    cli.ok("export", "march.zip", "--issued", closing["issue"])
    verdict = verify_bundle(cli.folder / "march.zip")
    assert (verdict.findings, [one.pdf_sha256 for one in verdict.closings]) == ([], [closing["sha256"]])

    job.enter(Device("=Old", "DPF", date(2025, 2, 1), pm_pct=90))
    stale = admin.post("/compliance/month", params=ASKED, data={"seen": seen}).text
    assert ("has changed since you looked" in stale, "Changed since it was closed" in stale) == (True, True)
    assert get(admin, "/api/v1/closings/file", id=closing["id"]).content == pdf
    cli.ok("close", "--site", SITE, "--month", MONTH)
    assert (len(closings(admin)), (cli.folder / "closing-2_Job_2025-03.xlsx").exists()) == (2, True)


def test_missing_days_need_a_word_and_a_running_month_cannot_be_closed(job, admin):
    job.add("Silent", hours=None)
    job.enter(Reading("Silent", date(2025, 2, 28), 5))
    assert admin.post("/api/v1/closings", params=ASKED).status_code == 409
    assert admin.post("/api/v1/closings", params={"site": SITE, "month": "2099-01"}).is_client_error
    assert closings(admin) == []
    admin.post("/compliance/month", params=ASKED, data={"incomplete": "on"})
    assert "Incomplete" in pdf_pages(get(admin, "/api/v1/closings/file", id=1).content)[0]


@pytest.mark.parametrize(
    ("first_data", "days"), [(None, 31), (date(2025, 4, 20), 31), (date(2025, 3, 11), 10)]
)
def test_a_machine_on_the_roster_is_missing_before_its_first_data(job, admin, first_data, days):
    job.add("Late", hours=None)
    if first_data:
        job.enter(Reading("Late", first_data, 5), Reading("Late", date(2025, 4, 30), 50))
    month = get(admin, "/api/v1/compliance/month", **ASKED).json()
    assert [(one["machine"], one["missing_days"]) for one in month["missing"]] == [("Late", days)]
    assert f"{days} working days missing" in get(admin, "/compliance/month", **ASKED).text
    assert admin.post("/api/v1/closings", params=ASKED).status_code == 409
    admin.post("/compliance/month", params=ASKED, data={"incomplete": "on"})
    assert "Incomplete" in pdf_pages(get(admin, "/api/v1/closings/file", id=1).content)[0]


def test_a_tickets_share_of_biodiesel_comes_from_its_fuels_name_too(job, admin):
    job.enter(FuelTicket("A3", date(2025, 3, 6), 100, site=SITE, fuel="B20"))
    tickets = get(admin, "/api/v1/compliance/month", **ASKED).json()["fuel"]["tickets"]
    assert [one["bio_pct"] for one in tickets] == [None, None, 20]


def test_what_changed_since_last_month_is_listed(job, admin):
    job.enter(Device("=Old", "DPF", date(2025, 3, 31), pm_pct=90))
    job.add("Visitor", month="2025-04", days=3)
    changes = get(admin, "/api/v1/compliance/month", site=SITE, month="2025-04").json()["since_last_month"]
    assert [tuple(one.values()) for one in changes] == [
        ("=Old", "From \u201cfails\u201d to \u201ccomplies\u201d."),
        ("Visitor", "Arrived on 2025-04-01."),
        ("Visitor", "Left on 2025-04-03."),
    ]


@pytest.mark.parametrize("preset", presets())
def test_the_form_keeps_every_preset_as_it_is(preset):
    text = presets()[preset] + '\n[fleet_sizes]\n"A = \\"B" = "small"\n'
    assert parse_rules(to_toml(typed_from(text))) == parse_rules(text)


def test_the_rules_form_keeps_what_was_typed_and_refuses_a_stale_tab(job, admin):
    seen = get(admin, "/compliance/rules", site=SITE).text.partition('name="seen" value="')[2][:16]
    typed = {"seen": seen, "name": "Ours <b>", "requirement-0-min_hp": "fifty", "requirement-0-tier": "4"}
    page = admin.post("/compliance/rules", params={"site": SITE}, data=typed).text
    assert ("Not saved" in page, 'value="fifty"' in page) == (True, True)
    job.use("leed")
    typed["requirement-0-min_hp"] = "50"
    assert "Someone has changed" in admin.post("/compliance/rules", params={"site": SITE}, data=typed).text
    assert get(admin, "/api/v1/rules", site=SITE).json()[0]["name"] == "LEED clean construction"
    assert "Rules of Job" in get(admin, "/changes").text


def test_alerts_for_a_machine_that_fails_and_a_waiver_that_runs_out(job):
    job.use("nyc-ll77")
    today = datetime.now(UTC).date()
    for name, left_days in (("Bare", None), ("Ending", 5), ("Renewed", 5), ("Safe", 60)):
        job.add(name, hours=None)
        job.enter(
            *[Waiver(name, SITE, date(2025, 1, 1), today + timedelta(left_days or 0))] * bool(left_days)
        )
    job.enter(Waiver("Renewed", SITE, today + timedelta(6)))

    def alerts():
        for name in ("Bare", "Ending", "Renewed", "Safe"):
            AlertWatcher(job.database, lambda _: {}).check_history(name, now_ms())
        with job.database.read() as connection:
            return sorted((one.machine, one.kind) for one in list_alerts(connection))

    assert alerts() == [("Bare", "fails_rules"), ("Ending", "waiver_ending")]
    job.enter(*(Device(name, "DPF", today - timedelta(1), pm_pct=90) for name in ("Bare", "Ending")))
    assert alerts() == []
