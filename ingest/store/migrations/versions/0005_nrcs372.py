"""NRCS 372 projects."""

from alembic import op
from sqlalchemy import BigInteger, Column, Date, ForeignKey, Integer, LargeBinary, Text, text

from ingest.store.tables.columns import machine_key, optional, required, serial_id

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("engines", Column("serial", Text))
    names_a_serial = text("body LIKE '%\"serial\"%'")
    op.create_index(
        "ix_records_serial",
        "records",
        ["machine"],
        sqlite_where=names_a_serial,
        postgresql_where=names_a_serial,
    )
    op.create_table(
        "projects",
        serial_id(),
        machine_key(primary_key=False),
        *required(BigInteger, "created_ms"),
        *required(Text, "body"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_projects_machine", "projects", ["machine"])
    op.create_table(
        "attachments",
        serial_id(),
        Column("project", BigInteger, ForeignKey("projects.id"), nullable=False),
        *required(Text, "topic", "name", "media_type", "sha256", "actor"),
        *required(BigInteger, "size_bytes", "uploaded_ms"),
        *optional(Text, "serial", "caption", "taken"),
        *optional(BigInteger, "withdrawn_ms"),
        *optional(LargeBinary, "preview"),
        *required(LargeBinary, "content"),
    )
    op.create_index("ix_attachments_project", "attachments", ["project"])
    op.create_table(
        "project_drafts",
        Column("project", BigInteger, ForeignKey("projects.id"), primary_key=True),
        Column("form", Text, primary_key=True),
        Column("actor", Text, primary_key=True),
        *required(BigInteger, "saved_ms"),
        *required(Text, "fields"),
    )
    op.create_table(
        "project_plans",
        Column("project", BigInteger, ForeignKey("projects.id"), primary_key=True),
        Column("number", Integer, primary_key=True, autoincrement=False),
        *required(Text, "state", "content", "sha256", "proposed_by"),
        *required(BigInteger, "proposed_ms"),
        *optional(Text, "reason", "decided_by", "signed_by", "recorded_by"),
        *optional(Date, "decided_on"),
        *optional(BigInteger, "recorded_ms"),
    )
