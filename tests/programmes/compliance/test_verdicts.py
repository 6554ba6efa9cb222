"""Verdicts, worked by hand. The machine runs 10 h on each day of March 2025."""

import csv
from datetime import UTC, date, datetime

import pytest

from ingest.domain.fleet import Absence, Device, Engine, Machine, Stay, Waiver
from ingest.reports.service import ReportService
from ingest.store import registry
from ingest.store.database import Database
from programmes.compliance.domain.rules import presets
from programmes.compliance.services.arrival import Arrival, check_arrival
from programmes.compliance.services.verdicts import site_compliance
from programmes.compliance.store.rules import put_rules
from tests.support import ROOT
from tests.support.job import SITE
from tests.support.sender import MACHINE, MISSING, record

IN_USE = {"method": "in-use", "pm_g_h": 100, "nox_g_h": 1000}


def march(day):
    return date(2025, 3, day)


def test_a_month_in_breach_gives_its_hours_and_extra_kilograms(job):
    job.use("new-jersey")
    job.add(pm_pct=50, **IN_USE)
    verdict = job.verdict()
    assert verdict.reasons == [
        "It is Tier 3 with DPF (50% PM), and needs Tier 4, or a device that removes 85% of PM."
    ]
    assert (verdict.hours_in_breach, verdict.extra_kg) == (
        pytest.approx(310),
        pytest.approx({"pm": 31 * 0.35, "nox": 0}),
    )


def test_extra_kilograms_are_unknown_where_any_device_would_do(job):
    job.use("nyc-ll77")
    job.add(**IN_USE)
    verdict = job.verdict()
    assert (verdict.status, verdict.extra_kg) == ("fails", {"pm": None, "nox": None})


def test_a_device_counts_from_the_day_after_it_is_fitted(job):
    job.use("new-jersey")
    job.add(**IN_USE)
    job.enter(Device("E1", "DPF", march(10), pm_pct=90))
    verdict = job.verdict()
    assert (verdict.status, verdict.hours_in_breach) == ("fails", pytest.approx(100))
    assert verdict.extra_kg["pm"] == pytest.approx(10 * 0.85)
    assert [text[:24] for text in verdict.reasons] == ["2025-03-01 to 2025-03-10", "2025-03-11 to 2025-03-31"]
    assert job.verdict("2025-04").status == "complies"


@pytest.mark.parametrize(("last_day", "status", "breach_h"), [(9, "fails", 10), (10, "waived", 0)])
def test_it_is_waived_only_if_each_short_day_is(job, last_day, status, breach_h):
    job.use("nyc-ll77")
    job.add()
    job.enter(
        Device("E1", "DPF", march(10), pm_pct=90),
        Waiver("E1", SITE, date(2025, 2, 1), march(last_day), "No filter fits", "The engineer"),
        Waiver("E1", "Yard", march(1), march(31)),
    )
    verdict = job.verdict()
    assert (verdict.status, verdict.hours_in_breach) == (status, pytest.approx(breach_h))
    assert verdict.hours_waived == pytest.approx(100 - breach_h)
    assert [one.last_day for one in job.judge().waivers] == [march(last_day)]


def test_days_on_site_add_up_over_stays_and_only_hours_there_count(job):
    job.use("new-jersey")
    job.add(days=5)
    job.enter(Stay("E1", "Yard", march(6), march(20)), Stay("E1", SITE, date(2025, 2, 1), date(2025, 2, 5)))
    assert job.verdict().status == "exempt"
    job.enter(Stay("E1", SITE, march(31), march(31)))
    verdict = job.verdict()
    assert (verdict.status, verdict.days_on_site, verdict.hours_in_breach) == ("fails", 6, pytest.approx(60))
    assert job.judge("2025-04").machines == []


@pytest.mark.parametrize(
    ("engine", "status", "tier"),
    [
        ({"tier": None, "engine_year": 2016}, "complies", "4f"),
        ({"tier": None, "engine_year": 2008}, "fails", "3"),
        ({"tier": None, "engine_year": None, **IN_USE}, "unknown", None),
        ({"rated_hp": None, **IN_USE}, "unknown", "3"),
        ({"tier": "Stage V"}, "complies", "4f"),
    ],
)
def test_a_tier_is_inferred_and_what_is_not_on_record_never_complies(job, engine, status, tier):
    job.use("nyc-ll77")
    job.add(**engine)
    verdict = job.verdict()
    assert (verdict.status, verdict.tier) == (status, tier)
    assert ("(inferred)" in verdict.reasons[0]) is verdict.tier_is_inferred is bool(engine.get("engine_year"))
    assert (verdict.hours_in_breach is None) is (status == "unknown")


