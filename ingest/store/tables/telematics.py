"""What makers' systems have said, and how to ask them."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    LargeBinary,
    SmallInteger,
    Table,
    Text,
    text,
)

from ingest.store.tables.columns import metadata, optional, required, serial_id

telematics_documents = (
    Table(  # Replies and files as received, compressed. Only those that said something new.
        "telematics_documents",
        metadata,
        serial_id(),
        *required(BigInteger, "received_ms"),
        Column("feed", Text),  # None for a file.
        Column("base", BigInteger),  # An earlier reply to the same URL, which it is compressed against.
        *optional(Text, "name", "sha256"),  # Of the URL or the file. One with a base has that one's name.
        *required(LargeBinary, "content"),
        Index(
            "ix_telematics_documents_name",
            "name",
            sqlite_where=text("name IS NOT NULL"),
            postgresql_where=text("name IS NOT NULL"),
        ),
        info={"rows_at_once": 20},
    )
)
assets = Table(  # Machines as makers know them.
    "assets",
    metadata,
    serial_id(),
    Column("key", Text, nullable=False, unique=True),
    *optional(Text, "make", "model", "equipment_id", "serial", "pin", "feed"),
    Column("machine", Text, ForeignKey("machines.id")),
    *required(Boolean, "is_linked"),  # A person has said which machine it is, or that it is none of ours.
    *required(JSON, "details"),
    Index("ix_assets_machine", "machine"),
)
asset_values = Table(
    "asset_values",
    metadata,
    Column("asset", BigInteger, ForeignKey("assets.id"), primary_key=True),
    Column("time_s", BigInteger, primary_key=True),
    Column("document", BigInteger, primary_key=True),
    *required(SmallInteger, "time_kind"),  # A TimeKind.
    *optional(Double, "hour_meter", "idle_h", "fuel_l"),
    sqlite_with_rowid=False,
)
asset_sums = Table(
    "asset_sums",
    metadata,
    Column("asset", BigInteger, ForeignKey("assets.id"), primary_key=True),
    Column("first_day", Date, primary_key=True),
    Column("last_day", Date, primary_key=True),
    Column("document", BigInteger, primary_key=True),
    *optional(Double, "hours", "idle_h", "fuel_l"),
)
feeds = Table(
    "feeds",
    metadata,
    Column("name", Text, primary_key=True),
    *required(JSON, "settings", "state"),
    *required(LargeBinary, "secrets"),  # Encrypted.
    *required(BigInteger, "next_poll_ms"),
)
history_gaps = Table(  # What a feed has yet to read of each asset's history.
    "history_gaps",
    metadata,
    *(Column(name, Text, primary_key=True) for name in ("feed", "asset_key")),
    *required(BigInteger, "from_s", "until_s", "failures"),
    *required(JSON, "header", "counters"),
    *required(Boolean, "idle_in_minutes"),
    Column("history_id", Text),
)
table_mappings = Table(  # How to read a layout of spreadsheet that a person has explained once.
    "table_mappings",
    metadata,
    Column("name", Text, primary_key=True),
    *required(JSON, "mapping"),
    *required(Text, "actor"),
)
