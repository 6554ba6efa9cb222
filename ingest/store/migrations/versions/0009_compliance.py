"""Fuel tickets, waivers, rules and closed months; and what people say of alerts and issued reports."""

from alembic import op
from sqlalchemy import BigInteger, Column, Date, Double, ForeignKey, LargeBinary, Text

from ingest.store.tables.columns import machine_key, optional, required, serial_id

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    added = {
        "alerts": [
            *optional(BigInteger, "acknowledged_ms", "snoozed_until_ms"),
            *optional(Text, "acknowledged_by", "note"),
        ],
        "issued_reports": [
            *optional(BigInteger, "withdrawn_ms"),
            *optional(Text, "withdrawn_by", "withdrawn_reason"),
        ],
        "users": optional(Text, "units"),
    }
    for table, columns in added.items():
        for column in columns:
            op.add_column(table, column)
    op.create_table(
        "fuel_tickets",
        Column("ticket", Text, primary_key=True),
        *required(Text, "time"),
        *required(Double, "fuel_l"),
        Column("machine", Text, ForeignKey("machines.id")),
        Column("site", Text, ForeignKey("sites.id")),
        Column("fuel", Text),
        *optional(Double, "bio_pct", "sulfur_ppm"),
        Column("supplier", Text),
    )
    op.create_index("ix_fuel_tickets_machine", "fuel_tickets", ["machine"])
    op.create_index("ix_fuel_tickets_time", "fuel_tickets", ["time"])
    op.create_table(
        "waivers",
        machine_key(),
        Column("site", Text, ForeignKey("sites.id"), primary_key=True),
        Column("first_day", Date, primary_key=True),
        Column("last_day", Date),
        *optional(Text, "reason", "by"),
    )
    op.create_table(
        "site_rules", Column("site", Text, ForeignKey("sites.id"), primary_key=True), *required(Text, "text")
    )
    op.create_table(
        "closings",
        serial_id(),
        Column("issue", BigInteger, ForeignKey("issued_reports.id"), nullable=False),
        *required(Text, "site", "month", "actor", "digest", "content", "sha256"),
        *required(BigInteger, "closed_ms"),
        *required(LargeBinary, "pdf", "xlsx"),
    )
