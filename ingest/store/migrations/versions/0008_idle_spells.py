"""An index of the records that tell of an idle spell."""

from alembic import op
from sqlalchemy import text

revision = "0008"
down_revision = "0007"

_MAY_LAST_MS = {
    "sqlite": """CAST(substr(body, instr(body, '"idle_spell_ms"') + 16, 24) AS REAL)"""
    """ + instr(body, '"idle_spell_cut"') * 1e15""",
    "postgresql": "coalesce(CAST(CAST(body AS json) #>> '{values,idle_spell_cut}' AS float8) * 1e15,"
    " CAST(CAST(body AS json) #>> '{values,idle_spell_ms}' AS float8))",
}


def upgrade() -> None:
    tells_a_spell = text("body LIKE '%\"idle_spell_ms\"%'")
    op.create_index(
        "ix_records_spell",
        "records",
        ["machine", "start_ms", text(_MAY_LAST_MS[op.get_bind().dialect.name])],
        sqlite_where=tells_a_spell,
        postgresql_where=tells_a_spell,
    )
