import pytest

from tests.ingest.sources.spreadsheets.conftest import only_error, values


@pytest.mark.parametrize(
    ("column", "text", "expected"),
    [
        *[("hours", t, 1234.5) for t in ("1234.5", "1234,5", "1,234.5", "1.234,5", "1 234,5", "1'234.5")],
        *[("hours", t, 1234.5) for t in ("1\u00a0234,5", "1.2345E+03", "1234.5 HRS", "+1234.5h")],
        *[("hours", t, 0.125) for t in ("0.125", "0,125", ".125")],
        ("hours", "1,234,567", 1234567),
        ("hours", "\uff11\uff12", 12),
        ("hours", "N/A", None),
        ("hours", "-", None),
        ("pm_g_h", "\u22123 g/hr", -3),
        ("year", "2005.0", 2005),
        *[("pm_pct", t, 98) for t in ("98", "98%", "98,0 %")],
        ("pm_pct", "0.5%", 0.5),
        ("pm_pct", "0", 0),
        *[("load", t, 0.57) for t in ("0.57", "57%", "0,57")],
    ],
)
def test_spellings(read_column, column, text, expected):
    assert values(read_column(column, text), column) == [expected]


@pytest.mark.parametrize(
    ("column", "text", "remedy"),
    [
        *[("hours", t, "not a number") for t in ("nan", "inf", "1e999", "1,23,4", "12 5", "1_000", "5-")],
        *[("hours", t, "not a number") for t in ("8:30", "(5)", "about 5", "#REF!")],
        *[("hours", t, "hours is in h") for t in ("30 min", "5%", "10\u00b2")],
        ("hours", "-1", "0 or more"),
        ("rated_hp", "5001", "5000 or less"),
        ("year", "05", "four digits"),
        ("year", "2005.5", "four digits"),
        ("pm_pct", "101", "0 to 100"),
        ("load", "59", "0.59 or 59%"),
        ("load", "120%", "0 to 1"),
    ],
)
def test_refusals(read_column, column, text, remedy):
    sheet = read_column(column, text)
    assert only_error(sheet).startswith(f"f, row 2, column {column}, value '{text}': ")
    assert remedy in only_error(sheet)
    assert (sheet.rows[0].ok, sheet.rows[0].values) == (False, {"machine": "E01"})


@pytest.mark.parametrize(("text", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_an_open_decimal_mark_is_one_error_until_the_option_settles_it(read_column, text, point, comma):
    sheet = read_column("hours", "7", text, text)
    assert "row 3" in only_error(sheet)
    assert "--decimal" in only_error(sheet)
    assert [row.ok for row in sheet.rows] == [True, False, False]
    assert values(read_column("hours", text, decimal="point"), "hours") == [point]
    assert values(read_column("hours", text, decimal="comma"), "hours") == [comma]


def test_another_column_settles_the_decimal_mark(read):
    assert values(read("machine;hours;load\nA;1.234;\nB;;0,5"), "hours") == [1234, None]
    assert values(read("machine;hours;load\nA;1.234;\nB;;0.5"), "hours") == [1.234, None]


def test_an_unquoted_point_among_commas_is_a_decimal_unless_the_file_disagrees(read):
    assert values(read("machine,hours\nA,1.234"), "hours") == [1.234]
    assert "--decimal" in only_error(read('machine,hours\nA,"1.234"'))
    mixed = 'machine,hours\nA,1.234\nB,"2,5"'
    assert "--decimal" in only_error(read(mixed))
    assert values(read(mixed, decimal="comma"), "hours") == [1234, 2.5]


def test_contradictions_name_the_odd_cell(read_column):
    assert "row 2, column hours, value '1,5'" in only_error(read_column("hours", "1,5", "2.5", "3.5"))
    assert "--decimal point" in only_error(read_column("hours", "1,5", "2,5", decimal="point"))


@pytest.mark.parametrize("cells", [("0.98",), ("97", "0.98", "0.5"), ("1",), ("98%", "1")])
def test_a_small_bare_percentage_is_ambiguous(read_column, cells):
    assert "--percent fraction" in only_error(read_column("pm_pct", *cells))


def test_percentages_that_are_settled(read_column):
    assert values(read_column("pm_pct", "1", "97"), "pm_pct") == [1, 97]
    assert values(read_column("pm_pct", "0.98", percent="whole"), "pm_pct") == [0.98]
    assert values(read_column("pm_pct", "0.07", "1", "5%", percent="fraction"), "pm_pct") == [7, 100, 5]
    assert "does not fit --percent" in only_error(read_column("pm_pct", "97", percent="fraction"))
