"""The tables. A change here needs a migration; a test compares the two."""

# ruff: noqa: F403
from ingest.programme import load_hooks
from ingest.store.tables.access import *
from ingest.store.tables.caches import *
from ingest.store.tables.columns import MomentText as MomentText
from ingest.store.tables.columns import metadata as metadata
from ingest.store.tables.evidence import *
from ingest.store.tables.notices import *
from ingest.store.tables.registry import *
from ingest.store.tables.telematics import *

load_hooks("tables")  # So that whatever goes by `metadata`, such as a backup, misses none.
globals().update(metadata.tables | globals())  # Released code looks for a programme's tables here.
