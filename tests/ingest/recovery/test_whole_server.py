"""Disasters, with real Mosquitto, real InfluxDB and a real agent."""

import re
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from typer.testing import CliRunner

from cleanhours.core.errors import UserError
from dashboard_api.cli import recovery
from dashboard_api.cli.app import app
from ingest.domain.fleet import Engine, Machine
from ingest.recovery.backup import back_up
from ingest.recovery.rebuild import rebuild
from ingest.recovery.restore import restore
from ingest.sources.can_log import import_can_log
from ingest.store import registry
from ingest.store.database import Database
from ingest.timeseries.writer import count_unwritten
from tests.support.can_logs import log
from tests.support.chain import connected_server, fetch, influx_points, server_settings
from tests.support.homes import settings_of
from tests.support.office import Office
from tests.support.programs import running
from tests.support.real_agent import Gateway, play, settle, shift
from tests.support.sender import DAY_MS, MACHINE, MARCH_MS, record
from tests.support.servers import wait_until
from tests.support.sql import sql
from tests.support.web import secret_for


def test_back_up_under_intake_wipe_and_restore_gives_the_same_reports_pdfs_and_sign_ins(
    sender, home, tmp_path
):
    office = Office(sender.database)
    browser, token = office.admin(), secret_for(sender.database)
    sender.send(*map(record, range(60)))
    program = office.program(token)
    assert program.post("/api/v1/issued", params={"machine": MACHINE, "to": "2024-03"}).is_success

    def documents(client):
        pdf = client.get("/api/v1/issued/file", params={"id": 1, "format": "pdf"}).content
        return client.get("/api/v1/report", params={"to": "2024-03"}).json()["rows"], pdf

    before, stop, receipts = documents(program), threading.Event(), []

    def take_in_april():
        while not stop.is_set():
            seqs = range(10 * len(receipts), 10 * len(receipts) + 10)
            receipts.append(sender.send(*(record(seq, 2, MARCH_MS + 30 * DAY_MS) for seq in seqs)))

    with ThreadPoolExecutor() as pool:
        intake = pool.submit(take_in_april)
        try:
            wait_until(lambda: receipts)
            receipted = len(receipts)
            back_up(home, tmp_path / "backup")
        finally:
            stop.set()
        intake.result()
    sender.database.close()
    shutil.rmtree(home)
    restore(home, tmp_path / "backup")

    with Database(home) as database:
        office = Office(database)
        assert documents(office.program(token)) == before
        assert (before[0][0]["hours"]["total"], before[1][:5]) == (pytest.approx(1), b"%PDF-")
        assert browser.who() is None
        browser.sign_in("admin")
        assert browser.who() == "admin"
    rebuilt = rebuild(settings_of(home))
    april_batches = rebuilt.batches - 1
    assert (rebuilt.faults, rebuilt.records) == ({}, 60 + 10 * april_batches)
    assert april_batches >= receipted


def test_an_older_backup_is_made_whole_by_the_gateway_and_influxdb_follows(tmp_path, mosquitto, influx):
    settings = server_settings(tmp_path / "server", mosquitto, influx)
    gateway, (frames, truth) = Gateway(tmp_path / "gateway", settings), shift()

    def work(server, later_s):
        with gateway.agent() as agent:
            play(frames, agent, later_s)
            settle(agent)
        wait_until(lambda: not count_unwritten(server.database))

    def assert_shifts(server, shifts):
        total = fetch(f"{server.url}/api/v1/report")["total"]
        assert total["hours"]["total"] * 3600 == pytest.approx(shifts * truth.running_s, abs=0.001)
        assert total["fuel_l"] == pytest.approx(shifts * truth.fuel_l, rel=1e-4)
        points = influx_points(settings)
        assert {point["machine"] for point in points} == {MACHINE}
        assert sum(point["running_s"] or 0 for point in points) == pytest.approx(shifts * truth.running_s)

    with connected_server(settings) as server:
        work(server, 0)
        back_up(settings.home, tmp_path / "backup")
        with server.database.write() as connection:
            registry.put_machine(connection, Machine("Later", "Quarry", Engine(method="in-use", pm_g_h=1)))
        (tmp_path / "drive.log").write_text(log(MARCH_MS // 1000, 60))
        import_can_log(server.database, tmp_path / "drive.log", "Later")
        work(server, 3600)
        assert {point["machine"] for point in influx_points(settings)} == {MACHINE, "Later"}

    restore(settings.home, tmp_path / "backup")
    with connected_server(settings) as server:
        wait_until(lambda: not count_unwritten(server.database))
        assert_shifts(server, 1)
        work(server, 7200)
        assert_shifts(server, 3)
        points = influx_points(settings)
        assert len(points) == gateway.counts().settled
        assert fetch(f"{server.url}/api/v1/set-aside")["counts"] == {}

    fetch(f"{influx.url}/query", b"", q=f"DROP DATABASE {settings.influx_database}")
    assert influx_points(settings) == []
    rebuilt = rebuild(settings)
    assert (rebuilt.faults, rebuilt.problems) == ({}, [])
    assert influx_points(settings) == points


def test_the_commands_beside_a_running_server_and_after_it_is_killed(sender, home, tmp_path, monkeypatch):
    sender.send(record(0))
    sender.database.close()
    monkeypatch.setattr(recovery, "_clean_up_on_sigterm", lambda: None)  # The signals here are pytest's.
    variables, file = {"CLEANHOURS_HOME": str(home), "CLEANHOURS_BROKER_PORT": "0"}, tmp_path / "backup"

    def run(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)), env=variables)
        refusal = str(result.exception) if isinstance(result.exception, UserError) else result.stderr
        return result.exit_code, result.stdout, " ".join(refusal.split())

    with running(tmp_path / "serve", "cleanhours", "serve", "--port", 0, **variables) as server:
        server.wait_for("Open http")
        url = re.search(r"Open (\S+)", server.stdout)[1]
        assert "Keys and certificates: server.key" in run("backup", file)[1]
        assert fetch(f"{url}/healthz") == {"alive": True}
        status, _, error = run("serve", "--port", 0)
        assert (status, error.startswith("Another server is running")) == (1, True)
        status, _, error = run("restore", file)
        assert (status, error.endswith("Stop it first.")) == (1, True)

    status, output, warning = run("restore", file)
    assert (status, str(next(home.glob("replaced-*"))) in output) == (0, True)
    assert "enrolments, moves and revocations made after" in warning
    sql(home, "UPDATE batches SET message = ?", b"\0")
    status, output, error = run("rebuild")
    assert (status, "Batches: 1 checked, 1 failed" in output, "does not hold" in error) == (1, True, True)
