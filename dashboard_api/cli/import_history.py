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

app = typer.Typer(
    help="List the imported files and the saved mappings, and undo an import.", no_args_is_help=True
)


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


@app.command()
def mappings(
    form: Annotated[ListFormat, typer.Option("--format", case_sensitive=False)] = ListFormat.TABLE,
) -> None:
    """The layouts that 'cleanhours import map' has saved."""
    with open_home() as home:
        found = home.mappings()
    header = ["name", "source", "columns", "fuel_unit", "actor"]
    cells = [
        [one.name, one.source, ", ".join(map("=".join, one.columns.items())), one.fuel_unit or "", one.actor]
        for one in found
    ]
    if form is ListFormat.JSON:
        print(json.dumps([one.model_dump(mode="json") for one in found], indent=2))
    elif form is ListFormat.CSV:
        sys.stdout.write(write_csv([header, *cells]))
    elif found:
        print(text_table("Mappings", header, [list(map(printable, row)) for row in cells], len(header)))
    else:
        print("No mapping is saved. Make one with 'cleanhours import map'.")


@app.command()
def remove_mapping(name: Annotated[str, typer.Argument(help="From 'cleanhours imports mappings'.")]) -> None:
    """Forget a layout. What it has imported stays."""
    with open_home() as home:
        print(f"The mapping {printable(home.remove_mapping(name).name)} is removed.")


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
