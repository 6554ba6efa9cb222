"""`cleanhours imports`."""

import json
import sys
from typing import Annotated

import typer

from cleanhours.core.console import printable
from dashboard_api.cli.report import ListFormat
from dashboard_api.home import open_home
from dashboard_api.services.data_entry.imports import ImportView
from ingest.reports.export import write_csv
from ingest.reports.text import text_table

app = typer.Typer(help="List the imported files, and undo one.", no_args_is_help=True)


@app.command("list")
def list_imports(
    form: Annotated[ListFormat, typer.Option("--format", case_sensitive=False)] = ListFormat.TABLE,
) -> None:
    """The imports that changed something, newest first."""
    with open_home() as home:
        found = home.imports()
    plain = [one.model_dump(mode="json") for one in found]
    if form is ListFormat.JSON:
        print(json.dumps(plain, indent=2))
    elif form is ListFormat.CSV:
        sys.stdout.write(write_csv([list(ImportView.model_fields), *(list(one.values()) for one in plain)]))
    elif found:
        header = ["id", "imported", "kind", "file", "by", "undone", "added", "replaced"]
        print(text_table("Imports, with times in UTC", header, list(map(_cells, found)), 6))
    else:
        print("No import is on record.")


@app.command()
def undo(
    number: Annotated[int, typer.Argument(metavar="ID", help="From 'cleanhours imports list'.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what would change.")] = False,
) -> None:
    """Take back all that an import added, and put back all that it replaced."""
    with open_home() as home:
        done = home.undo_import(number, dry_run)
    for warning in done.warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
    counts = f"{done.removed:,} removed, {done.restored:,} restored"
    print(f"Import {number}: {counts}. {'Dry run: nothing was changed.' if dry_run else 'It is undone.'}")


def _cells(one: ImportView) -> list[str]:
    imported, undone = (f"{time:%Y-%m-%d %H:%M}" if time else "-" for time in (one.imported, one.undone))
    texts = (
        str(one.id),
        imported,
        one.kind,
        one.file,
        one.actor,
        undone,
        f"{one.added:,}",
        f"{one.replaced:,}",
    )
    return list(map(printable, texts))
