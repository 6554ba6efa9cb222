"""Who may see what."""

from sqlalchemy import JSON, BigInteger, Boolean, Column, ForeignKey, Table, Text

from ingest.store.tables.columns import metadata, optional, required, serial_id

users = Table(
    "users",
    metadata,
    Column("name", Text, primary_key=True),
    *required(Text, "role"),
    Column("password_hash", Text),  # None until they have followed their link.
    *required(Boolean, "disabled"),
    *required(JSON, "assigned"),  # An owner's machines, or else sites.
    Column("contractor", Text),
    Column("units", Text),  # `metric` or `us`. With none, metric.
)
credentials = Table(
    "credentials",
    metadata,
    Column("sha256", Text, primary_key=True),  # Of the secret, which is never stored.
    Column("user_name", Text, ForeignKey("users.name")),  # None on the link for the first admin.
    *required(Text, "kind", "label"),
    *required(BigInteger, "created_ms"),
    Column("expires_ms", BigInteger),
)
reading_links = Table(  # For one machine, or for a contractor's machines, at one site or at any.
    "reading_links",
    metadata,
    Column("id", Text, primary_key=True),
    *optional(Text, "machine", "contractor", "site"),
    *required(Text, "actor"),
    *required(BigInteger, "created_ms"),
    Column("revoked_ms", BigInteger),
)
attempts = Table(  # Wrong guesses of the last minutes, and guesses that are being checked.
    "attempts",
    metadata,
    serial_id(),
    *required(Text, "kind", "name", "network"),  # The last two are hashed.
    *required(BigInteger, "time_ms"),
)
