"""What a release stored still opens, and gives that release's own reports to the last digit.

When one fails, mend the code or add a migration: keep the files. `make_release.py` wrote them.
"""

import csv
import io
import json
import lzma
import re
import tarfile
from itertools import filterfalse, zip_longest
from pathlib import Path
from zipfile import ZipFile

import pytest

from ingest.store.database import Database
from tests.compatibility import driver

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

# Of flags and of events.
LATER_KINDS = ("missing_data", "readings_span_absence", "fuel_implausible", "absence")


class Release:
    def __init__(self, commit):
        self.folder = Path(__file__).with_name(commit)
        self.expected = json.loads(lzma.decompress((self.folder / "expected.json.xz").read_bytes()))

    def unpack(self, name, parent):
        with tarfile.open(self.folder / f"{name}.tar.xz") as archive:
            archive.extractall(parent / name, filter="data")
        return parent / name

    def api(self, home):
        return driver.api(home, self.expected["token"])


@pytest.fixture(params=["7b6fcaf", "9b09079"])
def release(request):
    return Release(request.param)


@pytest.fixture
def home(release, tmp_path):
    return release.unpack("home", tmp_path)


def as_released(now, released):
    """Today's JSON, less what has been added since. Hours that were unknown stood as 0, wrongly."""
    if isinstance(now, dict) and isinstance(released, dict):
        if now.get("idle", 0) is None and now["observed"] == "<0.0>":
            now = now | {"idle": "<0.0>"}
        if now.get("measured_tons", 0) is None:
            now = now | {"hours": {name: hours or "<0.0>" for name, hours in now["hours"].items()}}
        if "items" in now:
            now = now | {"total": now["total"] - sum(map(is_later, now["items"]))}
        return {key: as_released(now[key], released[key]) for key in released if key in now} | {
            key: released[key] for key in released.keys() & {"version"}
        }
    if isinstance(now, list) and isinstance(released, list):
        return [as_released(*pair) for pair in zip_longest(filterfalse(is_later, now), released)]
    return now


def is_later(item):
    return isinstance(item, dict) and item.get("kind") in LATER_KINDS


def parsed(text):
    """Numbers stay as written."""
    return json.loads(text, parse_float=lambda digits: f"<{digits}>")


def to_12_digits(cell):
    """Releases wrote all 17, float noise included."""
    return repr(float(f"{float(cell):.12g}")) if re.fullmatch(r"-?\d+\.\d+(e-\d+)?", cell) else cell


def assert_same(now, released, question):
    if released.startswith("{"):
        sides = as_released(parsed(now), parsed(released)), parsed(released)
        # A line for each value, so that a failure names the figure.
        first, second = (json.dumps(side, indent=1, sort_keys=True).split("\n") for side in sides)
        assert first == second, question
    elif "csv" in question or question.endswith("/file"):
        rows, released_rows = (list(csv.DictReader(io.StringIO(text))) for text in (now, released))
        released_rows = [{name: to_12_digits(cell) for name, cell in row.items()} for row in released_rows]
        for row in rows:
            if row.get("hours_idle") == "" and row["hours_observed"] == "0.0":
                row["hours_idle"] = "0.0"
            if row.get("days_on_record") == "0" and row["hours_measured"] == "":
                row |= {name: cell or "0.0" for name, cell in row.items() if name.startswith("hours_")}
        assert [{name: row[name] for name in released_rows[0]} for row in rows] == released_rows, question
    else:
        lines = iter(now.split("\n"))
        assert [line for line in released.split("\n") if line not in lines] == [], question


def assert_answers(home, client, expected):
    for question, text in expected.items():
        assert_same(driver.answer(home, client, question), text, question)


def assert_as_released(release, home):
    with release.api(home) as client:
        assert_answers(home, client, release.expected["answers"])
        hashes = release.expected["file_hashes"]
        assert {path: driver.file_hash(client, path) for path in hashes} == hashes


def test_a_home_gives_the_same_reports(release, home):
    assert_as_released(release, home)


def test_a_released_home_is_migrated_to_the_tables_of_a_new_one(home, tmp_path):
    """The migrations share helpers with today's tables, and must not change with them."""

    def schema(folder):
        with Database.scratch(folder) as database, database.read() as connection:
            rows = connection.exec_driver_sql("SELECT name, sql FROM sqlite_master WHERE sql IS NOT NULL")
            return {name: sorted(line.strip(" ,") for line in sql.splitlines()) for name, sql in rows}

    assert schema(home) == schema(tmp_path / "new")


def test_a_restored_backup_gives_the_same_reports(release, tmp_path):
    driver.run(tmp_path / "home", "restore", release.folder / "server.backup")
    assert_as_released(release, tmp_path / "home")


def test_a_rebuilt_home_gives_the_same_reports(release, home):
    assert "0 differed, 0 were missing, 0 are unproven" in driver.run(home, "rebuild")
    assert_as_released(release, home)


def test_a_log_imported_again_with_the_same_settings_is_unchanged(release, home, tmp_path):
    assert "0 added, 0 replaced, 1 unchanged" in driver.import_log(home, release.folder)
    other = tmp_path / "other.toml"
    other.write_text((release.folder / "drive.toml").read_text().replace("low_kpa = 0.3", "low_kpa = 0.05"))
    assert "0 added, 1 replaced, 0 unchanged" in driver.import_log(home, release.folder, other)
    assert "0 added, 1 replaced, 0 unchanged" in driver.import_log(home, release.folder)
    with release.api(home) as client:  # Now as today's code measures the log.
        assert_answers(home, client, {"/report": release.expected["answers"]["/report"]})


def test_an_outbox_is_delivered_and_gives_the_same_reports(release, home, tmp_path):
    after = release.expected["answers_after_outbox"]
    with release.api(home) as client:
        before = {question: release.expected["answers"][question] for question in after}
        assert_answers(home, client, before)  # The backlog must reach a server that has these at hand.
        assert (
            driver.deliver_outbox(release.unpack("gateway", tmp_path), home) == release.expected["delivery"]
        )
        assert_answers(home, client, after)


@pytest.mark.parametrize("name", ["report.zip", "issued.zip"])
def test_a_bundle_verifies_with_the_same_figures(release, name):
    verdict = driver.verdict(release.folder / name, release.expected["server_key"])
    assert (verdict["ok"], verdict["findings"]) == (True, [])
    assert_same(json.dumps(verdict), json.dumps(release.expected["verdicts"][name]), name)


def test_a_new_bundle_of_a_released_home_verifies_with_the_same_figures(release, home, tmp_path):
    driver.run(home, "export", tmp_path / "new.zip")
    verdict = driver.verdict(tmp_path / "new.zip", release.expected["server_key"])
    parts = ("ok", "gateways", "hours", "recomputed_total")
    released = {part: release.expected["verdicts"]["report.zip"][part] for part in parts}
    assert_same(json.dumps(verdict), json.dumps(released), "verify")


def test_the_files_name_no_path_or_user_of_the_computer_that_made_them(release):
    contents = [lzma.decompress(file.read_bytes()) for file in release.folder.glob("*.xz")]
    for name in ("server.backup", "report.zip", "issued.zip"):
        with ZipFile(release.folder / name) as archive:
            contents += map(archive.read, archive.namelist())
    for mark in (b"/tmp/", b"/home/", b"site-packages", b"root (command line)"):
        assert not any(mark in content for content in contents), mark
