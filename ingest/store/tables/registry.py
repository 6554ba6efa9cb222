"""What people have entered. Columns are named as in ingest.domain.fleet."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
)

from ingest.store.tables.columns import MomentText, machine_key, metadata, optional, required, serial_id

facts = Table("facts", metadata, Column("name", Text, primary_key=True), *required(Text, "value"))


sites = Table(
    "sites",
    metadata,
    Column("id", Text, primary_key=True),
    *required(Text, "timezone", "country", "working_days"),
    Column("silent_days", Integer),
)
machines = Table(
    "machines",
    metadata,
    Column("id", Text, primary_key=True),
    Column("site", Text, ForeignKey("sites.id"), nullable=False),
    Column("repowered", MomentText),
    *required(BigInteger, "revision"),  # Goes up whenever the machine's figures may have changed.
    # A new record adds one to both. If they have gone up alike, nothing else has changed.
    Column("records_added", BigInteger, nullable=False, server_default="0"),
    Column("contractor", Text),
    Column("retired", Date),
    Column("pin", Text),
)
engines = Table(
    "engines",
    metadata,
    machine_key(),
    Column("replaced", Boolean, primary_key=True),
    *required(Text, "fuel"),
    *optional(Text, "type", "make", "model", "tier", "method"),
    *optional(Integer, "model_year", "engine_year"),
    *optional(Double, "rated_hp", "load_factor", "sulfur_ppm", "hours_at_start"),
    *optional(Double, "pm_g_h", "nox_g_h", "hc_g_h", "co_g_h", "rog_g_h"),
    *optional(Text, "serial"),
)
devices = Table(
    "devices",
    metadata,
    machine_key(),
    Column("installed", MomentText, primary_key=True),
    Column("type", Text, primary_key=True),
    Column("removed", MomentText),
    *optional(Text, "make", "model"),
    *optional(Double, "pm_pct", "nox_pct", "hc_pct", "co_pct"),
)
estimates = Table(
    "estimates",
    metadata,
    machine_key(),
    Column("first_day", Date, primary_key=True),
    *required(Date, "last_day"),
    *required(Double, "hours"),
)
absences = Table(
    "absences",
    metadata,
    machine_key(),
    Column("first_day", Date, primary_key=True),
    Column("last_day", Date),
)
stays = Table(
    "stays",
    metadata,
    machine_key(),
    Column("site", Text, ForeignKey("sites.id"), nullable=False),
    Column("start", MomentText, primary_key=True),
    Column("end", MomentText),
    Column("contractor", Text),
    *optional(Double, "meter_in", "meter_out"),
)
readings = Table(
    "readings",
    metadata,
    machine_key(),
    Column("time", MomentText, primary_key=True),
    *optional(Double, "hour_meter", "fuel_l", "kwh", "fuel_total_l", "old_meter"),
    Column("ordinal", Integer, primary_key=True, autoincrement=False, server_default="0"),
)
maintenance = Table(
    "maintenance",
    metadata,
    machine_key(),
    Column("time", MomentText, primary_key=True),
    Column("work", Text, primary_key=True),
    Column("hour_meter", Double),
    Column("by", Text),
    Column("interval_hours", Double),
)
fuel_tickets = Table(
    "fuel_tickets",
    metadata,
    Column("ticket", Text, primary_key=True),
    *required(MomentText, "time"),
    *required(Double, "fuel_l"),
    Column("machine", Text, ForeignKey("machines.id")),  # Or else the site whose tank it filled.
    Column("site", Text, ForeignKey("sites.id")),
    Column("fuel", Text),
    *optional(Double, "bio_pct", "sulfur_ppm"),
    Column("supplier", Text),
    Index("ix_fuel_tickets_machine", "machine"),
    Index("ix_fuel_tickets_time", "time"),
)
waivers = Table(
    "waivers",
    metadata,
    machine_key(),
    Column("site", Text, ForeignKey("sites.id"), primary_key=True),
    Column("first_day", Date, primary_key=True),
    Column("last_day", Date),
    *optional(Text, "reason", "by"),
)
# Every addition, correction and withdrawal. It outlives the machine, so it has no foreign key.
changes = Table(
    "changes",
    metadata,
    serial_id(),
    *required(BigInteger, "changed_ms"),
    *required(Text, "actor", "kind"),
    Column("machine", Text),
    *optional(JSON(none_as_null=True), "earlier", "later"),
    *optional(Text, "via", "reason", "link"),
    *optional(BigInteger, "import_id", "file_row", "attachment"),  # The last is an id in `entry_attachments`.
    Index("ix_changes_machine", "machine", "id"),
    Index("ix_changes_import", "import_id"),
)
imports = Table(
    "imports",
    metadata,
    serial_id(),
    *required(BigInteger, "imported_ms"),
    *required(Text, "actor", "kind", "file"),
    Column("sha256", Text),
    Column("undone_ms", BigInteger),
)
entry_attachments = Table(  # A photograph or a PDF that came with a change. It is never removed.
    "entry_attachments",
    metadata,
    serial_id(),
    *required(Text, "name", "media_type", "sha256"),
    Column("preview", LargeBinary),
    *required(LargeBinary, "content"),
    info={"rows_at_once": 4},
)
gateways = Table(
    "gateways",
    metadata,
    Column("id", Text, primary_key=True),
    machine_key(primary_key=False),
    *required(Text, "public_key"),
    *required(BigInteger, "registered_ms"),
    Column("last_contact_ms", BigInteger),
    *optional(BigInteger, "retired_ms", "revoked_ms"),
    Column("quarantined_batches", BigInteger, nullable=False, default=0),
)
placements = Table(  # Where each gateway has been. `gateways.machine` repeats the latest.
    "placements",
    metadata,
    Column("gateway", Text, ForeignKey("gateways.id"), primary_key=True),
    Column("from_ms", BigInteger, primary_key=True),
    machine_key(primary_key=False),
)
enrolment_codes = Table(
    "enrolment_codes",
    metadata,
    Column("public_key", Text, primary_key=True),  # Made from the code, which is never stored.
    *required(Text, "machine", "voucher", "actor", "epoch"),
    *required(BigInteger, "expires_ms"),
    Column("spent_by", Text),
)
