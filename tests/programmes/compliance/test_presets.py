"""Each side of each threshold of each preset. The figures are the programmes' own."""

from datetime import date

import pytest

from cleanhours.core.errors import UserError
from ingest.domain.fleet import Estimate, FuelTicket
from programmes.compliance.domain.rules import parse_rules, presets
from tests.support.job import SITE

CASES = {
    "nyc-ll77": [
        ({"rated_hp": 49.9, "tier": "2"}, "exempt"),
        ({"rated_hp": 50, "tier": "2"}, "fails"),
        ({"tier": "3"}, "fails"),
        ({"tier": "4i"}, "complies"),
        ({"pm_pct": 10}, "complies"),
        ({"fuel": "gasoline", "tier": "controlled", "load_factor": 0.5}, "exempt"),
        ({"fuel": "B20"}, "fails"),
    ],
    "nedc": [
        ({"days": 10}, "exempt"),
        ({"days": 11}, "fails"),
        ({"tier": "4i"}, "complies"),
        ({"pm_pct": 84.9}, "fails"),
        ({"pm_pct": 85}, "complies"),
        ({"rated_hp": 49.9, "tier": "2", "pm_pct": 19.9}, "fails"),
        ({"rated_hp": 49.9, "tier": "2", "pm_pct": 20}, "complies"),
        ({"rated_hp": 50, "tier": "2", "pm_pct": 20}, "fails"),
    ],
    "new-jersey": [
        ({"rated_hp": 100}, "exempt"),
        ({"rated_hp": 100.1}, "fails"),
        ({"days": 10}, "exempt"),
        ({"days": 11}, "fails"),
        ({"tier": "4i"}, "complies"),
        ({"pm_pct": 84.9}, "fails"),
        ({"pm_pct": 85}, "complies"),
    ],
    "leed": [
        ({"rated_hp": 24.9, "tier": "1"}, "exempt"),
        ({"rated_hp": 25, "tier": "1"}, "fails"),
        ({"tier": "1", "pm_pct": 99}, "fails"),
        ({"tier": "2"}, "complies"),
    ],
    "greenroads": [({"tier": "0"}, "exempt")],
}


@pytest.mark.parametrize("preset", CASES)
def test_each_machine_has_the_status_that_the_rule_gives_it(job, preset):
    job.use(preset)
    for number, (machine, _) in enumerate(CASES[preset]):
        job.add(f"E{number}", **machine)
    assert [one.status for one in job.judge().machines] == [status for _, status in CASES[preset]]


@pytest.mark.parametrize(
    ("size", "years"),
    [("large", (2024, 2026, 2028)), ("medium", (2026, 2028, 2030)), ("small", (2028, 2030, 2032))],
)
def test_california_bans_each_tier_from_its_year(job, size, years):
    text = presets()["california"].replace("low_use_hours = 200\n", "")  # Years to come have no hours.
    job.use(text, f'fleet_size = "{size}"\n')
    for tier in "0123":
        job.add(f"T{tier}", hours=None, tier=tier)
    for banned, year in enumerate(years):
        for month, count in ((f"{year - 1}-12", banned), (f"{year}-01", banned + 1)):
            failing = [one.machine for one in job.judge(month).machines if one.status == "fails"]
            assert failing == ["T0", "T1", "T2"][:count]


def test_california_exempts_small_engines_and_low_use_once_a_year_shows_it(job):
    job.use("california", 'fleet_size = "large"\n')
    job.add("Small", rated_hp=24.9, tier="0")
    job.add("Not small", rated_hp=25, tier="0")
    job.add("One month", hours=20, tier="0")
    for hours in (199.9, 200):
        job.add(f"Year {hours}", hours=None, tier="0")
        job.enter(Estimate(f"Year {hours}", date(2025, 1, 1), date(2025, 12, 31), hours))
    assert {one.machine: one.status for one in job.judge().machines} == {
        "Small": "exempt",
        "Not small": "fails",
        "One month": "unknown",
        "Year 199.9": "exempt",
        "Year 200": "fails",
    }


