"""A table costs what its cells hold, and has a limit of width and length."""

import tracemalloc

import pytest
from openpyxl import Workbook
from openpyxl.styles import PatternFill

from cleanhours.core.errors import UserError
from ingest.sources.spreadsheets import Column, ColumnKind, read_sheet
from ingest.sources.spreadsheets.header import Names
from ingest.sources.spreadsheets.xlsx_file import read_xlsx

COLUMNS = [Column("id", ColumnKind.TEXT, required=True), Column("hours", ColumnKind.NUMBER)]
XFD = 16_384


def workbook(path, **far_cell):
    book = Workbook()
    book.active.append(["id", "hours"])
    for row in range(2, 202):
        book.active.cell(row, 1, f"E{row}")
        for name, value in far_cell.items():
            setattr(book.active.cell(row, XFD), name, value)
    book.save(path)
    return path


def test_a_colour_in_the_last_column_makes_no_cells(tmp_path):
    path = workbook(tmp_path / "a.xlsx", fill=PatternFill("solid", "FFFF00"))
    tracemalloc.start()
    try:
        grid = read_xlsx(path.read_bytes(), Names(COLUMNS), None, None)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert len(grid.lines) == 201
    assert peak_bytes < 200 * XFD  # An eighth of a pointer for each place.


def test_a_value_beyond_the_limit_is_refused_and_spare_commas_are_not(tmp_path):
    with pytest.raises(UserError, match="row 2 has something beyond column 500"):
        read_sheet(workbook(tmp_path / "a.xlsx", value="x"), COLUMNS)
    (tmp_path / "a.csv").write_text("id,hours" + ",x" * 200_000 + "\nE1,1\n")
    with pytest.raises(UserError, match="row 1 has something beyond column 500"):
        read_sheet(tmp_path / "a.csv", COLUMNS)
    (tmp_path / "a.csv").write_text(f"id,hours{',' * XFD}\nE1,1{',' * XFD}\n")
    assert read_sheet(tmp_path / "a.csv", COLUMNS).rows[0].values == {"id": "E1", "hours": 1}


def test_a_long_cell_is_refused_only_where_it_is_read(tmp_path):
    (tmp_path / "a.csv").write_text(f"id,notes\n{'x' * 2000},{'y' * 100_000}\n{'z' * 100_000},\n")
    errors = read_sheet(tmp_path / "a.csv", COLUMNS).errors
    assert [(error.row, error.text) for error in errors] == [
        (3, "This is too long. Write at most 2,000 characters.")
    ]
