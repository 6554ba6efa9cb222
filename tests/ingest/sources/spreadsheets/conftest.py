import pytest
from openpyxl import Workbook

from ingest.sources.spreadsheets import Column, ColumnKind, ReadOptions, read_sheet

COLUMNS = (
    Column("machine", ColumnKind.TEXT, required=True, aliases=("id",)),
    Column("hours", ColumnKind.NUMBER, minimum=0, unit_words=("h", "hrs")),
    Column("rated_hp", ColumnKind.NUMBER, maximum=5000, unit_words=("hp",)),
    Column("pm_g_h", ColumnKind.NUMBER, unit_words=("g/h",)),
    Column("pm_pct", ColumnKind.PERCENT),
    Column("load", ColumnKind.FRACTION),
    Column("year", ColumnKind.YEAR),
    Column("day", ColumnKind.DATE),
    Column("time", ColumnKind.MOMENT),
    Column("work", ColumnKind.TEXT),
)


def values(sheet, column=None):
    assert sheet.errors == []
    assert all(row.ok for row in sheet.rows)
    return [row.values.get(column) if column else row.values for row in sheet.rows]


def only_error(sheet):
    (error,) = sheet.errors
    return error.describe("f")


def workbook(**pages):
    """Each page is a list of rows. A tuple in a row is a value and its number format."""
    book = Workbook()
    book.remove(book.active)
    for title, rows in pages.items():
        page = book.create_sheet(title)
        for number, row in enumerate(rows, start=1):
            for index, value in enumerate(row, start=1):
                cell = page.cell(number, index, value[0] if isinstance(value, tuple) else value)
                if isinstance(value, tuple):
                    cell.number_format = value[1]
    return book


@pytest.fixture
def read(tmp_path):
    def read(content, columns=COLUMNS, hint=None, **options):
        path = tmp_path / "upload.dat"
        if isinstance(content, Workbook):
            content.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sheet(path, columns, ReadOptions(**options), hint)

    return read


@pytest.fixture
def read_column(read):
    def read_column(name, *cells, **options):
        return read(f"machine;{name}\n" + "".join(f"E01;{cell}\n" for cell in cells), **options)

    return read_column
