import logging

import pytest

from tests.support.rig import Rig


@pytest.fixture(autouse=True)
def _own_home(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("CLEANHOURS_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)
    caplog.set_level(logging.INFO, "edge_agent")


@pytest.fixture
def rig(tmp_path, monkeypatch):
    return Rig(tmp_path / "home", monkeypatch)
