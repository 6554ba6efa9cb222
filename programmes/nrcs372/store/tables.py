"""NRCS 372 projects. Each follows the access rules of its machine."""

from sqlalchemy import BigInteger, Column, Date, ForeignKey, Index, Integer, LargeBinary, Table, Text

from ingest.store.tables.columns import machine_key, metadata, optional, required, serial_id


def _project(primary_key: bool = False) -> Column[int]:
    return Column("project", BigInteger, ForeignKey("projects.id"), primary_key=primary_key, nullable=False)


projects = Table(
    "projects",
    metadata,
    serial_id(),
    machine_key(primary_key=False),
    *required(BigInteger, "created_ms"),
    *required(Text, "body"),
    Index("ix_projects_machine", "machine"),
    info={"keeps_machine": "NRCS 372 projects"},
    sqlite_autoincrement=True,  # A withdrawn project's number may be on paper.
)
project_drafts = Table(  # A form as it was typed, right or wrong. Nothing is worked out from it.
    "project_drafts",
    metadata,
    _project(primary_key=True),
    Column("form", Text, primary_key=True),
    Column("actor", Text, primary_key=True),
    *required(BigInteger, "saved_ms"),
    *required(Text, "fields"),
)
project_plans = Table(  # Number 0 is the plan as accepted, and the rest are amendments.
    "project_plans",
    metadata,
    _project(primary_key=True),
    Column("number", Integer, primary_key=True, autoincrement=False),
    *required(Text, "state", "content", "sha256", "proposed_by"),
    *required(BigInteger, "proposed_ms"),
    *optional(Text, "reason", "decided_by", "signed_by", "recorded_by"),
    Column("decided_on", Date),
    Column("recorded_ms", BigInteger),
)
attachments = Table(
    "attachments",
    metadata,
    serial_id(),
    _project(),
    *required(Text, "topic", "name", "media_type", "sha256", "actor"),
    *required(BigInteger, "size_bytes", "uploaded_ms"),
    *optional(Text, "serial", "caption", "taken"),
    Column("withdrawn_ms", BigInteger),
    Column("preview", LargeBinary),  # A JPEG, for pages and the packet.
    *required(LargeBinary, "content"),  # Exactly as received. Last, or SQLite reads it to reach the rest.
    Index("ix_attachments_project", "project"),
    info={"rows_at_once": 1},  # A row may hold 25 MB.
)
