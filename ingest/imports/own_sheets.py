"""A person's mapped sheet goes in as ordinary entries: counters and fuel as readings, hours as estimates."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import Connection

from ingest.imports.columns import TableKind
from ingest.imports.stored import text_of
from ingest.imports.tables import merge_sheet
from ingest.sources.exports.rows import ExportRow
from ingest.sources.outcome import ImportOutcome
from ingest.sources.spreadsheets import Sheet, SheetRow
from ingest.store.registry import Visible

_Entry = tuple[int, dict[str, Any]]  # The row's number in the file, and the values by our columns.


def merge_own_rows(
    connection: Connection,
    rows: Sequence[tuple[str, ExportRow]],
    problems: Sheet,
    visible: Visible,
    outcome: ImportOutcome,
) -> None:
    """Each row comes with its machine. After an error in `problems`, the transaction must be dropped."""
    estimates = [
        (read.row.number, {"machine": machine, "from": one.first_day, "to": one.last_day, "hours": one.hours})
        for machine, read in rows
        for one in read.sums
        if one.hours is not None
    ]
    tables = [(TableKind.READINGS, entries) for entries in _readings(rows)]
    for kind, entries in (*tables, (TableKind.ESTIMATES, estimates)):
        sheet = Sheet(columns={name for _, values in entries for name in values})
        for number, values in entries:
            sheet.rows.append(SheetRow(number, values, {name: text_of(one) for name, one in values.items()}))
        merged = merge_sheet(connection, kind, sheet, visible)
        outcome.added += merged.added
        outcome.replaced += merged.replaced
        outcome.unchanged += merged.unchanged
        problems.errors += sheet.errors
        problems.warnings += sheet.warnings


def _readings(rows: Sequence[tuple[str, ExportRow]]) -> list[list[_Entry]]:
    """A table for each set of columns, so that an empty cell clears nothing that is stored."""
    at: dict[tuple[str, object], list[_Entry]] = defaultdict(list)
    for machine, read in rows:
        for time, amounts in _amounts(read):
            given = {name: amount for name, amount in amounts.items() if amount is not None}
            same_time = at[machine, time]
            agreeing = (values for _, values in same_time if values | given == given | values)
            if (earlier := next(agreeing, None)) is not None:
                earlier |= given
            elif given:
                same_time.append((read.row.number, {"machine": machine, "time": time, **given}))
    by_columns: dict[frozenset[str], list[_Entry]] = defaultdict(list)
    for entries in filter(None, at.values()):
        by_columns[frozenset(name for _, values in entries for name in values)] += entries
    return list(by_columns.values())


def _amounts(read: ExportRow) -> Iterator[tuple[object, dict[str, float | None]]]:
    for value in read.values:
        yield value.time, {"hour_meter": value.hour_meter, "fuel_total_l": value.fuel_l}
    for summed in read.sums:
        yield summed.last_day, {"fuel_l": summed.fuel_l}
