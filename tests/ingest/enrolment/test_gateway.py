"""A gateway's life with a real server and Mosquitto."""

import logging
import os
import re
import socket
import ssl
import stat
import subprocess
import threading
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import pytest

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms
from cleanhours.protocol.tls_identity import client_context
from edge_agent.canbus.clock import BootClock
from edge_agent.config import KEY_NAME
from edge_agent.diagnostics.status.report import describe, read_status
from edge_agent.enrolment import enrol as enrolling
from edge_agent.enrolment.renewal import is_due, renew
from edge_agent.outbox.outbox import OUTBOX_NAME
from ingest.enrolment.authority import CertificateAuthority
from ingest.reports.report import Months
from ingest.store.gateways import list_gateways
from tests.ingest.enrolment.conftest import code_for, new_machine
from tests.support.programs import SCRIPTS, finished, running
from tests.support.real_agent import play, settle, shift
from tests.support.servers import require_program, wait_until
from tests.support.web import client_for


def backdate(board, server, days):
    issued = datetime.now(UTC) - timedelta(days=days)
    key = board.identity.key.public_key()
    certificate = CertificateAuthority(server.backend.settings.home).for_gateway(board.name, key, issued)
    board.identity_file.write_bytes(replace(board.identity, certificate=certificate).to_pem())


def days_left(board):
    return (board.identity.certificate.not_valid_after_utc - datetime.now(UTC)).days


def gateways_on(server, machine):
    with server.database.read() as connection:
        return [gateway for gateway in list_gateways(connection) if gateway.machine == machine]


def test_expired_certificate_is_renewed_and_the_shift_delivered_with_no_secret_shown(server, board, caplog):
    caplog.set_level(logging.DEBUG)
    board.enrol(board.code)
    backdate(board, server, days=200)
    frames, truth = shift(20)
    with board.agent() as agent:
        play(frames, agent)
        settle(agent)
    total = server.backend.books.report(Months(), machine=board.machine).total
    assert total.hours.observed * 3600 == pytest.approx(truth.running_s, abs=1)
    assert truth.running_s > 5
    assert days_left(board) == 89
    ends = f"{datetime.now(UTC) + timedelta(days=90):%Y-%m}"
    assert f"Certificate   ends {ends}" in describe(read_status(board.config, board.home))

    folders = (board.home, server.backend.settings.home, server.mosquitto.folder / "shipped")
    files = [path for folder in folders for path in folder.iterdir() if path.is_file()]
    keys = [path for path in files if b"PRIVATE KEY" in path.read_bytes()]
    assert {path.name: stat.S_IMODE(path.stat().st_mode) for path in keys} == dict.fromkeys(
        ("agent.key", "tls.pem", "server.key", "authority.pem", "ingest.pem", "broker.key"), 0o600
    )
    secrets = [board.code, board.code.replace("-", ""), *(path.read_text().splitlines()[1] for path in keys)]
    stored = b"".join(path.read_bytes() for path in files if path not in keys).decode(errors="replace")
    shown = caplog.text + server.mosquitto.log_path.read_text() + stored
    assert not [secret for secret in secrets if secret in shown]


def test_ageing_certificate_is_renewed_by_true_time(server, board):
    backdate(board, server, days=40)
    certificate, now_s = board.identity.certificate, now_ms() / 1000
    assert not is_due(certificate, now_s - 20 * 86_400, is_shut_out=False)
    assert not is_due(certificate, None, is_shut_out=False)
    clock = BootClock()
    clock.hear_server(now_ms(), 0)
    with board.agent(clock):
        wait_until(lambda: days_left(board) == 89)


def test_renewal_cut_short_leaves_the_old_pair(board, monkeypatch):
    before = board.identity_file.read_bytes()

    def fail(*_):
        raise OSError("the power went")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", fail)
        with pytest.raises(UserError, match="the power went"):
            renew(board.config.server, board.key, board.identity_file)
    assert board.identity_file.read_bytes() == before


def test_metering_goes_on_while_a_renewal_hangs(board):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        board.config_file.write_text(board.config_file.read_text().replace(board.url, url))
        board.identity_file.unlink()
        with board.agent() as agent:
            asking, _ = silent.accept()
            play(shift(20)[0], agent)
        asking.close()
    status = read_status(board.config, board.home)
    assert status.backlog > 0
    assert "no certificate" in status.problems[0]


def test_broker_must_have_the_name_that_was_dialled(server, board):
    context = client_context(board.identity_file)
    connection = socket.create_connection(("127.0.0.1", server.mosquitto.port))
    with connection, pytest.raises(ssl.SSLCertVerificationError, match="mismatch"):
        context.wrap_socket(connection, server_hostname="other.example")


