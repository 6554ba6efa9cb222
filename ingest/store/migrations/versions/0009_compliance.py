"""Fuel tickets, waivers, and each site's rules."""

from alembic import op
from sqlalchemy import Column, Date, Double, ForeignKey, Text

from ingest.store.tables.columns import machine_key, optional, required

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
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
