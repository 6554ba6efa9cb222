import json
import os
import re
import signal
import socket
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from cleanhours.protocol.keys import PrivateKey, load_or_create_key, public_key_text
from edge_agent.config import load_config
from ingest.store import gateways
from ingest.store.database import Database
from simulators.services import LOOPBACK
from tests.support.chain import fetch
from tests.support.programs import finished, running
from tests.support.sender import MACHINE, Sender
from tests.support.servers import PATIENCE_S, require_influxd, require_program, wait_until


@pytest.fixture
def held():
    """A socket whose port nobody else can have, and that refuses connections until it listens."""
    with socket.socket() as held:
        held.bind((LOOPBACK, 0))
        held.settimeout(PATIENCE_S)
        yield held


def port_of(held):
    return held.getsockname()[1]


def agent_config(folder, interface, broker_port):
    path = folder / "agent.toml"
    path.write_text(
        f'[bus]\ninterface = "{interface}"\nchannel = "nosuchcan7"\n'
        f'[server]\ngateway = "gate-1"\nbroker = "mqtt://{LOOPBACK}:{broker_port}"\n'
        f'key = "{public_key_text(PrivateKey.generate())}"\n'
    )
    return path


def assert_one_line(program, *parts):
    assert len(program.stderr.splitlines()) == 1, program.stderr
    for part in parts:
        assert part in program.stderr


def assert_retries_until_stopped(program, held):
    program.wait_for("Cannot reach")
    held.listen()
    for _ in range(3):  # An attempt makes at most two connections, so one more has failed by then.
        held.accept()[0].close()
    assert program.process.poll() is None
    program.process.terminate()
    assert program.process.wait(PATIENCE_S) == 0


def test_the_agent_names_a_missing_can_interface(tmp_path, held):
    config = agent_config(tmp_path, "socketcan", port_of(held))
    program = finished(tmp_path, "cleanhours-agent", "run", "--config", config)
    assert program.process.returncode == 1
    assert_one_line(program, "Cannot open the CAN interface nosuchcan7", "ip link")


def test_the_agent_names_an_unreachable_broker_once_and_keeps_trying(tmp_path, held):
    config = agent_config(tmp_path, "virtual", port_of(held))
    with running(tmp_path, "cleanhours-agent", "run", "--config", config) as program:
        assert_retries_until_stopped(program, held)
    assert_one_line(program, f"{LOOPBACK}:{port_of(held)}", "refused", "server.broker")


def test_ingest_names_an_unreachable_broker_once_and_keeps_trying(tmp_path, held):
    broker = f"mqtt://{LOOPBACK}:{port_of(held)}"
    with running(tmp_path, "cleanhours", "ingest", CLEANHOURS_BROKER=broker) as program:
        assert_retries_until_stopped(program, held)
    assert_one_line(program, broker, "refused", "CLEANHOURS_BROKER")


def test_serve_names_a_port_in_use(tmp_path, held):
    held.listen()
    program = finished(tmp_path, "cleanhours", "serve", "--port", port_of(held), CLEANHOURS_BROKER_PORT=0)
    assert program.process.returncode == 1
    assert_one_line(program, f"Port {port_of(held)} is in use", "--port")


def test_serve_names_the_embedded_brokers_port_in_use(tmp_path, held):
    held.listen()
    program = finished(tmp_path, "cleanhours", "serve", "--port", 0, CLEANHOURS_BROKER_PORT=port_of(held))
    assert program.process.returncode == 1
    assert_one_line(program, f"port {port_of(held)}", "another program", "CLEANHOURS_BROKER_PORT")


def listening_addresses(pid):
    """As Linux lists them, in hexadecimal."""
    opened = set()
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            opened.add(str(descriptor.readlink()))
    rows = [
        line.split() for table in Path("/proc/net").glob("tcp*") for line in table.read_text().splitlines()
    ]
    return [row[1].partition(":")[0] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in opened]


def test_serve_and_its_broker_listen_on_loopback_by_default(tmp_path):
    with running(tmp_path, "cleanhours", "serve", "--port", 0, CLEANHOURS_BROKER_PORT=0) as program:
        program.wait_for(f"Open http://{LOOPBACK}:")
        assert listening_addresses(program.process.pid) == ["0100007F", "0100007F"]
        program.process.terminate()
        assert (program.process.wait(PATIENCE_S), program.stderr) == (0, "")


def test_gateways_add_prints_a_section_that_the_agent_accepts(tmp_path, held):
    key = finished(tmp_path / "gateway", "cleanhours-agent", "key").stdout.strip()
    with Database(tmp_path / "home") as database:
        Sender(database)
        arguments = ("gateways", "add", "gate-2", "--machine", MACHINE, "--key", key)
        program = finished(tmp_path, "cleanhours", *arguments, CLEANHOURS_BROKER_PORT=port_of(held))
        assert program.process.returncode == 0
        with database.read() as connection:
            assert gateways.find_gateway(connection, "gate-2").public_key == key
    (tmp_path / "agent.toml").write_text(program.stdout)
    server = load_config(tmp_path / "agent.toml").server
    assert (server.gateway, server.broker) == ("gate-2", f"mqtt://{LOOPBACK}:{port_of(held)}")
    assert server.key == public_key_text(load_or_create_key(tmp_path / "home" / "server.key"))


def children_of(pid):
    children = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            name, _, rest = path.read_text().partition("(")[2].rpartition(")")
            if int(rest.split()[1]) == pid:
                children[path.parent] = name
    return children


def test_the_demo_shows_growing_reductions_and_leaves_nothing_after_ctrl_c(tmp_path):
    require_program("mosquitto", "mosquitto")
    require_influxd()
    with running(tmp_path, "cleanhours-sim", "demo", "--port", 0) as program:
        program.wait_for("Ctrl-C")
        assert re.search(rf"Broker: +Mosquitto, mqtt://{LOOPBACK}:\d+", program.stdout)
        assert re.search(rf"Series: +InfluxDB, http://{LOOPBACK}:\d+", program.stdout)
        url = re.search(rf"Open (http://{LOOPBACK}:\d+)", program.stdout)[1]

        def reduced_kg():
            return fetch(f"{url}/api/v1/report", site="Simulated quarry")["total"]["reduced_kg"]["pm"]

        assert len(fetch(f"{url}/api/v1/report", site="Simulated quarry")["rows"]) >= 60
        assert fetch(f"{url}/api/v1/report", site="Croton")["total"]["hours"]["total"] == pytest.approx(
            56_878
        )
        month = f"{datetime.now(UTC).replace(day=1) - timedelta(1):%Y-%m}"
        bridge = json.dumps(fetch(f"{url}/api/v1/compliance/month", site="Simulated bridge job", month=month))
        assert [word for word in ('"fails"', '"waived"', '"complies"', "T-103") if word not in bridge] == []
        assert fetch(f"{url}/api/v1/report", machine="Dozer 16")["total"]["hours"]["telematics"] > 100
        quarry = fetch(f"{url}/api/v1/compliance/month", site="Simulated quarry", month=month)
        assert quarry["idling"]["spells"]
        earlier_kg = reduced_kg()
        wait_until(lambda: reduced_kg() > earlier_kg)

        children = children_of(program.process.pid)
        assert {"mosquitto", "influxd"} <= set(children.values())
        assert list(program.temp.iterdir())
        os.killpg(program.process.pid, signal.SIGINT)
        assert (program.process.wait(PATIENCE_S), program.stderr) == (0, "")
    assert [name for path, name in children.items() if path.exists()] == []
    assert list(program.temp.iterdir()) == []
