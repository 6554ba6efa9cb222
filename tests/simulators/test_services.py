import os
import socket
import subprocess
import sys
import threading

import pytest

from cleanhours.core.errors import UserError
from ingest.timeseries.influx import Influx
from simulators.services import InfluxServer, Mosquitto
from tests.support.servers import require_influxd, require_program, wait_until

OWNER = """
import pathlib, sys
from simulators import services
server = getattr(services, sys.argv[1])(pathlib.Path(sys.argv[2]))
server.start()
print(server.port, server._process.pid, flush=True)
sys.stdin.read()
"""


@pytest.fixture(params=[Mosquitto, InfluxServer])
def kind(request):
    if request.param is Mosquitto:
        require_program("mosquitto", "mosquitto")
    else:
        require_influxd()
    return request.param


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_has_its_own_process_group_and_dies_with_a_killed_owner(kind, tmp_path):
    command = [sys.executable, "-c", OWNER, kind.__name__, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as owner:
        port, server_pid = map(int, owner.stdout.readline().split())
        assert listening(port)
        assert os.getpgid(server_pid) != os.getpgid(owner.pid)
        owner.kill()
    wait_until(lambda: not listening(port))


def test_outlives_the_thread_that_started_it(kind, tmp_path):
    server = kind(tmp_path)
    starter = threading.Thread(target=server.start)
    starter.start()
    starter.join()
    assert listening(server.port)
    server.kill()
    assert not listening(server.port)


def test_failed_start_quotes_the_log_in_one_line(kind, tmp_path):
    server = kind(tmp_path)
    taken = socket.create_server(("127.0.0.1", server.port))
    with taken, pytest.raises(UserError, match=r"^.*did not start.*ddress already in use.*$"):
        server.start()


def test_mosquitto_keeps_its_port_and_data(tmp_path, connect):
    require_program("mosquitto", "mosquitto")
    server = Mosquitto(tmp_path / "a folder")
    port = server.port
    with server:
        connect(port, "writer").publish("status", b"kept", retain=True)
    assert not listening(port)
    with server:
        assert connect(port, "reader").subscribe("status").next_message() == ("status", b"kept")


def test_influx_keeps_its_port_and_data_whatever_the_environment_says(tmp_path, monkeypatch):
    require_influxd()
    monkeypatch.setenv("INFLUXDB_DATA_DIR", str(tmp_path / "other"))
    server = InfluxServer(tmp_path / "a folder")
    influx = Influx(server.url, "kept")
    with server:
        influx.ensure_database()
        influx.write(["m x=1.5 1000"])
    with server:
        assert influx.query("SELECT x FROM m") == [{"time": 1000, "x": 1.5}]
    assert [path.name for path in tmp_path.iterdir()] == ["a folder"]


@pytest.mark.parametrize("server_class", [Mosquitto, InfluxServer])
def test_program_off_the_path_is_not_installed(server_class, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert not server_class.installed()
    with pytest.raises(UserError, match="not on PATH"):
        server_class(tmp_path).start()


@pytest.mark.parametrize(("version", "usable"), [("v1.11.8", True), ("v2.7.1", False), ("3.1.0", False)])
def test_only_influxd_1_counts_as_installed(version, usable, tmp_path, monkeypatch):
    (tmp_path / "influxd").write_text(f"#!/bin/sh\necho InfluxDB {version}\n")
    (tmp_path / "influxd").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert InfluxServer.installed() is usable
