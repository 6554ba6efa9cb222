"""What gateways and logs have said."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
    text,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler

from ingest.store.tables.columns import MomentText, machine_key, metadata, optional, required, serial_id

batches = Table(
    "batches",
    metadata,
    serial_id(),
    Column("gateway", Text, ForeignKey("gateways.id"), nullable=False),
    *required(BigInteger, "received_ms"),
    *required(LargeBinary, "message"),  # Exactly as received, with its signature.
)
logs = Table(
    "logs",
    metadata,
    machine_key(),
    Column("sha256", Text, primary_key=True),
    *required(Text, "name", "options"),
    *required(BigInteger, "imported_ms", "frames", "first_stamp_ms"),
    *required(MomentText, "start"),
)
runs = Table(
    "runs",
    metadata,
    Column("gateway", Text, ForeignKey("gateways.id"), primary_key=True),
    Column("run", Text, primary_key=True),
    *required(Text, "boot"),
    Column("previous_run", Text),
    *required(BigInteger, "start_ms", "end_ms", "clock_offset_ms", "received_ms"),
    *optional(BigInteger, "anchor_ms", "anchored_at_ms"),
    Column("offset_ms", BigInteger),  # With `dating`, what its records that have no anchor were dated by.
    Column("dating", Text),
    Index("ix_runs_boot", "gateway", "boot"),
    Index("ix_runs_previous", "gateway", "previous_run"),
)
NAMES_A_VIN = """body LIKE '%"vin"%'"""  # A query must say it in these words to use the index.
NAMES_A_SERIAL = """body LIKE '%"serial"%'"""
TELLS_A_SPELL = """body LIKE '%"idle_spell_ms"%'"""
# By dialect. A spell that is cut may be a part of one of any length. Backups are opened with an untrusted
# schema, in which SQLite refuses its JSON functions.
SPELL_MAY_LAST_MS = {
    "sqlite": """CAST(substr(body, instr(body, '"idle_spell_ms"') + 16, 24) AS REAL)"""
    """ + instr(body, '"idle_spell_cut"') * 1e15""",
    # Spelled as PostgreSQL gives it back, so that Alembic can compare the two.
    "postgresql": "COALESCE(((body::json #>> '{values,idle_spell_cut}'::text[])::double precision)"
    " * '1000000000000000'::numeric::double precision,"
    " (body::json #>> '{values,idle_spell_ms}'::text[])::double precision)",
}


class _SpellMayLast(ColumnElement[float]):
    inherit_cache = True


@compiles(_SpellMayLast)
def _in_its_dialect(_element: _SpellMayLast, compiler: SQLCompiler, **_options: object) -> str:
    return SPELL_MAY_LAST_MS.get(compiler.dialect.name, SPELL_MAY_LAST_MS["sqlite"])


records = Table(
    "records",
    metadata,
    serial_id(),
    machine_key(primary_key=False),
    *required(Text, "origin", "run"),  # The origin is a gateway's name, or 'log:' and a file's hash.
    *required(Integer, "seq"),
    Column("batch", BigInteger, ForeignKey("batches.id")),  # None for a log.
    *required(BigInteger, "start_ms", "end_ms", "monotonic_ms"),
    *required(Boolean, "has_anchor", "date_is_sure"),
    *required(Boolean, "in_series"),  # Its point is written, or waits in `series_queue`.
    *required(Text, "body"),
    UniqueConstraint("origin", "run", "seq"),
    Index("ix_records_time", "machine", "start_ms"),
    Index("ix_records_vin", "machine", sqlite_where=text(NAMES_A_VIN), postgresql_where=text(NAMES_A_VIN)),
    Index(
        "ix_records_serial",
        "machine",
        sqlite_where=text(NAMES_A_SERIAL),
        postgresql_where=text(NAMES_A_SERIAL),
    ),
    Index(
        "ix_records_spell",
        "machine",
        "start_ms",
        _SpellMayLast(),
        sqlite_where=text(TELLS_A_SPELL),
        postgresql_where=text(TELLS_A_SPELL),
    ),
    Index(
        "ix_records_unwritten",
        "id",
        sqlite_where=text("in_series = 0"),
        postgresql_where=text("NOT in_series"),
    ),
)
set_aside = Table(
    "set_aside",
    metadata,
    serial_id(),
    *required(BigInteger, "received_ms", "size_bytes"),
    *required(Text, "gateway", "reason", "detail"),
    Column("sha256", Text, nullable=False, unique=True),
    *required(Boolean, "signed"),
    *required(LargeBinary, "message"),
    Index("ix_set_aside_sender", "signed", "gateway", "reason", "id", "size_bytes"),
)
set_aside_counts = Table(
    "set_aside_counts", metadata, Column("reason", Text, primary_key=True), *required(BigInteger, "count")
)

series_erasures = Table(
    "series_erasures",
    metadata,
    serial_id(),
    machine_key(primary_key=False),
    *required(BigInteger, "from_ms", "to_ms"),
)
# Records stored in bulk wait here as ranges of ids, so that writing their points rewrites none of their rows.
series_queue = Table(
    "series_queue",
    metadata,
    Column("first_id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True, autoincrement=False),
    *required(BigInteger, "last_id"),
    *required(Boolean, "is_as_stored"),  # No erasure since, so points made at intake still hold.
)
