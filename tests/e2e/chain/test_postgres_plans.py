"""PostgreSQL plans by guesswork until it has analysed a table. Intake must do no needless work meanwhile."""

from contextlib import closing
from itertools import islice

import pytest
from sqlalchemy import Engine, event

from benchmarks.workloads.direct import take_in_s
from benchmarks.workloads.records import endless_records
from benchmarks.workloads.traffic import Traffic
from ingest.store import tables
from ingest.store.database import Database
from ingest.timeseries.influx import Influx
from ingest.timeseries.writer import SeriesWriter
from simulators.fleet.register import new_keys, register

pytestmark = pytest.mark.own_stores

GATEWAYS = 500


@pytest.fixture
def database(tmp_path, postgres):
    with Database(tmp_path, url=postgres.new_database()) as database:
        with database.write() as connection:
            for table in tables.metadata.tables:
                connection.exec_driver_sql(f"ALTER TABLE {table} SET (autovacuum_enabled = false)")
        yield database


def statements_of(work):
    seen = []

    def note(_connection, _cursor, statement, parameters, _context, is_many):
        if statement.lstrip().startswith(("SELECT", "WITH")) and not is_many:
            seen.append((statement, parameters))

    event.listen(Engine, "before_cursor_execute", note)
    try:
        work()
    finally:
        event.remove(Engine, "before_cursor_execute", note)
    return seen


def rows_thrown_away(step):
    own = step.get("Rows Removed by Filter", 0) + step.get("Rows Removed by Join Filter", 0)
    return own * step["Actual Loops"] + sum(map(rows_thrown_away, step.get("Plans", [])))


def test_no_statement_sifts_more_rows_than_there_are_gateways(database, influx):
    keys = new_keys(GATEWAYS)
    register(database, keys)
    makers = {name: endless_records(seed) for seed, name in enumerate(keys)}

    def store(each):
        traffic = Traffic(keys, {name: list(islice(maker, each)) for name, maker in makers.items()}, each)
        take_in_s(database, [traffic.messages()], traffic.records)

    for _ in range(8):  # Each round leaves dead rows, from which the planner guesses a table's size.
        store(2)
    with closing(Influx(influx.url, "plans")) as series:
        statements = statements_of(lambda: (store(1), SeriesWriter(database, series).catch_up()))

    wasted = {}
    with database.write() as connection:
        for statement, parameters in statements:
            explain = f"EXPLAIN (ANALYZE, FORMAT JSON) {statement}"
            ((plan,),) = connection.exec_driver_sql(explain, parameters).one()
            wasted[statement] = rows_thrown_away(plan["Plan"])
    assert any("placements" in statement for statement in wasted)
    assert any("in_series" in statement for statement in wasted)
    assert {statement: rows for statement, rows in wasted.items() if rows > GATEWAYS} == {}
