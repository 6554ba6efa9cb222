"""An import is undone whole, unless a later change rests on it."""

import hashlib
import json

import pytest
from sqlalchemy import select

from cleanhours.protocol.keys import PrivateKey, public_key_text
from dashboard_api.auth import people
from dashboard_api.auth.users import Role, User
from dashboard_api.home import open_home
from ingest.store import tables
from tests.support.can_logs import MAY_1_UTC, import_log, log
from tests.support.web import secret_for

pytestmark = pytest.mark.usefixtures("database")  # Spares each test the migrations.

REGISTRY = (
    "sites",
    "machines",
    "engines",
    "devices",
    "estimates",
    "absences",
    "readings",
    "maintenance",
    "stays",
)
COUNTERS = ("revision", "records_added")
READINGS = "machine,time,hour_meter,fuel_l\n"
STAYS = "machine,site,from,to,timezone\n"
REPOWER = "id,site,timezone,pm_g_h,repowered,old_pm_g_h,retired,contractor\n"
TWO_FILES = {
    "machines": (
        f"{REPOWER}T1,Farm,,5,2024-03-01 08:00-05:00,50,2025-01-01,Acme\n",
        f"{REPOWER}T1,Pit,Asia/Tokyo,6,,,,\nT2,Farm,America/Denver,7,,,,\nT3,Pit,,8,,,,\n",
    ),
    "readings": (
        f"{READINGS}T1,2024-01-31,100,\nT1,2024-02-29,200,5\nT1,2024-02-29,208,6\nT1,2024-03-05 08:00,220,\n",
        f"{READINGS}T1,2024-02-29,190,\nT1,2024-03-05 14:00Z,230,\nT2,2024-02-29,1,\n",
    ),
    "stays": (
        f"{STAYS}T1,Farm,2024-01-01,,\n",
        f"{STAYS}T1,Farm,2024-01-01,2024-02-10,\nT1,Pit,2024-02-10,,Asia/Tokyo\n",
    ),
    "ects": (
        "machine,type,installed,pm_pct\nT1,DPF,2024-01-01,90\n",
        "machine,type,installed,pm_pct\nT1,DOC,2024-01-01,20\n",
    ),
    "absences": ("machine,from,to\nT1,2024-01-01,\n", "machine,from,to\nT1,2024-01-01,2024-01-05\n"),
    "voiding-faults": ("spn,device,credit_lost\n1,DPF,all\n", "spn,device,credit_lost\n2,SCR,nox\n"),
}


def state():
    with open_home() as home, home.read() as connection:
        return {
            name: sorted(
                repr({key: value for key, value in row._asdict().items() if key not in COUNTERS})
                for row in connection.execute(select(tables.metadata.tables[name]))
            )
            for name in (*REGISTRY, "facts", "logs", "records")
        }


def listed(cli):
    return json.loads(cli.ok("imports", "list", "--format", "json").out)


def load(cli, kind, text):
    """Its number, as the command gives it."""
    return int(cli.load(kind, text).out.partition("cleanhours imports undo ")[2])


def refusal(cli, number):
    before = state()
    said = cli.refused("imports", "undo", number)
    assert state() == before
    return said


@pytest.mark.parametrize("kind", TWO_FILES)
def test_everything_is_as_it_was(farm, kind):
    first, second = TWO_FILES[kind]
    farm.load(kind, first)
    before = state(), farm.report()["rows"]
    number = load(farm, kind, second)
    changed = state(), farm.report()["rows"]
    assert changed != before
    farm.ok("imports", "undo", number, "--dry-run")
    assert state() == changed[0]
    farm.ok("imports", "undo", number)
    assert (state(), farm.report()["rows"]) == before
    assert "undone already" in refusal(farm, number)


def test_the_list_and_the_history_tell_of_it_and_an_audit_holds(farm):
    first, second = TWO_FILES["stays"]
    farm.load("stays", first)
    assert "This is import" not in farm.load("stays", first).out + farm.load("stays", second, "--dry-run").out
    number = load(farm, "stays", second)
    assert "1 removed, 1 restored" in farm.ok("imports", "undo", number).out
    newest, *older = listed(farm)
    assert [one["kind"] for one in older] == ["stays", "machines"]
    assert (newest["id"], newest["file"], newest["added"], newest["replaced"]) == (number, "stays.csv", 1, 1)
    assert newest["sha256"] == hashlib.sha256(second.encode()).hexdigest()
    assert (bool(newest["undone"]), older[0]["undone"]) == (True, None)
    assert "stays.csv" in farm.ok("imports", "list").out
    with open_home() as home, home.read() as connection:
        undoing = select(tables.changes.c.kind).where(tables.changes.c.via == "undo")
        assert sorted(connection.scalars(undoing)) == ["sites", "stays", "stays"]
    farm.load("stays", second.replace("Asia/Tokyo", "UTC"))
    farm.ok("export", "audit.zip")
    farm.ok("verify", "audit.zip")
    assert "no such import" in farm.refused("imports", "undo", 2**70)


