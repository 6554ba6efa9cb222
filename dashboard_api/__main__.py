"""The `cleanhours` command."""

import sys

from cleanhours.core.console import new_app
from cleanhours.core.errors import require_extra, run_command
from ingest.programme import registered


def _run() -> None:
    require_extra("server", "This command")
    # A programme's command need not wait a second for the others to load.
    if named := [programme for programme in registered() if sys.argv[1:2] == [programme.name]]:
        app = new_app("The cleanhours server.")
        for add_commands in named[0].load("commands"):
            add_commands(app)
    else:
        from dashboard_api.cli.app import app

    app()


def main() -> None:
    run_command("cleanhours", _run)


if __name__ == "__main__":
    main()
