"""A server's database in the first released format, and its figures."""

import gzip
import json

import pytest

from tests.support import ROOT

V1 = ROOT / "tests/compatibility/formats/v1"
KEYS = json.loads((V1 / "keys.json").read_text())


def open_database(home):
    home.mkdir()
    (home / "cleanhours.db").write_bytes(gzip.decompress((V1 / "server.db.gz").read_bytes()))
    return home


def assert_figures(program):
    rows = program.get("/api/v1/report", params={"per_machine": True, "to": "2024-12"}).json()["rows"]
    figures = {
        (row["machine"], row["month"], source): (hours, row["baseline_kg"]["pm"], row["actual_kg"]["pm"])
        for row in rows
        for source in ("observed", "meter", "reported", "estimated")
        if (hours := row["hours"][source])
    }
    assert figures == {
        ("Loader 1", "2024-03", "observed"): pytest.approx((0.5, 0.006, 0.0006)),  # 12 g/h, less 90%.
        ("Roller 7", "2023-11", "estimated"): pytest.approx((80, 0.4, 0.4)),  # 5 g/h.
        ("Roller 7", "2024-02", "reported"): pytest.approx((10, 0.05, 0.05)),
        ("Roller 7", "2024-03", "observed"): pytest.approx((0.05, 0.00025, 0.00025)),  # A log of 180 s.
    }
    assert [row["fuel_l"] for row in rows if row["machine"] == "Loader 1" and row["fuel_l"]] == [7.5]
