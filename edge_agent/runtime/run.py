"""`cleanhours-agent run`. It stays in memory for months, so it loads no more than it needs."""

from pathlib import Path

from cleanhours.core.console import log_to_stderr, stop_on_signal
from cleanhours.core.home import home_path
from edge_agent.canbus.lazy_import import import_can
from edge_agent.config import find_config


def run_agent(config_path: Path | None, wait_for_bus: bool) -> None:
    import_can()
    from edge_agent.canbus.interface import open_bus
    from edge_agent.runtime.agent import Agent

    log_to_stderr()
    stop = stop_on_signal()
    config = find_config(config_path)
    if not wait_for_bus and config.server is not None:
        # Before the uplink starts, so that a missing interface is the one thing that is said.
        open_bus(config.bus.interface, config.bus.channel, config.bus.bitrate).shutdown()
    with Agent(config, home_path()) as agent:
        agent.run(stop.is_set, wait_for_bus)