def test_imports_are_undone_from_the_latest_that_shares_an_entry(farm):
    first, second = (load(farm, "readings", text) for text in TWO_FILES["readings"])
    farm.load("readings", f"{READINGS}T1,2024-06-30,300,\n")
    assert f"in import {second}. Undo that import first" in refusal(farm, first)
    farm.ok("imports", "undo", second)
    farm.ok("imports", "undo", first)
    assert len(state()["readings"]) == 1


def test_a_withdrawal_is_named(farm):
    number = load(farm, "readings", TWO_FILES["readings"][0])
    farm.ok("withdraw", "readings", "2024-01-31", "--machine", "T1")
    said = refusal(farm, number)
    assert "the entry of 2024-01-31 for T1 has been changed since. That is change 8, by " in said


def test_a_machine_that_is_in_use_stays(farm):
    number = load(farm, "readings", f"{READINGS}T1,2024-06-30,300,\n")
    said = refusal(farm, 1)
    assert ("T1, which now has readings" in said, f"in import {number}" in said) == (True, True)
    farm.ok("imports", "undo", number)
    with open_home() as home, home.write() as connection:
        people.add(connection, User("ann", Role.OWNER, ("T1",)))
    assert "given to ann. That is change" in refusal(farm, 1)
    farm.ok("gateways", "add", "g", "--machine", "T2", "--key", public_key_text(PrivateKey.generate()))
    assert "T2, which now has a gateway. That is change" in refusal(farm, 1)


def test_a_site_that_is_in_use_stays(farm):
    first = load(farm, "stays", f"{STAYS}T1,Pit,2024-01-01,,UTC\n")
    second = load(farm, "stays", f"{STAYS}T2,Pit,2024-01-01,,\n")
    assert f"in import {second}" in refusal(farm, first)
    farm.ok("imports", "undo", second)
    with open_home() as home:
        secret_for(home, "mo", "monitor", ["Pit"])
    assert "The site Pit stays" in farm.ok("imports", "undo", first).err


def test_nothing_goes_back_to_a_site_that_is_gone(farm):
    made = load(farm, "stays", f"{STAYS}T1,Pit,2024-01-01,,UTC\n")
    farm.load("machines", "id,site\nT2,Pit\n")
    back = load(farm, "machines", "id,site\nT2,Farm\n")
    farm.ok("imports", "undo", made)
    assert "the site Pit went" in refusal(farm, back)


@pytest.mark.parametrize(
    ("kind", "header", "rows"),
    [
        ("stays", "site,from,to", ("Farm,2024-01-01,", "Farm,2024-01-01,2024-01-31", "Farm,2024-02-05,")),
        (
            "estimates",
            "from,to,hours",
            ("2024-01-01,2024-03-01,9", "2024-01-01,2024-01-31,9", "2024-02-05,2024-02-09,9"),
        ),
        (
            "ects",
            "type,installed,removed,pm_pct",
            ("DPF,2024-01-01,,9", "DPF,2024-01-01,2024-01-31,9", "DPF,2024-02-05,,9"),
        ),
    ],
)
def test_an_earlier_value_may_not_overlap_a_later_entry(farm, kind, header, rows):
    _, shortened, following = (load(farm, kind, f"machine,{header}\nT1,{row}\n") for row in rows)
    said = refusal(farm, shortened)
    assert ("would overlap" in said, f"in import {following}" in said) == (True, True)


def test_a_log_is_undone_unless_it_replaced_itself(farm):
    before, text = state(), log(MAY_1_UTC, 60)
    assert "cleanhours imports undo 2" in import_log(farm, text).out
    farm.ok("imports", "undo", 2)
    assert (state(), farm.hours()) == (before, {})
    import_log(farm, text)
    assert "undo" not in import_log(farm, text, "--start", "2024-06-01 08:00").out
    assert [(one["added"], one["replaced"]) for one in listed(farm)[:2]] == [(0, 1), (1, 0)]
    assert "it replaced an earlier import" in refusal(farm, 4)
    assert "the log of T1 has been changed since" in refusal(farm, 3)