def test_california_needs_the_fleets_size_only_where_it_decides(job):
    job.use(presets()["california"] + '\n[fleet_sizes]\nacme = "small"\n')
    for name, tier, contractor in (("A", "0", "Acme"), ("B", "0", "Bolt"), ("C", "3", "Bolt")):
        job.add(name, tier=tier, contractor=contractor)
    assert [one.status for one in job.judge().machines] == ["exempt", "unknown", "complies"]


@pytest.mark.parametrize(("clean", "findings"), [(18, 1), (19, 0)])
def test_leed_asks_for_95_percent_tier_4(job, clean, findings):
    job.use("leed")
    job.add("Small", hours=None, rated_hp=24, tier="2")
    for number in range(clean + 1):
        job.add(f"E{number}", hours=None, tier="4f" if number else "3")
    judged = job.judge()
    assert (len(judged.findings), {one.status for one in judged.machines}) == (
        findings,
        {"complies", "exempt"},
    )


@pytest.mark.parametrize(
    ("preset", "clean_h", "findings"),
    [("greenroads", 49.9, 1), ("greenroads", 50, 0), ("greenroads-75", 74.9, 1), ("greenroads-75", 75, 0)],
)
def test_greenroads_asks_for_a_share_of_the_hours(job, preset, clean_h, findings):
    job.use(preset)
    job.add("Clean", hours=clean_h, tier="4i")
    job.add("Old", hours=100 - clean_h, month="2025-02")
    assert len(job.judge().findings) == findings


def test_ll77_allows_15_ppm_and_a_ticket_changes_no_status(job):
    job.use("nyc-ll77")
    job.add(tier="4f")
    job.enter(
        FuelTicket("1", date(2025, 3, 1), 900, site=SITE, sulfur_ppm=15),
        FuelTicket("2", date(2025, 3, 31), 900, "E1", sulfur_ppm=15.1),
        FuelTicket("3", date(2025, 4, 1), 900, site=SITE, sulfur_ppm=500),
        FuelTicket("4", date(2025, 3, 9), 900, site="Yard", sulfur_ppm=500),
    )
    judged = job.judge()
    assert judged.findings == ["Sulfur: ticket 2 of 2025-03-31, for E1, has 15.1 ppm. The limit is 15."]
    assert judged.machines[0].status == "complies"


def test_only_nedc_is_shown_as_unconfirmed(job):
    assert [
        name for name, text in presets().items() if any(r.unconfirmed for r in parse_rules(text).rules)
    ] == ["nedc"]
    job.use("nedc")
    job.add()
    assert "(unconfirmed)" in job.verdict().reasons[0]


def test_a_new_rule_set_needs_no_code(job):
    job.use('name = "Port"\n[[requirement]]\nfrom = 2025-03-11\ntier = "4 final"\ndevice_nox_pct = 50\n')
    job.add(tier="4i")
    verdict = job.verdict()
    assert (verdict.status, verdict.hours_in_breach) == ("fails", pytest.approx(210))


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("name = ", "not valid TOML"),
        ('name = "A"', "at least one"),
        ('name = "A"\n[[requirement]]\nmin_hp = 50', "requirement 1: give tier"),
        ('name = "A"\n[[requirement]]\ntier = 4\nminhp = 50', "requirement 1 minhp: there is no such key"),
        ('name = "A"\n[[requirement]]\ndevice_pm_pct = 0.85', "such as 85"),
        ('name = "A"\n[[sulfur]]\nmax_ppm = 15\nfrom = 2025-02-01\nto = 2025-01-01', "'to' is before 'from'"),
    ],
)
def test_a_mistake_in_the_rules_is_named(text, problem):
    with pytest.raises(UserError, match=problem):
        parse_rules(text)
