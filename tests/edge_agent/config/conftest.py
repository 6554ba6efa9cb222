import pytest

from edge_agent.config import load_config


@pytest.fixture
def load(tmp_path):
    """The meter's settings from this agent.toml, with monitor.dbc beside it."""

    def load(toml, dbc=None, encoding="cp1252"):
        if dbc is not None:
            (tmp_path / "monitor.dbc").write_text(dbc, encoding=encoding)
        (tmp_path / "agent.toml").write_text(toml)
        return load_config(tmp_path / "agent.toml").meter_settings()

    return load
