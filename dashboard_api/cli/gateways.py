"""`cleanhours gateways`, and the command that sets up their broker."""

from pathlib import Path
from typing import Annotated

import typer

from cleanhours.core.console import printable
from cleanhours.core.time import to_datetime
from cleanhours.protocol.broker_address import DEFAULT_TLS_PORT
from dashboard_api.documents.layout import time_name
from dashboard_api.home import open_home
from dashboard_api.services.gateways import apply_change
from ingest.enrolment.codes import DEFAULT_HOURS, MAX_HOURS, issue_code
from ingest.imports.gateway_changes import THE_START, TIME_HELP, GatewayAction
from ingest.imports.gateways import EMBEDDED_BROKER_NOTE, add_gateway, server_section
from ingest.settings import load_settings
from ingest.store import dead_letter, gateways
from ingest.store.database import Database
from ingest.store.lifecycle import utc_text

app = typer.Typer(help="Register, list, move, retire and revoke gateways.", no_args_is_help=True)

Name = Annotated[str, typer.Argument(help="The gateway.")]


@app.command()
def add(
    name: Annotated[str, typer.Argument(help="A name for the gateway.")],
    machine: Annotated[str, typer.Option(help="The machine that it is on.")],
    key: Annotated[str, typer.Option(help="What 'cleanhours-agent key' prints on the gateway.")],
) -> None:
    """Register a gateway's key, and print the section for its agent.toml."""
    settings = load_settings()
    with Database(settings.home) as database:
        add_gateway(database, name, machine, key)
        print(server_section(settings, database, name))
    if settings.broker is None:
        typer.echo(EMBEDDED_BROKER_NOTE, err=True)


@app.command("list")
def list_all() -> None:
    """List the gateways, with their machines and last contact."""
    with open_home() as database, database.read() as connection:
        registered = gateways.list_gateways(connection)
    for gateway in registered:
        contact = (
            "never" if gateway.last_contact_ms is None else time_name(to_datetime(gateway.last_contact_ms))
        )
        state = "" if gateway.state is gateways.GatewayState.ACTIVE else f"\t{gateway.state}"
        print(f"{gateway.id}\t{printable(gateway.machine)}\tlast contact: {contact}{state}")
    if not registered:
        print("No gateway is registered. See 'cleanhours gateways code --help'.")


@app.command()
def show(name: Name) -> None:
    """Show where a gateway has been, and its latest batches that were set aside or quarantined."""
    with open_home() as database, database.read() as connection:
        gateway = gateways.require_gateway(connection, name)
        placements = gateways.placements_of(connection, name)
        kept = dead_letter.latest(connection, 20, signed_by=name)
    for from_ms, machine in placements:
        print(f"On {printable(machine)} from {utc_text(from_ms) if from_ms else 'the start'}")
    if gateway.retired_ms is not None:
        print(f"Retired at {utc_text(gateway.retired_ms)}")
    if gateway.revoked_ms is not None:
        print(f"Revoked at {utc_text(gateway.revoked_ms)}")
        print(f"Quarantined: {gateway.quarantined_batches:,} batch(es)")
    for entry in kept:
        print(f"Set aside at {utc_text(entry.received_ms)}\t{entry.reason}\t{printable(entry.detail)}")


@app.command()
def move(
    name: Name,
    machine: Annotated[str, typer.Option(help="The machine that it went to.")],
    time: Annotated[
        str | None, typer.Option(help=f"If not now. {TIME_HELP} '{THE_START}' corrects the first machine.")
    ] = None,
) -> None:
    """Put a gateway on another machine. Each record goes to the machine of its date."""
    _change(name, GatewayAction.MOVE, machine, time)


@app.command("withdraw-move")
def withdraw_move(name: Name, time: Annotated[str, typer.Option(help="As 'show' prints it.")]) -> None:
    """Take back a move that was entered wrongly."""
    _change(name, GatewayAction.WITHDRAW_MOVE, time=time)


@app.command()
def retire(
    name: Name, time: Annotated[str | None, typer.Option(help=f"If not now. {TIME_HELP}")] = None
) -> None:
    """Take a gateway out of service. Its backlog is still accepted."""
    _change(name, GatewayAction.RETIRE, time=time)


@app.command()
def reinstate(name: Name) -> None:
    """Take back a retirement."""
    _change(name, GatewayAction.REINSTATE)


@app.command()
def revoke(name: Name) -> None:
    """Stop trusting a gateway, at once and for good. All that it sends from now on is quarantined."""
    _change(name, GatewayAction.REVOKE)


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


@app.command()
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
        f"It works once, until {time_name(to_datetime(issued.expires_ms))}. "
        "On the gateway, run 'cleanhours-agent enroll URL CODE' with the address of this server's pages.",
        err=True,
    )


def _change(name: str, action: GatewayAction, machine: str | None = None, time: str | None = None) -> None:
    with open_home() as database:
        print(printable(apply_change(database, name, action, machine, time)))
