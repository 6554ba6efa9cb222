"""`cleanhours import usb`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from cleanhours.core.errors import file_errors
from cleanhours.protocol.topics import TopicKind
from cleanhours.protocol.usb_file import refuse_to_replace, whole_file
from ingest.settings import load_settings
from ingest.store.database import Database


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
