"""Tells what a table holds from its header."""

from dataclasses import replace
from pathlib import Path

from cleanhours.core.errors import UserError
from ingest.imports.columns import TableKind, file_columns
from ingest.sources.spreadsheets import ReadOptions
from ingest.sources.spreadsheets.header import Names
from ingest.sources.spreadsheets.read import file_content, read_grid, reading


def recognise_kind(path: Path) -> TableKind | None:
    """The kind that has its required columns there and reads the most titles. None if that is in doubt."""
    every_column = Names([replace(one, required=False) for kind in TableKind for one in file_columns(kind)])
    try:
        with reading(path.name):
            lines = read_grid(file_content(path), every_column, ReadOptions()).lines
    except UserError:
        return None
    fits = {}
    for kind in TableKind:
        names = Names(file_columns(kind))
        header = names.find_header(lines)
        if header and names.is_complete(header) and len(known := names.known_in(header)) > 1:
            exact = sum(not match.doubt for cell in header.cells if (match := names.match(cell.text)))
            fits[kind] = len(known), exact
    best = [kind for kind, fit in fits.items() if fit == max(fits.values())]
    return best[0] if len(best) == 1 else None
