"""The agent as `cleanhours-agent run` starts it, on a socket pair: `python -m ... DESCRIPTOR`."""

import sys

from benchmarks.workloads.paired_socket import use_for_socketcan
from cleanhours.core.console import log_to_stderr, stop_on_signal
from cleanhours.core.home import home_path
from edge_agent.config import CONFIG_NAME, load_config
from edge_agent.runtime.agent import Agent

_PATIENCE_S = 30


def main() -> None:
    use_for_socketcan(int(sys.argv[1]))
    log_to_stderr()
    stop, home = stop_on_signal(), home_path()
    with Agent(load_config(home / CONFIG_NAME), home) as agent:
        agent.run(agent.uplink.link.up.is_set)
        print("listening", flush=True)
        agent.run(stop.is_set)
        agent.close_record()
        agent.uplink.wait_until_settled(_PATIENCE_S)
    print(agent.frames)


if __name__ == "__main__":
    main()
