"""The gateway's commands. Each imports what it needs, so that the running agent stays small."""

import json
from pathlib import Path
from typing import Annotated

import typer

from cleanhours.core.console import new_app, printable
from cleanhours.core.errors import UserError
from cleanhours.core.home import home_path, make_home
from edge_agent.config import CONFIG_NAME, KEY_NAME, find_config
from edge_agent.outbox.agent_lock import is_agent_running

app = new_app("The cleanhours gateway: reads a machine's J1939 bus and sends signed records to the server.")

ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help=f"[default: $CLEANHOURS_HOME/{CONFIG_NAME}]")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@app.command()
def scan(
    source: Annotated[
        str, typer.Argument(metavar="FILE|CHANNEL", help="A CAN log, or a channel such as can0.")
    ],
    as_json: JsonOption = False,
    seconds: Annotated[float, typer.Option(min=0.1, help="How long to listen to a channel.")] = 20,
    interface: Annotated[str | None, typer.Option(help="The channel's python-can backend.")] = None,
    engine_address: Annotated[
        int | None, typer.Option(min=0, max=253, help="Which engine, on a bus with two.")
    ] = None,
    requests: Annotated[
        bool | None, typer.Option(help="Ask a live bus for what it sends only on request. This transmits.")
    ] = None,
    config: ConfigOption = None,
) -> None:
    """What does this machine tell us, and can it be metered?"""
    from edge_agent.diagnostics.scan.sources import scan_source
    from edge_agent.diagnostics.scan.text import describe

    settings = find_config(config).with_bus(
        interface=interface, engine_address=engine_address, requests=requests
    )
    if settings.bus.requests and is_agent_running(home_path()):
        if requests:
            raise UserError("The running agent may hold address 251. Stop it, or omit --requests.")
        settings = settings.with_bus(requests=False)
    findings = scan_source(source, settings, seconds, live=interface is not None)
    print(json.dumps(findings.model_dump(), indent=2) if as_json else describe(findings))


@app.command()
def enroll(
    url: Annotated[str, typer.Argument(help="The address of the server's pages.")],
    code: Annotated[str, typer.Argument(help="From the machine's page, or 'cleanhours gateways code'.")],
    as_new: Annotated[
        bool, typer.Option("--as-new", help="Set the old key and records aside, and start as a new gateway.")
    ] = False,
    config: ConfigOption = None,
) -> None:
    """Join a server with a one-time code. Safe to repeat."""
    from edge_agent.enrolment.enrol import enrol

    done = enrol(home_path(), config or home_path() / CONFIG_NAME, url, code, as_new=as_new)
    if done.earlier_home:
        print(f"The old key, settings and records are in {done.earlier_home}.")
    print(f"Enrolled as {done.grant.gateway}, on {printable(done.grant.machine)}.")
    print("Start it with 'sudo systemctl restart cleanhours-agent' or 'cleanhours-agent run'.")


@app.command()
def key() -> None:
    """Print this gateway's public key, to register on the server. The key is made on first use."""
    from cleanhours.protocol.keys import load_or_create_key, public_key_text

    print(public_key_text(load_or_create_key(make_home(home_path()) / KEY_NAME)))


@app.command()
def forget_machine() -> None:
    """Forget the engine and faults of the last machine, after a move to one that has no network."""
    from edge_agent.runtime.saved_state import forget

    forget(make_home(home_path()))
    print("The next start learns the machine anew. Records in the outbox are kept.")


@app.command()
def run(
    config: ConfigOption = None,
    wait_for_bus: Annotated[
        bool, typer.Option("--wait-for-bus", help="With no CAN interface, wait for it and send the backlog.")
    ] = False,
) -> None:
    """Meter the bus and send records, until stopped."""
    from edge_agent.runtime.run import run_agent

    run_agent(config, wait_for_bus)


@app.command()
def status(as_json: JsonOption = False, config: ConfigOption = None) -> None:
    """The bus, the link, the backlog and the last receipt."""
    from edge_agent.diagnostics.status.report import describe, read_status

    found = read_status(find_config(config), home_path())
    print(found.model_dump_json(indent=2) if as_json else describe(found))


@app.command()
def export(
    target: Annotated[Path, typer.Argument(metavar="FOLDER|FILE", help="Such as a USB stick's folder.")],
    config: ConfigOption = None,
) -> None:
    """Write the records that wait for the server to a file, for 'cleanhours import usb'."""
    from edge_agent.usb.commands import export_to

    print(export_to(target, find_config(config), home_path()))


@app.command()
def import_receipts(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="From 'cleanhours import usb'.")],
    config: ConfigOption = None,
) -> None:
    """Settle exported records with the server's signed receipts."""
    from edge_agent.usb.commands import settle_from

    print(settle_from(file, find_config(config), home_path()))
