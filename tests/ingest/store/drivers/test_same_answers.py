"""Where PostgreSQL by itself would answer otherwise than SQLite."""

import random

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import func, select, text

from cleanhours.core.errors import UserError
from ingest.intake.accept import Message, accept
from ingest.store import dead_letter, tables
from ingest.store.database import get_fact, set_fact

pytestmark = pytest.mark.own_stores


def test_any_text_is_kept_and_sorts_by_code_point(shared):
    names = [f"t:{end}" for end in ("a", "B", "é", "_", "\0", "\0\x01", "\x01", "\x01\x01", "\x02", "🚜", "")]
    with shared.write() as connection:
        assert connection.scalar(text("SELECT 'a' < 'B'"))  # The database's own order is another.
        for name in names:
            set_fact(connection, name, name)
        ours = select(tables.facts.c.name).where(tables.facts.c.name.in_(names)).order_by("name")
        assert connection.scalars(ours).all() == sorted(names)
        assert [get_fact(connection, name) for name in names] == names


def test_a_sum_of_integers_is_an_integer(shared):
    with shared.read() as connection:
        total = connection.scalar(select(func.sum(text(str(2**62 + 1)))))
    assert (type(total), total) == (int, 2**62 + 1)


def test_a_key_too_long_for_an_index_is_refused_in_words(shared):
    with pytest.raises(UserError, match="too long") as refusal, shared.write() as connection:
        set_fact(connection, random.Random(1).randbytes(5000).hex(), "")
    assert type(refusal.value) is UserError  # Not an outage, which intake would wait out for ever.


def test_the_migrations_give_the_declared_tables(shared):
    with shared.read() as connection:
        context = MigrationContext.configure(connection, opts={"compare_type": False})
        assert compare_metadata(context, tables.metadata) == []


def test_nul_in_a_long_topic_does_not_stop_intake(shared):
    with shared.write() as connection:
        accept(connection, Message("gate\0" + random.Random(1).randbytes(5000).hex(), b"junk", 4, 0))
        assert dead_letter.latest(connection, 1)[0].gateway.startswith("gate\0")
