import html
import json
import re

import pytest

from ingest.domain.points import fields_of
from ingest.timeseries.readers import SeriesQuery
from tests.support.sender import DAY_MS, HOUR_MS, MACHINE, MARCH_MS, MINUTE_MS, record

MISSING = ((0, 4795, 31, False),)
KEY_OFF = {"engine": "unknown", "running_ms": 0, "fuel_l": None}
DAY = 24 * 60  # In records.


def test_sql_gives_the_fields_that_influxdb_is_sent(sender, backend):
    meters = {"hour_meter": [(0, 7, 0), (9, 7.05, 0)], "total_fuel": [(9, 80.5, 0)]}
    sent = [
        record(
            0, idle_ms=500, work_kwh=1.5, faults=MISSING, values={"dpf_soot_pct": 40, "fuel_l": 9}, **meters
        ),
        record(1, running_ms=0, stopped_ms=1000, fuel_l=0, faults=()),
        record(2, **KEY_OFF),
    ]
    sender.send(*sent)
    points = {MARCH_MS + each.start_ms: fields_of(each) for each in sent}
    for name in points[MARCH_MS]:
        found = backend.series.read(SeriesQuery(MACHINE, name, MARCH_MS, MARCH_MS + HOUR_MS, MINUTE_MS))
        assert dict(found) == {time: fields[name] for time, fields in points.items() if name in fields}, name


def test_a_long_series_counts_part_days_once_and_follows_late_records(sender, backend):
    sender.send(*(record(seq) for seq in (0, 100, DAY, 2 * DAY + 5, 3 * DAY + 5, 3 * DAY + 100)))
    query = SeriesQuery(MACHINE, "fuel_l", MARCH_MS + HOUR_MS, MARCH_MS + 3 * DAY_MS + HOUR_MS, DAY_MS)
    assert [litres for _, litres in backend.series.read(query)] == [0.25, 0.25, 0.25, 0.25]
    sender.send(record(DAY + 700))
    assert [litres for _, litres in backend.series.read(query)] == [0.25, 0.5, 0.25, 0.25]


def test_the_chart_breaks_where_there_are_no_records(sender, client):
    sender.send(*(record(seq, values={"engine_speed_rpm": 900}) for seq in (0, 5, 600)))
    page = client.get("/machine", params={"machine": MACHINE, "field": "engine_speed_rpm"}).text
    points = json.loads(html.unescape(re.search("data-series='(.*?)'", page)[1]))["points"]
    assert [(time[11:16], rpm) for time, rpm in points] == [
        *[("00:00", 900), ("00:05", 900)],
        *[("00:10", None), ("10:00", 900)],
    ]


@pytest.mark.parametrize(
    ("choice", "text"),
    [
        ({"from": "March"}, "YYYY-MM-DD"),
        ({"from": "0001-01-01", "to": "9999-12-31"}, "1971"),
        ({"from": "2024-03-05", "to": "2024-03-04"}, "not be after"),
        ({"field": "\0"}, "Choose a field"),
        ({"span": "1h"}, "Nothing was recorded"),
    ],
)
def test_a_choice_that_gives_no_chart_says_why(sender, client, choice, text):
    sender.send(record(0))
    assert text in client.get("/machine/series", params={"machine": MACHINE} | choice).text


def test_a_long_record_is_shared_among_its_steps(sender, client):
    length_ms = 132 * MINUTE_MS
    long = {"duration_ms": length_ms, "running_ms": length_ms, "values": {"engine_speed_rpm": 900}}
    sender.send(record(0), record(20, **long))

    def points(field, start="00:00"):
        span = {"start": f"2024-03-04T{start}", "end": "2024-03-04T04:00", "points": 8}
        answer = client.get("/api/v1/series", params={"machine": MACHINE, "field": field} | span).json()
        assert answer["step_s"] == 1800
        return [value for _, value in answer["points"]]

    assert points("running_s") == pytest.approx([60 * minutes for minutes in (1 + 10, 30, 30, 30, 30, 2)])
    assert points("running_s", "01:45") == pytest.approx([60 * minutes for minutes in (15, 30, 2)])
    assert points("engine_speed_rpm") == [900] * 6


def events(client, kind):
    items = client.get("/api/v1/timeline", params={"machine": MACHINE, "kind": kind}).json()["items"]
    return [(item["start"][5:16], item["end"] and item["end"][5:16]) for item in items]


def test_a_fault_lasts_through_a_night_with_the_key_off_and_until_a_record_lacks_it(sender, client):
    sender.send(record(0, faults=()), record(1, faults=MISSING), record(600, **KEY_OFF))
    assert events(client, "fault") == [("03-04T00:01", None)]
    sender.send(record(DAY, faults=MISSING), record(DAY + 1, faults=()), record(DAY + 60, faults=MISSING))
    assert events(client, "fault") == [("03-05T01:00", None), ("03-04T00:01", "03-05T00:01")]


def test_a_regeneration_across_midnight_is_one(sender, client):
    active = (DAY - 2, DAY - 1, DAY, DAY + 30)
    minutes = range(DAY - 5, DAY + 35)
    sender.send(*(record(seq, values={"dpf_regenerating": int(seq in active)}) for seq in minutes))
    assert events(client, "regeneration") == [("03-05T00:30", "03-05T00:31"), ("03-04T23:58", "03-05T00:01")]
    assert "2 regenerations" in client.get("/machine", params={"machine": MACHINE}).text
