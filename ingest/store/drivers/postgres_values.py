"""Makes PostgreSQL hold, order and return values as SQLite does, so that no query has to care."""

import re
from typing import Any

import psycopg
from psycopg.abc import Buffer
from psycopg.adapt import Dumper, Loader
from sqlalchemy import Connection, text

# PostgreSQL's text cannot hold NUL. It is stored as 01 01, and 01 as 01 02, which keeps the order.
_ESCAPED = re.compile("\x01[\x01\x02]")

_UNLIKE_SQLITE = text(
    """SELECT format('ALTER TABLE %I ', table_name) || string_agg(format('ALTER COLUMN %I TYPE %s',
                column_name, CASE data_type WHEN 'integer' THEN 'bigint' ELSE 'text COLLATE "C"' END), ', ')
       FROM information_schema.columns
       WHERE table_schema = current_schema() AND table_name = ANY(:tables)
         AND (data_type = 'integer' OR data_type = 'text' AND collation_name IS DISTINCT FROM 'C')
       GROUP BY table_name"""
)


class _TextDumper(Dumper):
    def dump(self, obj: str) -> bytes:
        if "\0" in obj or "\x01" in obj:
            obj = obj.replace("\x01", "\x01\x02").replace("\0", "\x01\x01")
        return obj.encode()


class _BinaryTextDumper(_TextDumper):
    format = psycopg.pq.Format.BINARY
    oid = psycopg.postgres.types["text"].oid


class _TextLoader(Loader):
    def load(self, data: Buffer) -> str:
        value = str(data, "utf-8")
        return _ESCAPED.sub(lambda pair: chr(ord(pair[0][1]) - 1), value) if "\x01" in value else value


class _NumberLoader(Loader):
    """No column is `numeric`, but a sum of integers is."""

    def load(self, data: Buffer) -> int | float:
        digits = bytes(data)
        return int(digits) if digits.lstrip(b"-").isdigit() else float(digits)


def adapt(connection: psycopg.Connection[Any]) -> None:
    adapters = connection.adapters
    adapters.register_dumper(str, _BinaryTextDumper)
    adapters.register_dumper(str, _TextDumper)  # The last is the default.
    adapters.register_loader("text", _TextLoader)
    adapters.register_loader("varchar", _TextLoader)
    adapters.register_loader("numeric", _NumberLoader)


def conform_columns(connection: Connection, tables: list[str]) -> None:
    """Text sorts by code point whatever the database's locale, and every integer has 64 bits."""
    for statement in connection.scalars(_UNLIKE_SQLITE, {"tables": tables}).all():
        connection.exec_driver_sql(statement)
