"""Reads and changes a home's database behind the product's back, on either store."""

import shutil
import sqlite3
from contextlib import closing

import psycopg

from ingest.store.drivers import location


def sql(home, statement, *values):
    """With `?` for each value. Foreign keys are not checked. Several statements need a `;` and no values."""
    url = location.resolve(home, None)
    if url is None:
        return sql_in_file(home / location.DATABASE_NAME, statement, *values)
    address = url.set(drivername="postgresql").render_as_string(hide_password=False)
    with psycopg.connect(address) as database:
        database.execute("SET session_replication_role = replica")
        cursor = database.execute(statement.replace("%", "%%").replace("?", "%s"), values)
        return cursor.fetchall() if cursor.description else []


def sql_in_file(path, statement, *values):
    with closing(sqlite3.connect(path, timeout=60)) as database, database:
        cursor = (
            database.executescript(statement) if ";" in statement else database.execute(statement, values)
        )
        return cursor.fetchall()


def lose_everything(home):
    """Leaves an empty home, and no data in its database."""
    if location.is_marked(home):
        sql(home, "DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    shutil.rmtree(home)
    home.mkdir()
