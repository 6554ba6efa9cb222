"""The commands that let gateways in."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from cleanhours.protocol.broker_address import DEFAULT_TLS_PORT
from ingest.enrolment.codes import DEFAULT_HOURS, MAX_HOURS, issue_code
from ingest.settings import load_settings
from ingest.store.database import Database


def broker_files(
    folder: Annotated[Path, typer.Argument(help="Where Mosquitto will read them.")],
    host: Annotated[
        list[str], typer.Option(help="The name by which gateways reach the broker. Repeat it for others.")
    ],
    port: Annotated[int, typer.Option(min=1, max=65535)] = DEFAULT_TLS_PORT,
    bind: Annotated[str | None, typer.Option(help="The address to listen on. [default: all]")] = None,
) -> None:
    """Write Mosquitto's certificate, configuration and access list, and print the server's settings."""
    from ingest.enrolment.broker_files import CONFIG_NAME, KEY_NAME, write_broker_files

    for name, value in write_broker_files(load_settings().home, folder, host, port, bind).items():
        print(f"{name}={value}")
    typer.echo(
        f"Give the server these settings. Make Mosquitto's user the owner of {folder / KEY_NAME}, "
        f"then start Mosquitto, or restart it, with {folder / CONFIG_NAME}.",
        err=True,
    )


def code(
    machine: Annotated[str, typer.Option(help="The machine that the gateway is on.")],
    hours: Annotated[int, typer.Option(min=1, max=MAX_HOURS, help="How long it lasts.")] = DEFAULT_HOURS,
) -> None:
    """Print a one-time code, with which a gateway enrols itself."""
    from ingest.intake.endpoint import server_key

    settings = load_settings()
    with Database(settings.home) as database, database.write() as connection:
        issued = issue_code(connection, machine, server_key(settings), hours)
    print(issued.code)
    typer.echo(
        f"It works once, until {datetime.fromtimestamp(issued.expires_ms / 1000, UTC):%Y-%m-%d %H:%M} UTC. "
        "On the gateway, run 'cleanhours-agent enroll URL CODE' with the address of this server's pages.",
        err=True,
    )
