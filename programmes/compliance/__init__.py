"""A site's contract rules, each machine's verdict under them, and the closing of a month."""

from ingest.programme import Programme

PROGRAMME = Programme(
    package=__name__, title="Compliance", change_kinds={"rules": ["site"]}, tables=["store.tables:"]
)