def test_hours_that_are_not_on_record_are_unknown(job):
    job.use("nyc-ll77")
    job.add(hours=None)
    verdict = job.verdict()
    assert (verdict.status, verdict.hours_in_breach, verdict.extra_kg["pm"]) == ("fails", None, None)


def test_a_machine_that_is_away_all_month_is_not_reached(job):
    job.use("nyc-ll77")
    job.add(hours=None)
    job.enter(Absence("E1", march(1)))
    assert job.verdict().status == "exempt"


def test_a_repower_ends_a_breach(job):
    job.use("leed")
    job.add(tier="1")
    with job.database.write() as connection:
        old = registry.load_machines(connection)["E1"]
        new = Engine("excavator", engine_year=2024, rated_hp=200)
        registry.put_machine(connection, Machine("E1", SITE, new, old.engine, march(20)), old)
    assert (job.verdict().hours_in_breach, job.verdict("2025-04").status) == (pytest.approx(200), "complies")


def test_running_with_a_voiding_fault_on_the_needed_device_fails(sender):
    with sender.database.write() as connection:
        machine = registry.load_machines(connection)[MACHINE]
        registry.put_machine(
            connection, Machine(MACHINE, machine.site, Engine(rated_hp=200, tier="3", **IN_USE)), machine
        )
        registry.change_entries(connection, registry.load_entries(connection, Device, MACHINE))
        registry.change_entries(connection, added=[Device(MACHINE, "DPF", date(2020, 1, 1), pm_pct=90)])
        put_rules(connection, machine.site, presets()["new-jersey"])
    sender.send(*(record(seq, faults=MISSING * (seq >= 24)) for seq in range(30)))
    (verdict,) = site_compliance(
        sender.database, ReportService(sender.database), machine.site, "2024-03"
    ).machines
    assert (verdict.status, verdict.hours_in_breach) == ("fails", pytest.approx(0.1))
    assert verdict.extra_kg["pm"] == pytest.approx(0.009)
    assert verdict.reasons[0].startswith(
        "2024-03-04: It is Tier 3 with DPF (90% PM), running with fault SPN 4795"
    )


def test_a_running_month_is_judged_up_to_today(job):
    job.use("new-jersey")
    job.add(hours=None, days=31)
    statuses = [job.judge(now=datetime(2025, 3, day, 17, tzinfo=UTC)).machines[0].status for day in (10, 11)]
    assert statuses == ["exempt", "fails"]


@pytest.mark.parametrize(
    ("arrival", "may_work"),
    [
        ({"rated_hp": 200, "engine_year": 2008}, False),
        ({"rated_hp": 200, "engine_year": 2008, "days": 10}, True),
        ({"rated_hp": 200, "tier": "3", "device_pm_pct": 85}, True),
        ({"rated_hp": 200}, None),
        ({"machine": "E1", "days": 5}, True),
        ({"machine": "E1", "days": 6}, False),
    ],
)
def test_a_machine_is_checked_before_it_arrives(job, arrival, may_work):
    job.use("new-jersey")
    job.add(days=5)
    assert check_arrival(job.database, job.reports, SITE, Arrival(**arrival)).may_work is may_work


def test_crotons_verdicts_follow_the_installation_dates_of_its_report(cli):
    folder = ROOT / "simulators/examples/croton"
    for kind in ("machines", "ects", "estimates", "absences"):
        cli.ok("import", kind, folder / f"{kind}.csv")
    rows = {
        name: list(csv.DictReader((folder / f"{name}.csv").read_text().splitlines()))
        for name in ("ects", "absences")
    }
    installed = {
        row["machine"]: row["installed"]
        for row in sorted(rows["ects"], key=lambda r: r["installed"], reverse=True)
    }
    away = {(row["machine"], row["from"][:7]) for row in rows["absences"]}
    with Database(cli.folder / "home") as database:
        with database.write() as connection:
            put_rules(connection, "Croton", presets()["nyc-ll77"])
        reports = ReportService(database)
        for month in (f"{2005 + (7 + n) // 12}-{(7 + n) % 12 + 1:02}" for n in range(24)):
            verdicts = site_compliance(database, reports, "Croton", month).machines
            expected = {
                name: "exempt" if (name, month) in away else "complies" if day[:7] < month else "fails"
                for name, day in installed.items()
            }
            assert ({one.machine: one.status for one in verdicts}, len(verdicts)) == (expected, 25), month
