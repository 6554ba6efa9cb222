from datetime import date

import pytest

from cleanhours.core.errors import UserError
from ingest.sources.spreadsheets import MAX_FILE_BYTES, MAX_ROWS, Column, ColumnKind, Problem, read_sheet
from tests.ingest.sources.spreadsheets.conftest import COLUMNS, only_error, values

CLEAN = "machine,hours,day\nPeña,12.5,2006-03-04\n007,3,\n"
EXPECTED = [{"machine": "Peña", "hours": 12.5, "day": date(2006, 3, 4)}, {"machine": "007", "hours": 3}]
ENCODINGS = ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be")


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ENCODINGS),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", " , ")),
        *(CLEAN.replace("\n", end) for end in ("\r", "\r\n", ",,\n", "\n\n,,\n")),
        "sep=;\r\n" + CLEAN.replace(",", ";"),
        "Hours, by machine\nMachine,all\n\n" + CLEAN,
        CLEAN.replace("007", "\ufeffMachine,Hours,Day\n007"),
        CLEAN.replace("ñ", "n\u0303"),
        CLEAN.replace("007", '"007" '),
        CLEAN + "\x1a",
        ",DAY,,Hours (h),ID\n,2006-03-04,,12.5,Peña\n,,,3,007",
    ],
)
def test_saved_forms_give_the_same_rows(read, content):
    sheet = read(content)
    assert values(sheet) == EXPECTED
    assert (sheet.columns, sheet.warnings) == ({"machine", "hours", "day"}, [])


def test_a_code_page_is_assumed_with_a_warning(read):
    sheet = read(CLEAN.encode("cp1252"))
    assert values(sheet) == EXPECTED
    assert "--encoding" in sheet.warnings[0].text
    sheet = read(CLEAN.encode("cp850"), encoding="cp850")
    assert (values(sheet), sheet.warnings) == (EXPECTED, [])


def test_text_is_kept_and_rows_are_numbered_as_a_spreadsheet_does(read):
    sheet = read('sep=,\nTitle\n\nmachine,work\n=1+1,"a ""b"",\nc"\n\n-,12" bucket\n')
    assert values(sheet) == [{"machine": "=1+1", "work": 'a "b",\nc'}, {"machine": "-", "work": '12" bucket'}]
    assert [row.number for row in sheet.rows] == [4, 6]


def test_headers_as_people_write_them(read):
    sheet = read("Machine #,Rated HP,PM (%),PM [g/hr]\nA,65,98,10.6")
    assert values(sheet) == [{"machine": "A", "rated_hp": 65, "pm_pct": 98, "pm_g_h": 10.6}]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("machine,Hours (min)\nA,5", "hours is in h"),
        ("machine,Rated (kW)\nA,5", "rated_hp is in hp"),
        ("machine,Time (UTC)\nA,2006-03-04 10:00", "time zone"),
        ("machine,ID\nA,B", "both mean machine"),
        ("hours,day\n5,", "column machine: This required column is missing"),
        ("machine,hours\n,5", "row 2, column machine: This cell needs a value"),
        ("machine,hours\nA,1,234", "more cells"),
        ("machine,hours,rated_hp\nA,1,234,", "more cells"),
        ("machine,hours,rated_hp\nA,12,5,", "more cells"),
    ],
)
def test_faults_of_layout_spoil_the_row(read, content, said):
    sheet = read(content)
    assert said in only_error(sheet)
    assert [row.ok for row in sheet.rows] == [False]


@pytest.mark.parametrize("last_line", ["B,oil,2", 'B,"oil",2', 'B,oil",2'])
def test_an_open_quote_does_not_swallow_the_next_row(read, last_line):
    sheet = read(f'machine,work,hours\nA,"oil,1\n{last_line}\n')
    assert "row 2" in only_error(sheet)
    assert [(row.number, row.values["hours"]) for row in sheet.rows] == [(3, 2)]


def test_all_errors_come_at_once_in_order(read):
    sheet = read("machine,hours,day\nA,1,3/4/2006\nB,x,y\nC,1,\n,2,")
    assert [(e.row, e.column) for e in sheet.errors] == [(2, "day"), (3, "hours"), (3, "day"), (5, "machine")]
    assert sheet.rows[1].texts == {"machine": "B", "hours": "x", "day": "y"}


def test_a_columns_own_parser_gives_the_value_or_the_remedy(read):
    sheet = read("code\n12\nx", [Column("code", ColumnKind.TEXT, parse=int)])
    assert sheet.rows[0].values == {"code": 12}
    assert "invalid literal" in only_error(sheet)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("machine,huors\nA,1", "nearest name is hours"),
        ("machine,,hours\nA,x,1", "column B"),
        ("A,1\nmachine,hours\nB,2", "above the header"),
        ("machine,hours\n", "no rows"),
    ],
)
def test_what_is_not_read_is_a_warning(read, content, said):
    (warning,) = read(content).warnings
    assert said in warning.describe("f")


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        (b"", {}, "empty"),
        (b"a,b\n1,2", {}, r"machine \(required\), hours"),
        (b"%PDF-1.7", {}, "PDF"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, r"\.xls"),
        (b"PK\x03\x04cut", {}, "damaged"),
        (bytes(64), {}, "neither text"),
        (b"machine\n\x81", {}, "--encoding"),
        (b"machine\nA", {"encoding": "nonesuch"}, "not known"),
        pytest.param(b"machine\n" + b"A\n" * (MAX_ROWS + 1), {}, "1,000,000 rows", id="rows"),
    ],
)
def test_unreadable_files(read, content, options, said):
    with pytest.raises(UserError, match=said):
        read(content, **options)


def test_unreadable_paths(tmp_path):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    for name, said in {"large": "100 MB", "absent": "No such file", "": "folder"}.items():
        with pytest.raises(UserError, match=said):
            read_sheet(tmp_path / name, COLUMNS)


def test_a_problem_is_one_short_printable_line():
    line = Problem(3, "work", "a\n\x1b" + "b" * 999, "Mend it.").describe("f.csv")
    assert line == "f.csv, row 3, column work, value 'a\\n\\x1b" + "b" * 57 + "...': Mend it."


def test_a_no_break_space_in_text_is_a_space(read):
    assert values(read("machine,work\nT\u00a01,oil\u202fchange\n")) == [
        {"machine": "T 1", "work": "oil change"}
    ]
