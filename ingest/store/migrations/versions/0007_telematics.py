"""Makers' feeds and exports, and the PIN by which they know a machine."""

from alembic import op
from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    LargeBinary,
    SmallInteger,
    Text,
    text,
)

from ingest.store.tables.columns import optional, required, serial_id

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("machines", Column("pin", Text))
    op.create_table(
        "telematics_documents",
        serial_id(),
        *required(BigInteger, "received_ms"),
        Column("feed", Text),
        Column("base", BigInteger),
        *optional(Text, "name", "sha256"),
        *required(LargeBinary, "content"),
    )
    named = text("name IS NOT NULL")
    op.create_index(
        "ix_telematics_documents_name",
        "telematics_documents",
        ["name"],
        sqlite_where=named,
        postgresql_where=named,
    )
    op.create_table(
        "assets",
        serial_id(),
        Column("key", Text, nullable=False, unique=True),
        *optional(Text, "make", "model", "equipment_id", "serial", "pin", "feed"),
        Column("machine", Text, ForeignKey("machines.id")),
        *required(Boolean, "is_linked"),
        *required(JSON, "details"),
    )
    op.create_index("ix_assets_machine", "assets", ["machine"])
    op.create_table(
        "asset_values",
        Column("asset", BigInteger, ForeignKey("assets.id"), primary_key=True),
        *(Column(name, BigInteger, primary_key=True) for name in ("time_s", "document")),
        *required(SmallInteger, "time_kind"),
        *optional(Double, "hour_meter", "idle_h", "fuel_l"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "asset_sums",
        Column("asset", BigInteger, ForeignKey("assets.id"), primary_key=True),
        *(Column(name, Date, primary_key=True) for name in ("first_day", "last_day")),
        Column("document", BigInteger, primary_key=True),
        *optional(Double, "hours", "idle_h", "fuel_l"),
    )
    op.create_table(
        "feeds",
        Column("name", Text, primary_key=True),
        *required(JSON, "settings", "state"),
        *required(LargeBinary, "secrets"),
        *required(BigInteger, "next_poll_ms"),
    )
    op.create_table(
        "history_gaps",
        *(Column(name, Text, primary_key=True) for name in ("feed", "asset_key")),
        *required(BigInteger, "from_s", "until_s", "failures"),
        *required(JSON, "header", "counters"),
        *required(Boolean, "idle_in_minutes"),
        Column("history_id", Text),
    )
    with op.batch_alter_table("alerts") as alerts:
        alerts.alter_column("machine", nullable=True)
    op.create_table(
        "table_mappings",
        Column("name", Text, primary_key=True),
        *required(JSON, "mapping"),
        *required(Text, "actor"),
    )
