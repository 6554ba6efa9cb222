"""What follows from the evidence, and can be made again."""

from sqlalchemy import BigInteger, Column, Date, LargeBinary, Table, Text

from ingest.store.tables.columns import machine_key, metadata, required

usage_days = Table(
    "usage_days",
    metadata,
    machine_key(),
    Column("day", Date, primary_key=True),
    *required(Text, "stamp"),  # New whenever the day's records change.
    Column("usage", Text),  # None until it is next needed.
)
summaries = Table(
    "summaries",
    metadata,
    machine_key(),
    *required(BigInteger, "revision"),  # With `today` and `version`: what it was worked out from.
    *required(Date, "today"),
    *required(Text, "version", "body"),
    Column("progress", LargeBinary),  # What it takes to go on from the summary without the whole ledger.
)