@pytest.fixture
def self_signed_url(server, tmp_path):
    """HTTPS in front of the server, with a certificate that nobody trusts, for another name."""

    class Relay(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            asked = Request(server.url + self.path, body, {"Content-Type": "application/json"})
            with build_opener(ProxyHandler({})).open(asked) as answer:
                self.send_response(answer.status)
                self.end_headers()
                self.wfile.write(answer.read())

    (tmp_path / "web.pem").write_bytes(
        CertificateAuthority(tmp_path, create=True).for_broker(["web.example"]).to_pem()
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "web.pem")
    with HTTPServer(("127.0.0.1", 0), Relay) as relay:
        relay.socket = context.wrap_socket(relay.socket, server_side=True)
        threading.Thread(target=relay.serve_forever, args=(0.01,), daemon=True).start()
        yield f"https://127.0.0.1:{relay.server_port}"
        relay.shutdown()


def clock_set_to(year):
    """The variables with which a program sees that year."""
    asked = [require_program("faketime", "faketime"), "-m", "now", "printenv", "LD_PRELOAD"]
    variables = {
        "LD_PRELOAD": subprocess.check_output(asked, text=True).strip(),
        "FAKETIME": f"@{year}-01-02 00:00:00",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }
    probe = [SCRIPTS / "python", "-S", "-c", "import time; print(time.gmtime().tm_year)"]
    assert int(subprocess.check_output(probe, env=os.environ | variables)) == year
    return variables


@pytest.mark.parametrize("year", [1970, 2090])
def test_commands_enrol_and_deliver_with_a_wrong_clock(server, self_signed_url, tmp_path, year):
    machine, clock = new_machine(server.database), clock_set_to(year)
    page = client_for(server.backend).post("/enrol", params={"machine": machine}).text
    (code,) = re.findall(r"cleanhours-agent enroll \S+ ([-\w]+)<", page)
    (tmp_path / "home").mkdir()
    settings = '[bus]\ninterface = "virtual"\n[records]\nheartbeat_s = 2\n'
    (tmp_path / "home/agent.toml").write_text(settings)
    enrolled = finished(tmp_path, "cleanhours-agent", "enroll", self_signed_url, code.lower(), **clock)
    assert f"on {machine}." in enrolled.stdout, enrolled.stderr
    assert (tmp_path / "home/agent.toml").read_text().startswith(settings)
    with running(tmp_path, "cleanhours-agent", "run", **clock):
        wait_until(lambda: gateways_on(server, machine)[0].last_contact_ms)


def test_command_prints_a_code_that_works(server, board, tmp_path):
    arguments = ("gateways", "code", "--machine", board.machine)
    printed = finished(tmp_path, "cleanhours", *arguments, CLEANHOURS_HOME=server.backend.settings.home)
    assert board.enrol(printed.stdout).grant.gateway == board.name


def test_old_records_never_follow_a_gateway_to_another_machine(server, board):
    (board.home / OUTBOX_NAME).write_bytes(b"old records")
    old_key, other = (board.home / KEY_NAME).read_bytes(), new_machine(server.database)
    code = code_for(server.backend, other)
    with pytest.raises(UserError, match="gateways move"):
        board.enrol(code)
    (board.home / KEY_NAME).unlink()
    with pytest.raises(UserError, match="holds records"):
        board.enrol(code)
    (board.home / KEY_NAME).write_bytes(old_key)
    assert not gateways_on(server, other)

    earlier = board.enrol(code, as_new=True).earlier_home
    assert not (board.home / OUTBOX_NAME).exists()
    assert (earlier / OUTBOX_NAME).read_bytes() == b"old records"
    assert (earlier / KEY_NAME).read_bytes() == old_key != (board.home / KEY_NAME).read_bytes()
    assert board.config.server.gateway == gateways_on(server, other)[0].id
    renew(board.config.server, board.key, board.identity_file)


def test_lost_answer_changes_nothing_and_the_same_code_works_again(server, board, monkeypatch):
    other, before = new_machine(server.database), board.config
    code, post = code_for(server.backend, other), enrolling.post

    def lose_answer(*arguments):
        post(*arguments)
        raise UserError("No answer")

    with monkeypatch.context() as patch:
        patch.setattr(enrolling, "post", lose_answer)
        with pytest.raises(UserError, match="No answer"):
            board.enrol(code, as_new=True)
    assert board.config == before
    assert [board.enrol(code, as_new=True).grant.gateway] == [each.id for each in gateways_on(server, other)]


def test_broken_configuration_or_running_agent_does_not_spend_the_code(server, board):
    other = new_machine(server.database)
    code = code_for(server.backend, other)
    with board.agent(), pytest.raises(UserError, match="Stop it"):
        board.enrol(code, as_new=True)
    board.config_file.write_text("[bus")
    with pytest.raises(UserError, match="Correct the file"):
        board.enrol(code, as_new=True)
    assert not gateways_on(server, other)
