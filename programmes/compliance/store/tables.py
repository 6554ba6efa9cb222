"""Each site's rules and closed months. Waivers and fuel tickets are entries, in ingest's tables."""

from sqlalchemy import BigInteger, Column, ForeignKey, LargeBinary, Table, Text

from ingest.store.tables.columns import metadata, required, serial_id

site_rules = Table(
    "site_rules",
    metadata,
    Column("site", Text, ForeignKey("sites.id"), primary_key=True),
    *required(Text, "text"),  # A preset is copied, so that a later release changes no verdict.
)
closings = Table(  # Written once. A month that is closed again gets another row.
    "closings",
    metadata,
    serial_id(),
    Column("issue", BigInteger, ForeignKey("issued_reports.id"), nullable=False),
    *required(Text, "site", "month", "actor", "digest", "content", "sha256"),
    *required(BigInteger, "closed_ms"),
    *required(LargeBinary, "pdf", "xlsx"),
    info={"rows_at_once": 20},
)
