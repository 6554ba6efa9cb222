import os
import re
import shutil
import subprocess
import tomllib
from configparser import ConfigParser

import pytest

from edge_agent.config import Config, load_config
from tests.support import ROOT
from tests.support.servers import require_program

DEPLOY = ROOT / "deploy/gateway"
AGENT_UNIT = DEPLOY / "cleanhours-agent.service"


def verify_units(folder, change=lambda text: text):
    """What systemd has to say of the units, with the programs that they name in `folder` and not in /opt."""
    (folder / "current/bin").mkdir(parents=True)
    shutil.copy(DEPLOY / "cleanhours-agent.sh", folder / "current/bin/cleanhours-agent")
    shutil.copy(DEPLOY / "can-up.sh", folder)
    for unit in DEPLOY.glob("*.service"):
        (folder / unit.name).write_text(
            change(unit.read_text()).replace("/opt/cleanhours-agent", str(folder))
        )
    units = [folder / AGENT_UNIT.name, folder / "cleanhours-can@can0.service"]
    command = [require_program("systemd-analyze", "systemd"), "verify", "--recursive-errors=no", *units]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode, [line for line in done.stderr.splitlines() if "cleanhours" in line]


def test_systemd_accepts_the_units(tmp_path):
    assert verify_units(tmp_path) == (0, [])


@pytest.mark.parametrize("key", ["WatchdogSec", "RemainAfterExit"])
def test_that_check_notices_a_misspelt_key_in_either_unit(tmp_path, key):
    _, complaints = verify_units(tmp_path, lambda text: text.replace(key, f"{key}x"))
    assert f"{key}x" in "".join(complaints)


def test_shellcheck_accepts_the_scripts():
    command = [require_program("shellcheck", "shellcheck"), *DEPLOY.glob("*.sh"), ROOT / ".ci/run"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_the_service_the_wrapper_and_the_installer_agree_on_user_and_home():
    unit = ConfigParser(interpolation=None)
    unit.read(AGENT_UNIT)
    service = unit["Service"]
    assert service["Environment"] == f"CLEANHOURS_HOME=%S/{service['StateDirectory']}"
    for script in ("cleanhours-agent.sh", "install-agent.sh"):
        text = (DEPLOY / script).read_text()
        assert f"\nuser={service['User']}\n" in text
        assert f"=/var/lib/{service['StateDirectory']}\n" in text


def test_the_example_settings_show_the_true_defaults():
    example = DEPLOY / "agent.toml"
    assert load_config(example) == Config()
    settings = tomllib.loads(re.sub(r"(?m)^#(?=\w)", "", example.read_text()))
    assert "requests" in settings["bus"]
    assert Config.model_validate(settings) == Config()


@pytest.mark.parametrize("path", ["deploy/gateway/install-agent.sh", "deploy/install-agent.sh"])
def test_the_installer_finds_its_files_by_its_own_path_and_by_the_released_one(path, tmp_path):
    # An argument stops it before it installs anything, and the trace shows where it would have looked.
    done = subprocess.run(["bash", "-x", ROOT / path, "--help"], cwd=tmp_path, capture_output=True, text=True)
    assert "This takes no arguments" in done.stderr
    found = dict(re.findall(r"(?m)^\+ (deploy|checkout)='?(.*?)'?$", done.stderr))
    assert found == {"deploy": str(DEPLOY.resolve()), "checkout": str(ROOT.resolve())}
    assert os.access(ROOT / path, os.X_OK)
