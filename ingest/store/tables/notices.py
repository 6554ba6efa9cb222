"""What the server has told people, and what its processes tell each other."""

from sqlalchemy import BigInteger, Column, ForeignKey, Index, LargeBinary, Table, Text

from ingest.store.tables.columns import metadata, optional, required, serial_id

alerts = Table(
    "alerts",
    metadata,
    serial_id(),
    Column("machine", Text, ForeignKey("machines.id")),  # None for a feed's.
    *required(Text, "kind", "subject", "text"),  # The subject is `state`, `event`, JSON or a feed.
    *required(BigInteger, "opened_ms"),
    *optional(BigInteger, "clear_since_ms", "closed_ms"),
    *optional(BigInteger, "acknowledged_ms", "snoozed_until_ms"),
    *optional(Text, "acknowledged_by", "note"),
    Index("ix_alerts_machine", "machine", "closed_ms"),
    Index("ix_alerts_closed", "closed_ms"),
)
notifications = Table(  # One for each target, written with the alert's opening or closing.
    "notifications",
    metadata,
    serial_id(),
    *required(Text, "target", "title", "body"),
    *required(BigInteger, "created_ms", "next_attempt_ms"),
    Column("sent_ms", BigInteger),
    Column("problem", Text),
    Index("ix_notifications_sent", "sent_ms"),
)
issued_reports = Table(
    "issued_reports",
    metadata,
    serial_id(),
    *optional(Text, "machine", "site"),  # One of the two.
    *required(BigInteger, "issued_ms"),
    *required(Text, "actor", "options", "content", "sha256"),
    *required(LargeBinary, "pdf"),
    Column("withdrawn_ms", BigInteger),  # Only these three are ever changed, and only once.
    *optional(Text, "withdrawn_by", "withdrawn_reason"),
)
workers = Table(  # What each process that takes in records last said of itself.
    "workers",
    metadata,
    Column("id", Text, primary_key=True),
    *required(BigInteger, "seen_ms", "messages_taken", "messages_waiting"),
    Column("listening_since_ms", BigInteger),  # None while it has no broker.
)
