"""Runs the scenarios once for all the tests: on this kernel if it has vcan, else in one boot of a guest."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from cleanhours._compat import PACKAGES
from cleanhours.protocol.keys import load_or_create_key, public_key_text
from dashboard_api.auth import credentials
from dashboard_api.auth.users import Role, User, add_user
from edge_agent.config import KEY_NAME
from ingest.domain import fleet
from ingest.intake.endpoint import server_key
from ingest.settings import Settings
from ingest.store import gateways, registry
from ingest.store.database import Database
from tests.e2e.vcan.gateway import BROKER_PLACEHOLDER, CHANNELS
from tests.e2e.vcan.processes import PRELOADED
from tests.e2e.vcan.run import read_result
from tests.support import ROOT
from tests.support.servers import require_influxd, require_program

RUN_TIMEOUT_S = 420

_AGENT_TOML = """
[bus]
channel = "{channel}"
requests = {requests}
[records]
length_s = {length_s}
heartbeat_s = 30
trust_clock = true
[server]
gateway = "{name}"
broker = "{broker}"
key = "{key}"
"""
_IMPORTED = ", ".join([*PRELOADED, "dashboard_api.runtime.server", "dashboard_api.cli.app"])


def _launcher():
    """A private network namespace keeps the tests off any vcan0 that is in use."""
    probe = "from socket import *; socket(AF_CAN, SOCK_DGRAM, CAN_J1939)"
    script = f"ip link add vcan0 type vcan && {shlex.join([sys.executable, '-c', probe])}"
    if shutil.which("unshare"):
        for launcher in (["unshare", "--net"], ["unshare", "--net", "--map-root-user"]):
            if subprocess.run([*launcher, "sh", "-c", script], capture_output=True).returncode == 0:
                return launcher
    if wrapper := os.environ.get("CLEANHOURS_WITH_VCAN"):
        # An emulated agent reads some 30 times more slowly, so its socket needs as much more room.
        return [wrapper, "sh", "-c", 'echo 8000000 >/proc/sys/net/core/rmem_default && exec "$@"', "sh"]
    pytest.skip(
        "Cannot make a vcan0. Run 'sudo modprobe -a vcan can-raw can-j1939'. If "
        "'unshare --net --map-root-user ip link add vcan0 type vcan' still fails, run the tests as root. "
        "With no CAN in the kernel, name in CLEANHOURS_WITH_VCAN a program that runs a command in a guest."
    )


def _prepare_homes(folder):
    settings = Settings.model_construct(home=folder / "server")
    with Database(settings.home) as database, database.write() as connection:
        add_user(connection, User("reader", Role.ADMIN))
        (folder / "token").write_text(
            credentials.issue(connection, credentials.CredentialKind.TOKEN, "reader")
        )
        registry.put_site(connection, fleet.Site("yard", "UTC"))
        for name in ("simulator", "recording", "kernel"):
            engine = fleet.Engine(method="in-use", pm_g_h=10)
            registry.put_machine(connection, fleet.Machine(name, "yard", engine))
            key = load_or_create_key(folder / name / KEY_NAME)
            gateways.register_gateway(connection, name, name, public_key_text(key))
            (folder / name / "agent.toml").write_text(
                _AGENT_TOML.format(
                    name=name,
                    channel=CHANNELS[name],
                    requests=str(name == "kernel").lower(),
                    length_s=3 if name == "kernel" else 15,
                    broker=BROKER_PLACEHOLDER,
                    key=public_key_text(server_key(settings)),
                )
            )


def _speed_up_imports(folder):
    """A guest cannot write bytecode, so that is done here."""
    # Libraries import these if they can. Both are slow, and numpy needs more than QEMU's default processor.
    for optional in ("asammdf", "numpy"):
        (folder / f"{optional}.py").write_text("raise ModuleNotFoundError(__name__)\n")
    variables = os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": ""}
    packages = [*PACKAGES, "tests/e2e/vcan"]
    for arguments in (["-m", "compileall", "-q", *packages], ["-c", f"import {_IMPORTED}"]):
        subprocess.run([sys.executable, *arguments], cwd=ROOT, env=variables, check=True)
    return f"PYTHONPATH={folder}:{ROOT}"


@pytest.fixture(scope="session")
def seen(tmp_path_factory):
    """A function from a scenario's name to what it saw. It fails the test if the scenario broke off."""
    for program, package in (("ip", "iproute2"), ("j1939acd", "can-utils"), ("mosquitto", "mosquitto")):
        require_program(program, package)
    require_influxd()
    launcher = _launcher()
    homes = tmp_path_factory.mktemp("homes")
    _prepare_homes(homes)
    command = ["env", _speed_up_imports(tmp_path_factory.mktemp("imports")), sys.executable, "-m"]
    command += ["tests.e2e.vcan.run", homes]
    if captures := os.environ.get("CLEANHOURS_CAPTURES"):
        command.append(Path(captures).resolve())
    done = subprocess.run(
        ["timeout", str(RUN_TIMEOUT_S), *launcher, *command],
        cwd=ROOT,
        env=os.environ | {"WITH_VCAN_TIMEOUT_S": str(RUN_TIMEOUT_S)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    (tmp_path_factory.getbasetemp() / "vcan-output").write_text(done.stdout)
    results = read_result(done.stdout)
    assert results, f"The scenarios ended with status {done.returncode}:\n{done.stdout}"

    def of(scenario):
        if "error" in results[scenario]:
            pytest.fail(results[scenario]["error"], pytrace=False)
        return results[scenario]

    return of
