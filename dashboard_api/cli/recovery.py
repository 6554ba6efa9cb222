"""Backup, restore, rebuild and the move to PostgreSQL."""

import logging
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from cleanhours.core.console import paragraph, printable
from cleanhours.core.errors import UserError
from ingest.settings import load_settings
from ingest.store.database import Database
from ingest.store.registry import load_machines

File = Annotated[Path, typer.Argument(metavar="FILE", show_default=False)]


def backup(
    file: File,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace FILE even if it is another home's backup.")
    ] = False,
) -> None:
    """Write the database, keys and certificates to one file. The server may be running."""
    from ingest.recovery.backup import back_up

    _clean_up_on_sigterm()
    manifest = back_up(load_settings().home, file, overwrite=overwrite)
    print(f"Wrote and checked {file}: the database as of {manifest.made}.")
    print(f"Keys and certificates: {', '.join(manifest.keys) or 'none'}")
    print("It is not encrypted. Keep it private, and on another computer.")


def restore(file: File) -> None:
    """Go back to a backup. Stop the server first. The present state is moved aside."""
    from ingest.recovery.restore import restore as put_back

    _clean_up_on_sigterm()
    home = load_settings().home
    restored = put_back(home, file)
    print(f"Restored {home} to {restored.manifest.made}.")
    if restored.earlier_state:
        what = "keys" if restored.earlier_schema else "database and keys"
        print(f"The {what} that were there are now in {restored.earlier_state}")
    if restored.earlier_schema:
        print(f"The tables that were in PostgreSQL are now in its schema {restored.earlier_schema}")
    print("Start the server. Gateways will send their settled records again, and InfluxDB will be rewritten.")
    print("Everyone must sign in again, and one-time links no longer work.")
    warning = (
        f"Warning: enrolments, moves and revocations made after {restored.manifest.made} are gone, as are "
        "later users, passwords, tokens, entries, imports and issued reports. A gateway, user or token that "
        "was shut out since then is let in again: revoke it again now."
    )
    print(paragraph(warning), file=sys.stderr)


def init() -> None:
    """Start an empty database in a home that has a key and no backup. Other commands do so in a new home."""
    settings = load_settings()
    with Database(settings.home, url=settings.database_url, may_be_lost=True) as database:
        with database.read() as connection:
            machines = len(load_machines(connection))
        print(f"The database {database.label} is ready, and has {machines:,} machine(s).")


def rebuild() -> None:
    """Make records, usage, summaries and InfluxDB again from the signed batches. Stop the server first."""
    from ingest.recovery.rebuild import rebuild as make_again
    from ingest.recovery.replay import DiscrepancyKind

    _clean_up_on_sigterm()
    settings = load_settings()
    logging.disable(logging.WARNING)  # Intake would repeat each old refusal.
    try:
        rebuilt = make_again(settings)
    finally:
        logging.disable(logging.NOTSET)
    faults = rebuilt.faults
    print(f"Batches: {rebuilt.batches} checked, {faults[DiscrepancyKind.BAD_BATCH]} failed")
    print(
        f"Records: {rebuilt.records} in all, {faults[DiscrepancyKind.DIFFERED]} differed, "
        f"{faults[DiscrepancyKind.MISSING]} were missing, {faults[DiscrepancyKind.UNPROVEN]} are unproven"
    )
    for finding in rebuilt.first_findings:
        print(printable(f"  {finding.gateway}: {finding.text}."))
    if faults:
        print(f"All {faults.total()} finding(s), with each replaced record, are in {rebuilt.findings_file}")
    if rebuilt.problems:
        raise UserError(printable(" ".join(rebuilt.problems)))
    print(f"Made again: dates, usage, summaries{' and InfluxDB' if settings.influx_url else ''}")
    if faults[DiscrepancyKind.BAD_BATCH] or faults[DiscrepancyKind.UNPROVEN]:
        raise UserError("Some evidence does not hold, and its records still count. Restore a backup.")


def move_to_postgresql() -> None:
    """Copy the SQLite database to the empty one at CLEANHOURS_DATABASE_URL. Stop the server first."""
    from ingest.recovery.moving import move_to_postgresql as move

    _clean_up_on_sigterm()
    settings = load_settings()
    moved = move(settings.home, settings.database_url)
    print(f"Copied {sum(moved.rows.values())} rows of {len(moved.rows)} tables to {moved.label}.")
    print("Every row was read back and compared. The SQLite file is as it was, and no longer in use.")
    print("From now on, every command on this home needs CLEANHOURS_DATABASE_URL.")


def _clean_up_on_sigterm() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
