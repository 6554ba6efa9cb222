"""What the commands that import share."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cleanhours.core.console import printable
from cleanhours.core.errors import UserError
from ingest.domain.fleet import Moment
from ingest.sources.outcome import ImportOutcome, shortened
from ingest.sources.spreadsheets import parse_moment

DryRun = Annotated[bool, typer.Option("--dry-run", help="Check the file and say what would change.")]


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


class DateOrder(StrEnum):
    MDY = "mdy"
    DMY = "dmy"
    YMD = "ymd"


def _decimal(text: str) -> Decimal:
    return Decimal({".": "point", "dot": "point", ",": "comma"}.get(text, text.lower()))


DecimalOption = Annotated[
    Decimal | None, typer.Option(parser=_decimal, metavar="point|comma", help="The decimal mark.")
]
DateOrderOption = Annotated[
    DateOrder | None, typer.Option(case_sensitive=False, help="How to read 3/4/2006.")
]
EncodingOption = Annotated[
    str | None, typer.Option(help="Of a CSV file that is not Unicode or Windows-1252.")
]
SheetOption = Annotated[str | None, typer.Option(help="Which sheet of a workbook.")]


def moment_argument(text: str, name: str) -> Moment:
    try:
        return parse_moment(text)
    except ValueError as error:
        raise UserError(f"{name} {error}") from None


def show_outcome(
    file: Path, outcome: ImportOutcome, dry_run: bool, can_be_undone: bool = True, noun: str = ""
) -> None:
    for warning in shortened(outcome.warnings):
        print(f"warning: {printable(warning)}", file=sys.stderr)
    counts = f"{outcome.added:,}{noun} added, {outcome.replaced:,} replaced, {outcome.unchanged:,} unchanged"
    print(f"{printable(file.name)}: {counts}." + (" Dry run: nothing was stored." if dry_run else ""))
    if outcome.import_id is not None:
        undo = f" To undo it, run: cleanhours imports undo {outcome.import_id}" if can_be_undone else ""
        print(f"This is import {outcome.import_id}.{undo}")
