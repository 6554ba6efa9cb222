"""Fills tables in bulk, and clears the way for that."""

from collections.abc import Iterable, Sequence
from typing import Any

import psycopg
from sqlalchemy import Connection, Table, exc, func, select, text

from cleanhours.core.errors import UserError
from ingest.store.drivers.postgres import session_of

_OWN_TABLES = text(
    "SELECT tablename FROM pg_tables WHERE schemaname = current_schema() AND tableowner = user"
)


def load(connection: Connection, table: Table, rows: Iterable[Sequence[Any]]) -> None:
    """The rows keep their ids, and the next new row gets the one after them."""
    quote = connection.dialect.identifier_preparer.quote
    name = quote(table.name)
    statement = f"COPY {name} ({', '.join(quote(column.name) for column in table.columns)}) FROM STDIN"
    try:
        with session_of(connection).cursor() as cursor, cursor.copy(statement) as copy:
            for row in rows:
                copy.write_row(tuple(row))
    except (psycopg.DataError, psycopg.IntegrityError, psycopg.errors.ProgramLimitExceeded) as error:
        raise UserError(
            f"PostgreSQL refuses a row of the table {table.name}: {error.diag.message_primary}. "
            "Nothing was changed. Correct or withdraw that row."
        ) from error
    except psycopg.Error as error:
        raise exc.DBAPIError.instance(statement, None, error, psycopg.Error) from error
    if (serial := table.autoincrement_column) is not None:
        following = func.coalesce(func.max(serial), 0) + 1
        connection.execute(
            select(func.setval(func.pg_get_serial_sequence(name, serial.name), following, False))
        )
    connection.exec_driver_sql(f"ANALYZE {name}")


def own_tables(connection: Connection) -> Sequence[str]:
    return connection.scalars(_OWN_TABLES).all()


def move_aside(connection: Connection, schema: str) -> None:
    """Puts the tables in a new schema. It reads none, so they may be damaged or of any format."""
    quote = connection.dialect.identifier_preparer.quote
    connection.exec_driver_sql(f"CREATE SCHEMA {quote(schema)}")
    for name in own_tables(connection):
        connection.exec_driver_sql(f"ALTER TABLE {quote(name)} SET SCHEMA {quote(schema)}")
