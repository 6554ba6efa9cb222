"""Tables and indexes for bulk intake."""

from alembic import op
from sqlalchemy import BigInteger, Boolean, Column, Integer

from ingest.store.tables.columns import required

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_index("ix_runs_boot", "runs", ["gateway", "boot"])
    op.create_index("ix_runs_previous", "runs", ["gateway", "previous_run"])
    op.create_table(
        "series_queue",
        Column(
            "first_id", BigInteger().with_variant(Integer(), "sqlite"), primary_key=True, autoincrement=False
        ),
        *required(BigInteger, "last_id"),
        *required(Boolean, "is_as_stored"),
    )
