import io
import zipfile
from datetime import date, datetime, timedelta

import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from cleanhours.core.errors import UserError
from tests.ingest.sources.spreadsheets.conftest import only_error, values, workbook

MARCH_4 = date(2006, 3, 4)
MIDNIGHT = datetime.fromisoformat("2006-03-04 00:00")
NOON = datetime.fromisoformat("2006-03-04 12:00")


def one_cell(column, cell):
    return workbook(data=[["Title"], [], ["machine", column], ["A", cell]])


def edited(book, *replacements):
    """The workbook with its XML changed, to hold what other programs write."""
    saved, result = io.BytesIO(), io.BytesIO()
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(result, "w") as target:
        members = {name: source.read(name) for name in source.namelist()}
        for old, new in replacements:
            (name,) = (name for name, content in members.items() if old in content)
            members[name] = members[name].replace(old, new)
        for name, content in members.items():
            target.writestr(name, content)
    return result.getvalue()


@pytest.mark.parametrize(
    ("column", "cell", "expected"),
    [
        ("hours", 1.234, 1.234),
        ("hours", "12,5", 12.5),
        ("work", 101.0, "101"),
        ("work", (7, "000"), "007"),
        ("pm_pct", (0.07, "0%"), 7),
        ("pm_pct", (1, "0%"), 100),
        ("pm_pct", (98, '0"%"'), 98),
        ("load", (0.57, "0.0%"), 0.57),
        ("time", (MIDNIGHT, "m/d/yy"), MARCH_4),
        ("time", (MIDNIGHT, "m/d/yy h:mm"), MIDNIGHT),
        ("time", (NOON, "m/d/yy"), NOON),
        ("time", 38780, MARCH_4),
        ("time", 38780.5, NOON),
        ("day", 20060304, MARCH_4),
    ],
)
def test_cells(read, column, cell, expected):
    assert values(read(one_cell(column, cell)), column) == [expected]


@pytest.mark.parametrize(
    ("column", "cell", "said"),
    [
        ("hours", "=1+1", "no saved result"),
        ("work", "#N/A", "spreadsheet error"),
        ("hours", MARCH_4, "holds a date"),
        ("work", MARCH_4, "as text"),
        ("hours", timedelta(hours=30), "plain number"),
        ("hours", (0.5, "0%"), "hours is in h"),
        ("hours", True, "not a number"),
        ("pm_pct", 0.98, "--percent"),
        ("day", 2006, "1950"),
    ],
)
def test_refusals(read, column, cell, said):
    error = only_error(read(one_cell(column, cell)))
    assert f"row 4, column {column}" in error
    assert said in error


def test_formulas_give_their_saved_result(read):
    def saved(result, *more):
        book = one_cell("hours", 777)
        return read(edited(book, (b't="n"><v>777</v>', result), *more))

    assert values(saved(b"><f>1+1</f><v>2</v>"), "hours") == [2]
    assert values(saved(b't="str"><f>""</f><v></v>'), "hours") == [None]
    assert values(saved(b"><f>1-1</f><v>0</v>", (b'fullCalcOnLoad="1"', b"")), "hours") == [0]
    assert "no saved result" in only_error(saved(b"><f>1+1</f><v>0</v>"))


def test_rows_beyond_the_declared_size_are_read(read):
    assert values(read(edited(one_cell("hours", 5), (b'ref="A1:B4"', b'ref="A1"'))), "hours") == [5]


def test_serial_numbers_follow_the_1904_calendar(read):
    book = one_cell("day", 38780 - 1462)
    book.epoch = MAC_EPOCH
    assert values(read(book), "day") == [MARCH_4]


def test_a_value_merged_over_rows_is_refused(read):
    book = workbook(data=[["Title"], ["machine", "hours"], ["A", 5], ["B"]])
    book["data"].merge_cells("A1:B1")
    book["data"].merge_cells("B3:B4")
    assert "Unmerge" in only_error(read(book))


def test_choice_of_sheet(read):
    notes, first, second = [["See the next sheet"]], [["machine"], ["A"]], [["machine"], ["B"]]
    assert values(read(workbook(Notes=notes, Data=first)), "machine") == ["A"]
    book = workbook(Notes=notes, Fleet=first, Readings=second)
    assert values(read(book, hint="readings"), "machine") == ["B"]
    assert values(read(book, hint="readings", sheet="fleet"), "machine") == ["A"]
    with pytest.raises(UserError, match=r"'Fleet', 'Readings'.*--sheet"):
        read(book, hint="ects")
    with pytest.raises(UserError, match="no sheet 'x'"):
        read(book, sheet="x")
    with pytest.raises(UserError, match="no header"):
        read(workbook(Notes=notes))


@pytest.mark.parametrize(
    ("member", "megabytes", "said"), [("content.xml", 0, r"\.ods"), ("xl/workbook.xml", 101, "unpacks")]
)
def test_archives_that_are_refused(read, member, megabytes, said):
    content = io.BytesIO()
    with (
        zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open(member, "w") as file,
    ):
        for _ in range(megabytes):
            file.write(bytes(10**6))
    with pytest.raises(UserError, match=said):
        read(content.getvalue())
