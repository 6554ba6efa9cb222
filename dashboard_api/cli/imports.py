"""`cleanhours import`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, time
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cleanhours.core.errors import UserError, file_errors
from cleanhours.protocol.topics import TopicKind
from cleanhours.protocol.usb_file import refuse_to_replace, whole_file
from dashboard_api.cli.import_options import (
    DateOrderOption,
    DecimalOption,
    DryRun,
    EncodingOption,
    SheetOption,
    moment_argument,
    show_outcome,
)
from dashboard_api.cli.import_telematics import map_columns, telematics
from dashboard_api.home import open_home
from edge_agent.config import Config, load_config
from ingest.imports.columns import COLUMNS, OLD, TableKind
from ingest.imports.tables import import_table
from ingest.imports.templates import template_csv, write_template
from ingest.settings import load_settings
from ingest.sources.can_log import import_can_log
from ingest.sources.spreadsheets import ReadOptions
from ingest.store.database import Database

app = typer.Typer(
    help="Import a CSV or xlsx table, telematics or a CAN log. All or nothing; safe to repeat.",
    no_args_is_help=True,
)

LONG_IMPORT_BYTES = 500_000

_ABOUT = {
    TableKind.MACHINES: "Machines, their engines and their sites.",
    TableKind.ECTS: "Retrofit devices, with their dates and efficiencies.",
    TableKind.ESTIMATES: "Estimated hours for a period.",
    TableKind.ABSENCES: "Days on which a machine was not on site.",
    TableKind.READINGS: "Hour meter readings, with the fuel or electricity used.",
    TableKind.MAINTENANCE: "Maintenance that was done.",
    TableKind.VOIDING_FAULTS: "A programme's own table of the faults that void credit.",
    TableKind.STAYS: "When each machine was at which site, and for which contractor.",
    TableKind.WAIVERS: "Leave for a machine to fall short of a site's rules.",
    TableKind.FUEL: "Fuel delivery tickets, each for a machine or for a site's tank.",
}


class Percent(StrEnum):
    WHOLE = "whole"
    FRACTION = "fraction"


def _add_table_command(kind: TableKind) -> None:
    names = ", ".join(column.name for column in COLUMNS[kind] if not column.name.startswith(OLD))
    more = ", and old_ before any engine column" if kind is TableKind.MACHINES else ""

    @app.command(kind.value, help=f"{_ABOUT[kind]}\n\nColumns: {names}{more}.")
    def command(
        file: Annotated[Path | None, typer.Argument(help="A CSV or xlsx file.")] = None,
        template: Annotated[
            bool, typer.Option("--template", help="Print an empty table, or write one to FILE (.csv, .xlsx).")
        ] = False,
        dry_run: DryRun = False,
        decimal: DecimalOption = None,
        date_order: DateOrderOption = None,
        percent: Annotated[Percent | None, typer.Option(help="Whether 0.98 is 0.98% (whole) or 98%.")] = None,
        encoding: EncodingOption = None,
        sheet: SheetOption = None,
    ) -> None:
        if template:
            return print(template_csv(kind), end="") if file is None else write_template(kind, file)
        if file is None:
            raise UserError(
                f"Name the file to import. 'cleanhours import {kind} --template' gives an empty one."
            )
        options = ReadOptions(
            decimal=decimal.value if decimal else None,
            date_order=date_order.value if date_order else None,
            percent=percent.value if percent else None,
            encoding=encoding,
            sheet=sheet,
        )
        with open_home() as database, _progress_bar(file) as progress:
            outcome = import_table(database, kind, file, options, dry_run=dry_run, progress=progress)
        return show_outcome(file, outcome, dry_run)


for _kind in TableKind:
    _add_table_command(_kind)
app.command()(telematics)
app.command("map")(map_columns)


@app.command("can-log")
def can_log(
    file: Annotated[Path, typer.Argument(help="A CAN log in any known format, plain or gzipped.")],
    machine: Annotated[str, typer.Option(help="The machine that it was recorded on.")],
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The true time of its first frame; replaces an earlier import."),
    ] = None,
    engine_address: Annotated[
        int | None, typer.Option(min=0, max=253, help="Which engine, if it holds two.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(help="An agent.toml, for its own signals and fault rules.")
    ] = None,
    dry_run: DryRun = False,
    channel: Annotated[
        str | None, typer.Option(help="Which bus, such as can1, if it holds engines on two.")
    ] = None,
) -> None:
    """A recording of a machine's bus."""
    settings = (
        (load_config(config) if config else Config()).with_bus(engine_address=engine_address).meter_settings()
    )
    moment = None if start is None else moment_argument(start, "--start")
    if moment is not None and not isinstance(moment, datetime):
        moment = datetime.combine(moment, time())
    with open_home() as database, _progress_bar(file) as progress:
        done = import_can_log(
            database, file, machine, moment, settings, channel=channel, dry_run=dry_run, progress=progress
        )
    show_outcome(file, done.outcome, dry_run, can_be_undone=not done.outcome.replaced)
    print(done.summary)


@app.command()
def usb(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="From 'cleanhours-agent export'.")],
    receipts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="[default: beside FILE, ending in .receipts]")
    ] = None,
    exported: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When the file was written, for a gateway with no battery clock."),
    ] = None,
) -> None:
    """A gateway's records from a USB stick. Writes the receipts to take back to it."""
    from ingest.intake.endpoint import server_key
    from ingest.intake.usb import import_usb

    settings = load_settings()
    with file_errors(f"read {file}"), file.open("rb") as opened, Database(settings.home) as database:
        target = receipts or file.with_suffix(".receipts")
        refuse_to_replace(target, TopicKind.RECEIPTS)
        done = import_usb(database, opened, server_key(settings), exported)
    print(done.summary())
    for warning in done.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    with whole_file(target) as output:
        output.write(done.receipts)
    print(f"Take {target} to the gateway, and run 'cleanhours-agent import-receipts' on it.")
    if done.set_aside_batches:
        raise typer.Exit(1)


@contextmanager
def _progress_bar(file: Path) -> Iterator[Callable[[float], None]]:
    if not (sys.stderr.isatty() and file.is_file() and file.stat().st_size > LONG_IMPORT_BYTES):
        yield lambda _share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Importing", total=None)
        yield lambda share: bar.update(task, total=1, completed=share)
