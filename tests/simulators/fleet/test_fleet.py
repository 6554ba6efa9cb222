"""A small fleet from end to end, and its verdict on stores that have been tampered with."""

import json
import os
import resource
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, replace

import pytest
from sqlalchemy import text
from typer.testing import CliRunner

from cleanhours.core.errors import UserError
from ingest.timeseries.influx import Influx
from simulators.cli import app
from simulators.fleet import run as fleet_run
from simulators.fleet.loss import count_loss
from simulators.fleet.options import Options
from simulators.fleet.outcome import Spread, describe, spread_of
from simulators.fleet.run import FleetRun
from simulators.fleet.servers import require_programs
from tests.support.servers import require_program

OPTIONS = Options(machines=3, minutes=0.02, backlog_hours=9, interval_s=1, reader_pause_s=0.3)
BACKLOG_RECORDS = 3 * 9 * 60


@pytest.fixture(scope="module")
def users_home(tmp_path_factory):
    return tmp_path_factory.mktemp("users-home")


@pytest.fixture(scope="module")
def fleet(tmp_path_factory, users_home):
    require_program("mosquitto", "mosquitto")
    require_program("influxd", "influxdb")
    with ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("CLEANHOURS_HOME", str(users_home))
            patch.setenv("CLEANHOURS_DATABASE_URL", "not a URL, so that any use of it fails")
            fleet = FleetRun(stack, tmp_path_factory.mktemp("fleet"), OPTIONS, lambda _: None)
        yield fleet


@pytest.fixture(scope="module")
def outcome(fleet):
    return fleet.run()


@pytest.fixture
def truth(fleet, outcome):
    return {machine: list(made) for machine, made in fleet.truth().items()}


@contextmanager
def undone_afterwards(fleet):
    with fleet.servers.database.write() as sql, sql.begin_nested() as savepoint:
        yield sql
        savepoint.rollback()


def test_every_record_is_found_once(outcome):
    loss = outcome.loss
    assert outcome.failures == []
    assert outcome.backlog.records == BACKLOG_RECORDS
    assert loss.made == loss.sql.found == loss.influxdb.found >= BACKLOG_RECORDS + 3
    assert loss.hours.reported == pytest.approx(3 * 9, abs=0.1)
    assert loss.litres.reported == pytest.approx(loss.litres.true)


def test_it_reports_lag_pages_and_memory(outcome):
    steady = outcome.phases["steady"]
    assert steady.connected == outcome.phases["backlog"].connected == 3
    assert steady.fresh_lag.count >= 1
    assert 0 < outcome.backlog.in_sql_s <= outcome.backlog.in_influxdb_s
    assert [page.errors for phase in outcome.phases.values() for page in phase.pages.values()] == [{}] * 8
    assert any(page.times for page in steady.pages.values())
    assert set(outcome.processes) == {"mosquitto", "influxd", "serve", "simulator"}
    assert all(usage.peak_mb > 1 for usage in outcome.processes.values())
    assert describe(outcome).endswith("Passed.")


def test_the_users_home_is_left_alone(outcome, users_home):
    assert list(users_home.iterdir()) == []


def test_a_record_that_reached_no_store_fails_every_count(fleet, truth):
    last = truth["M0001"][-1]
    truth["M0001"].append(last._replace(id=last.id._replace(seq=9999), start_ms=last.start_ms + 10**7))
    with fleet.servers.database.read() as sql:
        loss = count_loss(truth, sql, fleet.servers.influx.url, fleet.report_rows())
    assert loss.failures() == [
        "SQL has lost 1 record(s) and counts 0 twice.",
        "InfluxDB has lost 1 record(s) and counts 0 twice.",
        "The API's hours are wrong for 1 machine(s).",
        "The API's litres are wrong for 1 machine(s).",
    ]


def test_a_row_missing_from_sql_fails(fleet, truth):
    rows = fleet.report_rows()
    with undone_afterwards(fleet) as sql:
        sql.execute(text("DELETE FROM records WHERE machine = 'M0002' AND seq = 300"))
        loss = count_loss(truth, sql, fleet.servers.influx.url, rows)
    assert loss.failures() == ["SQL has lost 1 record(s) and counts 0 twice."]
    assert "nothing was checked" in replace(loss, made=0).failures()[0]


def test_a_row_doubled_in_sql_fails(fleet, truth):
    rows = fleet.report_rows()
    with undone_afterwards(fleet) as sql:
        names = sql.execute(text("SELECT * FROM records LIMIT 0")).keys()
        same = ", ".join(name for name in names if name not in ("id", "origin"))
        copy = f"SELECT 'another', {same} FROM records WHERE machine = 'M0002' AND seq = 300"
        sql.execute(text(f"INSERT INTO records (origin, {same}) {copy}"))
        loss = count_loss(truth, sql, fleet.servers.influx.url, rows)
    assert loss.failures() == ["SQL has lost 0 record(s) and counts 1 twice."]


def test_a_point_doubled_in_influxdb_fails(fleet, truth):
    with closing(Influx(fleet.servers.influx.url, "cleanhours")) as influx:
        influx.write([f"engine,machine=M0000,origin=another duration_s=60 {truth['M0000'][0].start_ms}"])
        failures = fleet.loss().failures()
        influx.query("DROP SERIES FROM engine WHERE origin = 'another'")
    assert failures == ["InfluxDB has lost 0 record(s) and counts 1 twice."]


def test_a_second_moved_between_machines_fails_though_the_total_is_right(fleet, truth):
    rows = fleet.report_rows()
    rows[0]["hours"]["total"] += 1 / 3600
    next(row for row in rows if row["machine"] != rows[0]["machine"])["hours"]["total"] -= 1 / 3600
    with fleet.servers.database.read() as sql:
        loss = count_loss(truth, sql, fleet.servers.influx.url, rows)
    assert loss.failures() == ["The API's hours are wrong for 2 machine(s)."]


@pytest.mark.parametrize(("failures", "status"), [([], 0), (["SQL has lost 1 record(s)."], 1)])
def test_the_command_prints_json_and_fails_on_a_failure(outcome, monkeypatch, failures, status):
    judged = replace(outcome, failures=failures)
    monkeypatch.setattr(fleet_run, "run_fleet", lambda *_: judged)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    result = CliRunner().invoke(app, ["fleet", "--json"])
    assert (result.exit_code, json.loads(result.stdout)) == (status, asdict(judged))


def test_missing_programs_are_named(monkeypatch):
    monkeypatch.setenv("PATH", os.devnull)
    with pytest.raises(UserError, match="apt-get install mosquitto influxdb"):
        require_programs(postgres=False)


def test_too_low_a_file_limit_comes_with_its_remedy(monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (1024, 1024))
    with pytest.raises(UserError, match="prlimit --nofile=2256"):
        fleet_run.allow_open_files(2256)


def test_percentiles_are_by_nearest_rank():
    assert spread_of(range(100, 0, -1)) == Spread(100, 50, 95, 100)
    assert spread_of([]) is None
