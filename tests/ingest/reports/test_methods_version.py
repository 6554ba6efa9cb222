"""Stored summaries outlive a release, so a change of results must come with a new METHODS_VERSION.

Whether the results are right is for the other tests. This one only notices that they have changed.
"""

import json
from datetime import UTC, datetime
from hashlib import sha256
from itertools import product

from ingest.audit.layout import factor_tables
from ingest.domain.fleet import Device, Engine
from ingest.emissions.account import build_account
from ingest.emissions.devices import default_voiding_rules
from ingest.emissions.fuels import FUELS
from ingest.emissions.methods import METHODS
from ingest.emissions.rates import NoFactorError
from ingest.hours.ledger import build_ledger
from ingest.reports.rows import make_row
from ingest.reports.summary import METHODS_VERSION
from tests.support.ledgers import ENGINE, TODAY, estimate, machine_file, moment, reading, run, usage_of
from tests.support.long_histories import history, moving_history

# Add a line for a new version, and never change one.
DIGEST_OF_VERSION = {
    1: "21596bd728ccbfb3",
    2: "a7b082416686c736",
}


def machines():
    """Troubled histories for the hours, and one fortnight with every kind of engine for the kilograms."""
    yield from map(history, range(25))
    yield from (moving_history(seed, ("America/New_York", "America/Denver")) for seed in range(8))
    records = [
        run("03-04 08:00", 4, fuel_l=50, work_kwh=170, idle_ms=600_000, values={"dpf_soot_pct": 20}),
        run("03-05 08:00", 3, fault=(4795, 31), no_fuel_rate_ms=3 * 3_600_000, counter=(100, 130)),
        run("03-06 08:00", 2, fault=(4364, 18)),
    ]
    entries = {
        "estimates": [estimate("03-01", "03-15", 80)],
        "readings": [reading("03-07", 10), reading("03-12", 31, fuel_l=200, kwh=90)],
        "devices": [Device("E1", "DPF", moment("03-05"), pm_pct=85, hc_pct=50, co_pct=70)],
    }
    yield machine_file(engine=ENGINE, **entries), records
    for method, fuel, kind, (year, rated_hp), sulfur_ppm in product(
        METHODS,
        FUELS,
        ("tractor", "generator"),
        [
            (1984, 20),
            (1995, 60),
            (2001, 110),
            (2004, 160),
            (2008, 250),
            (2012, 400),
            (2018, 130),
            (2016, 900),
        ],
        (None, 2000),
    ):
        engine = Engine(
            kind, engine_year=year, rated_hp=rated_hp, fuel=fuel, method=method, sulfur_ppm=sulfur_ppm
        )
        yield machine_file(engine=engine, **entries), records


def results(file, records):
    try:
        account = build_account(file, build_ledger(file, usage_of(records), TODAY), default_voiding_rules())
    except NoFactorError as error:
        return error.field
    sides = (account.lines, account.as_estimated, account.as_measured)
    rows = [make_row([line], month=line.month).model_dump_json() for side in sides for line in side]
    # The last digits of a sum differ between Pythons.
    figures = [json.loads(row, parse_float=lambda text: f"{round(float(text), 7) + 0:.8g}") for row in rows]
    missing = account.attendance.missing(datetime(2025, 3, 1, tzinfo=UTC))
    return (
        figures,
        [line.place for line in account.lines],
        list(map(str, missing.days)),
        [(str(flag.day), flag.kind.value, flag.text) for flag in account.flags],
    )


def test_results_change_only_with_the_version():
    rows = [
        line for table in factor_tables().values() for line in table.decode().splitlines() if line[:1] != "#"
    ]
    content = json.dumps([rows, [results(*machine) for machine in machines()]], sort_keys=True)
    assert sha256(content.encode()).hexdigest()[:16] == DIGEST_OF_VERSION.get(METHODS_VERSION), (
        "The methods give other results. If that is meant, raise METHODS_VERSION and add its digest here."
    )
