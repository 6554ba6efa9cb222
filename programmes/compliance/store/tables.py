"""Each site's rules. Waivers and fuel tickets are entries, and are in ingest's tables."""

from sqlalchemy import Column, ForeignKey, Table, Text

from ingest.store.tables.columns import metadata, required

site_rules = Table(
    "site_rules",
    metadata,
    Column("site", Text, ForeignKey("sites.id"), primary_key=True),
    *required(Text, "text"),  # A preset is copied, so that a later release changes no verdict.
)
