"""Stays, contractors, links for readings, and where each entry came from."""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Column, Date, Double, ForeignKey, Integer, LargeBinary, Text

from ingest.store.tables.columns import machine_key, optional, required, serial_id

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    added: dict[str, list[Column[Any]]] = {
        "sites": optional(Integer, "silent_days"),
        "machines": [Column("contractor", Text), Column("retired", Date)],
        "users": optional(Text, "contractor"),
        "changes": [
            *optional(Text, "via", "reason", "link"),
            *optional(BigInteger, "import_id", "file_row", "attachment"),
        ],
        "readings": [
            *optional(Double, "fuel_total_l", "old_meter"),
            Column("ordinal", Integer, nullable=False, server_default="0"),
        ],
    }
    for table, columns in added.items():
        for column in columns:
            op.add_column(table, column)
    op.create_index("ix_changes_import", "changes", ["import_id"])
    with op.batch_alter_table("absences") as absences:
        absences.alter_column("last_day", nullable=True)
    with op.batch_alter_table("readings") as readings:
        readings.drop_constraint("pk_readings", type_="primary")
        readings.create_primary_key("pk_readings", ["machine", "time", "ordinal"])
    op.create_table(
        "stays",
        machine_key(),
        Column("site", Text, ForeignKey("sites.id"), nullable=False),
        Column("start", Text, primary_key=True),
        *optional(Text, "end", "contractor"),
        *optional(Double, "meter_in", "meter_out"),
    )
    op.create_table(
        "imports",
        serial_id(),
        *required(BigInteger, "imported_ms"),
        *required(Text, "actor", "kind", "file"),
        Column("sha256", Text),
        Column("undone_ms", BigInteger),
    )
    op.create_table(
        "entry_attachments",
        serial_id(),
        *required(Text, "name", "media_type", "sha256"),
        Column("preview", LargeBinary),
        *required(LargeBinary, "content"),
    )
    op.create_table(
        "reading_links",
        Column("id", Text, primary_key=True),
        *optional(Text, "machine", "contractor", "site"),
        *required(Text, "actor"),
        *required(BigInteger, "created_ms"),
        Column("revoked_ms", BigInteger),
    )
