"""Copies every table from one store to another, and reads the copy back."""

from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest
from typing import Any

from sqlalchemy import (
    JSON,
    Connection,
    MetaData,
    Row,
    Table,
    TableClause,
    Text,
    TypeDecorator,
    cast,
    select,
    sql,
)
from sqlalchemy.types import TypeEngine

from cleanhours.core.errors import UserError
from ingest.store import tables

_ROWS_AT_ONCE = 200  # A row may hold a PDF.


def copy_tables(source: Connection, target: Connection, layout: MetaData) -> dict[str, int]:
    """Replaces what the target's tables hold. Returns the number of rows in each, all of them compared."""
    listed = [table for table in layout.sorted_tables if table.name != "alembic_version"]
    for table in reversed(listed):
        target.execute(_as_stored(table).delete())
    for table in listed:
        if target.dialect.name == "sqlite":
            for rows in _rows(source, table):
                target.execute(_as_stored(table).insert(), [row._asdict() for row in rows])
        else:
            from ingest.store.drivers.postgres_loading import load  # Slow to import.

            load(target, table, chain.from_iterable(_rows(source, table)))
    return {table.name: _compare(source, target, table) for table in listed}


def _compare(source: Connection, target: Connection, table: Table) -> int:
    count = 0
    sides = (chain.from_iterable(_rows(side, table)) for side in (source, target))
    for count, (original, copy) in enumerate(zip_longest(*sides), 1):
        if original != copy:
            raise UserError(
                f"The copy of the table {table.name} differs from it at row {count}. Nothing was changed. "
                "Check both disks, and run 'cleanhours rebuild'."
            )
    return count


def _rows(connection: Connection, table: Table) -> Iterator[Sequence[Row[Any]]]:
    stored = _as_stored(table).c
    columns = [
        cast(stored[each.name], Text).label(each.name) if isinstance(each.type, JSON) else stored[each.name]
        for each in table.columns
    ]
    query = select(*columns).order_by(*(stored[each.name] for each in table.primary_key))
    declared = tables.metadata.tables.get(table.name, table)  # One that was reflected has no `info`.
    at_once = declared.info.get("rows_at_once", _ROWS_AT_ONCE)
    with connection.execute(query.execution_options(yield_per=at_once)) as result:
        yield from result.partitions()


def _as_stored(table: Table) -> TableClause:
    """JSON and times pass as the text that they are, so that none is respelt."""

    def plain(kind: TypeEngine[Any]) -> TypeEngine[Any]:
        kind = kind.impl_instance if isinstance(kind, TypeDecorator) else kind
        return Text() if isinstance(kind, JSON) else kind

    return sql.table(table.name, *(sql.column(each.name, plain(each.type)) for each in table.columns))
