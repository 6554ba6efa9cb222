"""`cleanhours withdraw`."""

from typing import Annotated

import typer

from cleanhours.core.console import printable
from dashboard_api.cli.import_options import moment_argument
from dashboard_api.home import open_home
from ingest.imports.columns import TableKind
from ingest.imports.entries import ENTRY_KINDS
from ingest.imports.withdraw import withdraw_entries, withdraw_log, withdraw_machine, withdraw_ticket

app = typer.Typer(help="Take back a row or a log that was imported.", no_args_is_help=True)

MachineOption = Annotated[str, typer.Option(help="The machine's id.")]


def _add_entry_command(kind: TableKind) -> None:
    @app.command(kind.value, help=f"The machine's {kind} with this time, or first date.")
    def command(time: str, machine: MachineOption) -> None:
        key = moment_argument(time, "The time")
        with open_home() as database, database.write() as connection:
            entries = withdraw_entries(connection, kind, machine, key)
        for entry in entries:
            _tell(entry)


def _tell(entry: object) -> None:
    values = ", ".join(f"{name} {value}" for name, value in vars(entry).items() if value is not None)
    print(f"Withdrawn: {printable(values)}")


for _kind in ENTRY_KINDS:
    _add_entry_command(_kind)


@app.command()
def fuel(ticket: Annotated[str, typer.Argument(help="Its number.")]) -> None:
    """A fuel ticket."""
    with open_home() as database, database.write() as connection:
        withdrawn = withdraw_ticket(connection, ticket)
    _tell(withdrawn)


@app.command("can-log")
def can_log(
    log: Annotated[str, typer.Argument(help="The file, its name, or the start of its SHA-256.")],
    machine: MachineOption,
) -> None:
    """An imported CAN log."""
    with open_home() as database, database.write() as connection:
        withdrawn = withdraw_log(connection, machine, log)
    print(f"Withdrawn: {printable(withdrawn.name)}, starting at {withdrawn.start}")


@app.command()
def machines(machine: MachineOption) -> None:
    """A machine that has nothing on record."""
    with open_home() as database, database.write() as connection:
        withdraw_machine(connection, machine)
    print(f"Withdrawn: {printable(machine)}")
