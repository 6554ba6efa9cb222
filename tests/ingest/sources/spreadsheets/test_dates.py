from datetime import date, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest.sources.spreadsheets import parse_moment
from tests.ingest.sources.spreadsheets.conftest import only_error, values

MARCH_4 = date(2006, 3, 4)


@pytest.mark.parametrize(
    "text",
    [
        *("2006-03-04", "2006/3/4", "20060304", "4-Mar-06", "March 4, 2006", "Sat 4 March 2006", "04MAR2006"),
        *("Saturday, Mar. 4th, 2006", "4th of March 2006", "2006-Mar-04", "Sat 3/4/2006"),
    ],
)
def test_spellings_of_a_day(read_column, text):
    assert values(read_column("time", text), "time") == [MARCH_4]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2006-03-04 00:00", "2006-03-04T00:00:00"),
        ("2006-03-04T14:30:05.25", "2006-03-04T14:30:05.250000"),
        ("2006-03-04T14:30Z", "2006-03-04T14:30:00+00:00"),
        ("2006-03-04 14:30 UTC", "2006-03-04T14:30:00+00:00"),
        ("2006-03-04 14:30:00 -0530", "2006-03-04T14:30:00-05:30"),
        ("20060304T143000+01", "2006-03-04T14:30:00+01:00"),
        ("3/14/06 12:05 AM", "2006-03-14T00:05:00"),
        ("3/14/99 12:05\u202fPM", "1999-03-14T12:05:00"),
        ("March 4, 2006 at 2 p.m.", "2006-03-04T14:00:00"),
        ("14.3.2006, 7:00", "2006-03-14T07:00:00"),
    ],
)
def test_spellings_of_a_time(text, expected):
    assert parse_moment(text).isoformat() == expected


@pytest.mark.parametrize(
    "text",
    [
        *("2006-02-30", "13/13/2006", "1949-12-31", "2101-01-01 10:00", "March 2006", "4 March", "19999"),
        *("Mon 4 March 2006", "2006-03-04 25:00", "2006-03-04 13:00 PM", "2006-03-04 10:00 EST", "14:30"),
        *("3/4/2006", "27/05/06", "3/4/206"),
    ],
)
def test_refusals(read_column, text):
    assert f"row 2, column time, value '{text}'" in only_error(read_column("time", text))
    with pytest.raises(ValueError, match=r"Write|Mend"):
        parse_moment(text)


def test_an_open_order_is_one_error_that_names_the_option(read_column):
    sheet = read_column("day", "4/4/2006", "3/4/2006", "5/6/2006", "2006-12-25")
    assert "2006-03-04 (--date-order mdy) or 2006-04-03 (--date-order dmy)" in only_error(sheet)
    assert [row.ok for row in sheet.rows] == [True, False, False, True]


@pytest.mark.parametrize(("order", "text"), [("mdy", "3/4/06"), ("dmy", "4.3.2006"), ("ymd", "06/3/4")])
def test_the_option_settles_the_order(read_column, order, text):
    assert values(read_column("day", text, date_order=order), "day") == [MARCH_4]


def test_another_column_settles_the_order(read):
    assert values(read("machine,day,time\nA,4/3/2006,\nB,,25/3/2006 8:00"), "day") == [MARCH_4, None]


def test_contradictions_name_the_odd_cell(read_column):
    error = only_error(read_column("day", "3/4/2006", "3/25/2006", "25/3/2006", "3/26/2006"))
    assert "row 4" in error
    assert "'3/25/2006' in row 3" in error
    assert "--date-order dmy" in only_error(read_column("day", "3/25/2006", date_order="dmy"))


def test_a_date_column_drops_a_local_time_only(read_column):
    assert values(read_column("day", "2006-03-04 08:00"), "day") == [MARCH_4]
    assert "time zone" in only_error(read_column("day", "2006-03-04T23:00Z"))


@settings(derandomize=True, deadline=None)
@given(
    st.datetimes(datetime.fromisoformat("1950-01-01"), datetime.fromisoformat("2049-12-31")),
    st.sampled_from(["%m/%d/%Y", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%y-%m-%d", "%d-%b-%y", "%a %B %d, %Y"]),
    st.sampled_from([" %H:%M:%S", " %I:%M:%S %p"]),
)
def test_a_moment_is_read_rightly_or_called_ambiguous(moment, day_format, time_format):
    try:
        outcome = parse_moment(moment.strftime(day_format + time_format))
    except ValueError as error:
        outcome = error
    assert str(moment.replace(microsecond=0)) in str(outcome)


def test_excels_day_numbers_are_read_with_one_warning_that_shows_the_date(read_column):
    sheet = read_column("time", "39448", "39448.75")  # Excel numbers 1 January 2008 as 39448.
    assert [str(value) for value in values(sheet, "time")] == ["2008-01-01", "2008-01-01 18:00:00"]
    (warning,) = sheet.warnings
    assert "date 2008-01-01." in warning.text
    assert "2 such cells" in warning.text
    assert "not a date" in only_error(read_column("time", "80001"))
