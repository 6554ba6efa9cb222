"""The server's deployment files agree with systemd, shellcheck and the product."""

import os
import re
import shlex
import shutil
import subprocess
import tomllib

import pytest
import yaml
from typer.main import get_command

from dashboard_api.cli.app import app
from ingest.settings import Settings
from tests.support import ROOT
from tests.support.servers import require_program

SERVER = ROOT / "deploy/server"
CONTAINER = ROOT / "deploy/container"
FILES = [*SERVER.iterdir(), *(CONTAINER / name for name in ("Containerfile", "compose.yaml", "example.env"))]
SERVICES = yaml.safe_load((CONTAINER / "compose.yaml").read_text())["services"]
TEMPLATES = ("cleanhours-ingest@.service", "cleanhours-api@.service")
OUR_UNITS = ("cleanhours.service", "cleanhours-backup.service", "cleanhours-backup.timer", *TEMPLATES)


def verify_units(folder, change=lambda text: text):
    """What systemd says of the units and drop-ins, with `true` in place of each program."""
    true = shutil.which("true")
    texts = {name: (SERVER / name).read_text() for name in OUR_UNITS}
    for name in ("caddy", "influxdb", "mosquitto-limits"):
        texts[f"{name}.service"] = f"[Service]\nExecStart={true}\n" + (SERVER / f"{name}.conf").read_text()
    for name, text in texts.items():
        (folder / name).write_text(re.sub(r"(?m)^ExecStart=/\S+", f"ExecStart={true}", change(text)))
    command = [require_program("systemd-analyze", "systemd"), "verify", "--recursive-errors=no"]
    done = subprocess.run([*command, *(folder / name for name in texts)], capture_output=True, text=True)
    return done.returncode, [line for line in done.stderr.splitlines() if str(folder) in line]


def test_systemd_accepts_the_units_and_drop_ins(tmp_path):
    assert verify_units(tmp_path) == (0, [])


def test_that_check_notices_a_misspelt_key_in_each(tmp_path):
    _, complaints = verify_units(tmp_path, lambda text: text + "Misspelt=yes\n")
    assert len({line.split(":")[0] for line in complaints if "Misspelt" in line}) == len(OUR_UNITS) + 3


@pytest.mark.parametrize("name", TEMPLATES)
def test_further_processes_are_confined_as_the_server_is(name):
    def settings_of(unit):
        section = (SERVER / unit).read_text().partition("[Service]")[2].partition("[Install]")[0]
        return [line for line in section.splitlines() if not line.startswith("ExecStart=")]

    assert "NoNewPrivileges=yes" in settings_of(name)
    assert settings_of(name) == settings_of("cleanhours.service")


def test_shellcheck_accepts_the_scripts_and_each_can_be_run():
    scripts = list(SERVER.glob("*.sh"))
    done = subprocess.run([require_program("shellcheck", "shellcheck"), *scripts], capture_output=True)
    assert done.returncode == 0, done.stdout.decode()
    assert all(os.access(script, os.X_OK) for script in scripts)


def test_each_variable_is_a_setting():
    used = {name for file in FILES for name in re.findall(r"CLEANHOURS_(\w+)", file.read_text())}
    assert "INFLUX_TOKEN" in used
    assert used <= {name.upper() for name in Settings.model_fields}


def test_the_server_accepts_the_settings_of_its_container(monkeypatch):
    for name, value in SERVICES["server"]["environment"].items():
        monkeypatch.setenv(name, re.sub(r"\$\{.*?\}", "filled", value))
    settings = Settings()
    assert settings.broker.tls
    assert settings.broker.host in SERVICES
    assert settings.broker.host in SERVICES["broker-files"]["command"]
    assert SERVICES["mosquitto"]["ports"] == [f"{settings.gateway_broker.port}:{settings.broker.port}"]


@pytest.mark.parametrize(
    ("file", "call"),
    [
        (SERVER / "cleanhours.service", r"bin/cleanhours (.*)"),
        *((SERVER / name, r"bin/cleanhours (.*)") for name in TEMPLATES),
        (CONTAINER / "compose.yaml", r"command: \[(ingest.*)\]"),
        (SERVER / "backup.sh", r"(?m)^cleanhours (.*)"),
        (SERVER / "install-server.sh", r'bin/cleanhours" (.*) 2>'),
        (CONTAINER / "Containerfile", r"(?m)^CMD \[(.*)\]"),
        (CONTAINER / "compose.yaml", r"command: \[(broker.*)\]"),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_the_command_line_accepts_each_call(file, call):
    [line] = re.findall(call, file.read_text())
    name, *arguments = shlex.split(line.replace(",", " ").replace("%i", "8081"))
    assert get_command(app).commands[name].make_context(name, arguments).args == []


def test_a_container_has_no_default_password():
    text = (CONTAINER / "compose.yaml").read_text()
    example = dict(re.findall(r"(?m)^(\w+)=(.*)", (CONTAINER / "example.env").read_text()))
    del example["COMPOSE_PROJECT_NAME"]
    assert set(example) == set(re.findall(r"\$\{(\w+)", text))
    assert set(example.values()) == {""}
    secrets = re.findall(r"(?m)_(?:PASSWORD|TOKEN): (.*)", text)
    assert secrets
    assert all(re.search(r"\$\{\w+:\?", secret) for secret in secrets)


def test_only_https_and_the_broker_are_published():
    assert {name for name, service in SERVICES.items() if "ports" in service} == {"caddy", "mosquitto"}


def test_the_build_context_holds_what_the_wheel_needs_and_no_more():
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    pyproject = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project, packages = (
        pyproject["project"],
        pyproject["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"],
    )
    needed = {"pyproject.toml", "requirements.lock", project["readme"], *project["license-files"], *packages}
    assert "*" in lines
    assert {line[1:] for line in lines if line.startswith("!")} == needed
