"""The first tables."""

from alembic import op
from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Integer,
    LargeBinary,
    Text,
    UniqueConstraint,
    text,
)

from ingest.store.tables.columns import machine_key, optional, required, serial_id

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "changes",
        serial_id(),
        *required(BigInteger, "changed_ms"),
        *required(Text, "actor", "kind"),
        *optional(Text, "machine"),
        *optional(JSON(none_as_null=True), "earlier", "later"),
    )
    op.create_index("ix_changes_machine", "changes", ["machine", "id"])
    op.create_table(
        "enrolment_codes",
        Column("public_key", Text, primary_key=True),
        *required(Text, "machine", "voucher", "actor", "epoch"),
        *required(BigInteger, "expires_ms"),
        *optional(Text, "spent_by"),
    )
    op.create_table("facts", Column("name", Text, primary_key=True), *required(Text, "value"))
    op.create_table(
        "issued_reports",
        serial_id(),
        *optional(Text, "machine", "site"),
        *required(BigInteger, "issued_ms"),
        *required(Text, "actor", "options", "content", "sha256"),
        *required(LargeBinary, "pdf"),
    )
    op.create_table(
        "notifications",
        serial_id(),
        *required(Text, "target", "title", "body"),
        *required(BigInteger, "created_ms", "next_attempt_ms"),
        *optional(BigInteger, "sent_ms"),
        *optional(Text, "problem"),
    )
    op.create_table(
        "set_aside",
        serial_id(),
        *required(BigInteger, "received_ms", "size_bytes"),
        *required(Text, "gateway", "reason", "detail", "sha256"),
        *required(Boolean, "signed"),
        *required(LargeBinary, "message"),
        UniqueConstraint("sha256"),
    )
    op.create_index("ix_set_aside_sender", "set_aside", ["signed", "gateway", "reason", "id", "size_bytes"])
    op.create_table(
        "set_aside_counts", Column("reason", Text, primary_key=True), *required(BigInteger, "count")
    )
    op.create_table(
        "sites", Column("id", Text, primary_key=True), *required(Text, "timezone", "country", "working_days")
    )
    op.create_table(
        "users",
        Column("name", Text, primary_key=True),
        *required(Text, "role"),
        *optional(Text, "password_hash"),
        *required(Boolean, "disabled"),
        *required(JSON, "assigned"),
    )
    op.create_table(
        "credentials",
        Column("sha256", Text, primary_key=True),
        Column("user_name", Text, ForeignKey("users.name")),
        *required(Text, "kind", "label"),
        *required(BigInteger, "created_ms"),
        *optional(BigInteger, "expires_ms"),
    )
    op.create_table(
        "machines",
        Column("id", Text, primary_key=True),
        Column("site", Text, ForeignKey("sites.id"), nullable=False),
        *optional(Text, "repowered"),
        *required(BigInteger, "revision"),
    )
    op.create_table(
        "absences", machine_key(), Column("first_day", Date, primary_key=True), *required(Date, "last_day")
    )
    op.create_table(
        "alerts",
        serial_id(),
        machine_key(primary_key=False),
        *required(Text, "kind", "subject", "text"),
        *required(BigInteger, "opened_ms"),
        *optional(BigInteger, "clear_since_ms", "closed_ms"),
    )
    op.create_index("ix_alerts_machine", "alerts", ["machine", "closed_ms"])
    op.create_table(
        "devices",
        machine_key(),
        Column("installed", Text, primary_key=True),
        Column("type", Text, primary_key=True),
        *optional(Text, "removed", "make", "model"),
        *optional(Double, "pm_pct", "nox_pct", "hc_pct", "co_pct"),
    )
    op.create_table(
        "engines",
        machine_key(),
        Column("replaced", Boolean, primary_key=True),
        *required(Text, "fuel"),
        *optional(Text, "type", "make", "model", "tier", "method"),
        *optional(Integer, "model_year", "engine_year"),
        *optional(
            Double,
            "rated_hp",
            "load_factor",
            "sulfur_ppm",
            "hours_at_start",
            "pm_g_h",
            "nox_g_h",
            "hc_g_h",
            "co_g_h",
            "rog_g_h",
        ),
    )
    op.create_table(
        "estimates",
        machine_key(),
        Column("first_day", Date, primary_key=True),
        *required(Date, "last_day"),
        *required(Double, "hours"),
    )
    op.create_table(
        "gateways",
        Column("id", Text, primary_key=True),
        machine_key(primary_key=False),
        *required(Text, "public_key"),
        *required(BigInteger, "registered_ms"),
        *optional(BigInteger, "last_contact_ms", "retired_ms", "revoked_ms"),
        *required(BigInteger, "quarantined_batches"),
    )
    op.create_table(
        "logs",
        machine_key(),
        Column("sha256", Text, primary_key=True),
        *required(Text, "name", "options"),
        *required(BigInteger, "imported_ms", "frames", "first_stamp_ms"),
        *required(Text, "start"),
    )
    op.create_table(
        "maintenance",
        machine_key(),
        Column("time", Text, primary_key=True),
        Column("work", Text, primary_key=True),
        *optional(Double, "hour_meter"),
        *optional(Text, "by"),
        *optional(Double, "interval_hours"),
    )
    op.create_table(
        "readings",
        machine_key(),
        Column("time", Text, primary_key=True),
        *optional(Double, "hour_meter", "fuel_l", "kwh"),
    )
    op.create_table(
        "series_erasures",
        serial_id(),
        machine_key(primary_key=False),
        *required(BigInteger, "from_ms", "to_ms"),
    )
    op.create_table(
        "summaries",
        machine_key(),
        *required(BigInteger, "revision"),
        *required(Date, "today"),
        *required(Text, "version", "body"),
    )
    op.create_table(
        "usage_days",
        machine_key(),
        Column("day", Date, primary_key=True),
        *required(Text, "stamp"),
        *optional(Text, "usage"),
    )
    op.create_table(
        "batches",
        serial_id(),
        Column("gateway", Text, ForeignKey("gateways.id"), nullable=False),
        *required(BigInteger, "received_ms"),
        *required(LargeBinary, "message"),
    )
    op.create_table(
        "placements",
        Column("gateway", Text, ForeignKey("gateways.id"), primary_key=True),
        Column("from_ms", BigInteger, primary_key=True),
        machine_key(primary_key=False),
    )
    op.create_table(
        "runs",
        Column("gateway", Text, ForeignKey("gateways.id"), primary_key=True),
        Column("run", Text, primary_key=True),
        *required(Text, "boot"),
        *optional(Text, "previous_run"),
        *required(BigInteger, "start_ms", "end_ms", "clock_offset_ms", "received_ms"),
        *optional(BigInteger, "anchor_ms", "anchored_at_ms", "offset_ms"),
        *optional(Text, "dating"),
    )
    op.create_table(
        "records",
        serial_id(),
        machine_key(primary_key=False),
        *required(Text, "origin", "run"),
        *required(Integer, "seq"),
        Column("batch", BigInteger, ForeignKey("batches.id")),
        *required(BigInteger, "start_ms", "end_ms", "monotonic_ms"),
        *required(Boolean, "has_anchor", "date_is_sure", "in_series"),
        *required(Text, "body"),
        UniqueConstraint("origin", "run", "seq"),
    )
    op.create_index("ix_records_time", "records", ["machine", "start_ms"])
    op.create_index(
        "ix_records_unwritten",
        "records",
        ["id"],
        sqlite_where=text("in_series = 0"),
        postgresql_where=text("NOT in_series"),
    )
    op.create_index(
        "ix_records_vin",
        "records",
        ["machine"],
        sqlite_where=text("body LIKE '%\"vin\"%'"),
        postgresql_where=text("body LIKE '%\"vin\"%'"),
    )
