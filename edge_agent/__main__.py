"""The `cleanhours-agent` command."""

import sys

from cleanhours.core.errors import run_command


def main() -> None:
    run_command("cleanhours-agent", _dispatch)


def _dispatch() -> None:
    # As the service starts it, it needs no parser, and typer would stay in memory for good.
    if sys.argv[1:] in (["run"], ["run", "--wait-for-bus"]):
        from edge_agent.runtime.run import run_agent

        run_agent(None, wait_for_bus="--wait-for-bus" in sys.argv)
    else:
        from edge_agent.cli import app

        app()


if __name__ == "__main__":
    main()
