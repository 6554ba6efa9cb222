"""The `cleanhours` command."""

import sys

from cleanhours.core.console import new_app
from cleanhours.core.errors import require_extra, run_command


def _run() -> None:
    require_extra("server", "This command")
    if sys.argv[1:2] == ["nrcs372"]:  # The calculator need not wait a second for the other commands to load.
        from programmes.nrcs372.cli import nrcs372

        app = new_app("The cleanhours server.")
        app.command()(nrcs372)
    else:
        from dashboard_api.cli.app import app

    app()


def main() -> None:
    run_command("cleanhours", _run)


if __name__ == "__main__":
    main()
