"""What several server processes share."""

from alembic import op
from sqlalchemy import BigInteger, Column, Text

from ingest.store.tables.columns import optional, required, serial_id

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "attempts", serial_id(), *required(Text, "kind", "name", "network"), *required(BigInteger, "time_ms")
    )
    op.create_table(
        "workers",
        Column("id", Text, primary_key=True),
        *required(BigInteger, "seen_ms", "messages_taken", "messages_waiting"),
        *optional(BigInteger, "listening_since_ms"),
    )
    op.create_index("ix_alerts_closed", "alerts", ["closed_ms"])
    op.create_index("ix_notifications_sent", "notifications", ["sent_ms"])
