"""A new row in the table of measures is all that the wire, the checks and the series need."""

import subprocess
import sys
from pathlib import Path

NEW_ROWS = """
from cleanhours.protocol import measures

measures.MEASURES += (
    measures.Measure("soot_g", "Soot", "g", decimals=1),
    measures.Measure("soot_covered_ms", "Time with soot", is_part_of_running=True),
)

import pytest
from sqlalchemy import create_engine, select

from cleanhours.protocol.columns import Columns
from cleanhours.protocol.layout import pack_batch, unpack_batch
from dashboard_api.services.series import FIELDS
from ingest.domain.points import fields_of
from ingest.intake.bulk_serialise import RecordSerialiser
from ingest.store.record_json import field_in_sql
from tests.support.sender import hex_id, record

records = [record(0, values={"soot_g": 1.5, "soot_covered_ms": 45_000}), record(1)]
_, columns = unpack_batch(b"".join(pack_batch(hex_id(1), Columns.of(records))))
"""


def with_new_rows(check):
    """In a process of its own, as the table is read on import."""
    root = Path(__file__).parents[3]
    done = subprocess.run([sys.executable, "-c", NEW_ROWS + check], cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_new_measure_reaches_each_series_and_is_unknown_where_a_record_lacks_it():
    with_new_rows("""
assert columns.are_valid() and columns.records() == records
field_sets = RecordSerialiser(columns).field_sets()
points = [dict(field.split("=") for field in text.split(",")) for text in field_sets]
with create_engine("sqlite://").connect() as connection:
    connection.exec_driver_sql("CREATE TABLE records (body)")
    connection.exec_driver_sql("INSERT INTO records VALUES (?)", [(each.to_json(),) for each in records])
    for name, value in {"soot_g": 1.5, "soot_covered_s": 45.0}.items():
        assert FIELDS[name].is_summed
        assert [fields_of(each).get(name) for each in records] == [value, None]
        assert [point.get(name) for point in points] == [str(value), None]
        assert connection.scalars(select(field_in_sql(name))).all() == [value, None]
""")


def test_a_new_measure_is_checked_by_record_and_by_column():
    with_new_rows("""
for name, value, problem in (("soot_g", -1.0, "negative"), ("soot_covered_ms", 60_001.0, "longer than")):
    with pytest.raises(ValueError, match=problem):
        record(0, values={name: value})
    columns = Columns.of(records)
    columns.values[name][0] = value
    assert not columns.are_valid()
""")
