import re
import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import create_engine

from ingest.store import tables
from ingest.store.database import Database


def schema(path):
    """Each table's and index's definition, as lines in no particular order."""
    with closing(sqlite3.connect(path)) as connection:
        query = "SELECT name, sql FROM sqlite_master WHERE tbl_name != 'alembic_version' AND sql NOT NULL"
        rows = connection.execute(query).fetchall()
    line_break = re.compile(r"\n|, (?=[a-z_]+ [A-Z])")  # SQLite puts an added column on the line before.
    rows = [(name, sql.replace(f'TABLE "{name}"', f"TABLE {name}")) for name, sql in rows]  # One made anew.
    return {name: sorted(line.strip(" \t,") for line in line_break.split(sql)) for name, sql in rows}


@pytest.mark.sqlite_file
def test_the_migrations_give_exactly_the_declared_tables(tmp_path):
    engine = create_engine(f"sqlite:///{tmp_path / 'declared.db'}")
    tables.metadata.create_all(engine)
    engine.dispose()
    with Database(tmp_path / "migrated") as database:
        migrated = schema(database.path)
    assert migrated == schema(tmp_path / "declared.db")
    assert migrated.keys() > tables.metadata.tables.keys()
