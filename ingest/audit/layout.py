"""What is in a bundle. docs/guides/audit.md describes each file."""

from collections.abc import Iterator
from datetime import date
from hashlib import sha256
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Annotated, Any

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, StringConstraints

from cleanhours.protocol.keys import parse_public_key
from ingest.store import tables

FORMAT = 3

MANIFEST = "manifest.json"
SIGNATURE = "manifest.sig"
MONTHS = "report/months.json"
DOCUMENT = "report/document.json"
DOCUMENT_PDF = "report/document.pdf"
ISSUED = "issued/document.json"
ISSUED_PDF = "issued/document.pdf"
BATCHES = "signed/batches.jsonl"
LOGS = "unsigned/logs.jsonl"
LOG_RECORDS = "unsigned/log-records.jsonl"
COUNTED = "server/records.jsonl"
CHANGES = "registry/changes.jsonl"
VOIDING_RULES = "registry/voiding-rules.json"
FACTORS = "factors/"
ATTACHED_FILES = "attachments/"  # A programme lists their hashes. The manifest does not.
IMPORTS = "registry/imports.jsonl"
ENTRY_ATTACHMENTS = "registry/attachments.jsonl"
ENTRY_FILES = "entry-attachments/"  # ENTRY_ATTACHMENTS lists their hashes.
ASSETS = "telematics/assets.jsonl"
MAKERS_VALUES = "telematics/values.jsonl"
MAKERS_SUMS = "telematics/sums.jsonl"
MAKERS_DOCUMENTS = "telematics/documents.jsonl"
MAKERS_FILES = "telematics/documents/"  # MAKERS_DOCUMENTS lists their hashes.

SIGNED_PREFIX = b"cleanhours audit manifest\0"  # So that the signature can pass for no other message's.

LATER_ENTRY_TABLES = (tables.waivers, tables.fuel_tickets)  # A bundle that was made before them lacks them.
ENTRY_TABLES = (
    tables.devices,
    tables.estimates,
    tables.absences,
    tables.readings,
    tables.maintenance,
    tables.stays,
    *LATER_ENTRY_TABLES,
)
# In an order that satisfies the foreign keys. Columns are named, so that no new one leaves by accident.
REGISTRY = {
    tables.sites: tables.sites.c.keys(),
    tables.machines: ["id", "site", "repowered", "contractor", "retired", "pin"],
    **{table: table.c.keys() for table in (tables.engines, *ENTRY_TABLES)},
    tables.gateways: ["id", "machine", "public_key", "registered_ms", "retired_ms", "revoked_ms"],
    tables.placements: tables.placements.c.keys(),
}


def registry_file(table: str) -> str:
    return f"registry/{table}.jsonl"


class BundleModel(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_bytes="base64", val_json_bytes="base64")


class Selection(BundleModel):
    site: str | None = None
    machine: str | None = None
    first: str | None = None
    last: str | None = None


class Issue(BundleModel):
    id: int
    pdf_sha256: str
    withdrawn_reason: str | None = None


class BundleManifest(BundleModel):
    format: int
    release: str
    made: AwareDatetime
    server_key: str
    selection: Selection
    machines: list[str]  # Those of the report. The registry also has any that shared a gateway with them.
    issue: Issue | None
    files: Annotated[dict[str, Annotated[str, StringConstraints(max_length=64)]], Field(max_length=500)]


class BatchLine(BundleModel):
    id: int
    gateway: str
    received_ms: int
    message: bytes


class LogRecordLine(BundleModel):
    signed: bool = False
    machine: str
    log: str
    body: str


class CountedLine(BundleModel):
    """A record as the server counts it. It is only ever compared, never counted from."""

    origin: str
    run: str
    seq: int
    machine: str
    start_ms: int
    date_is_sure: bool
    body_sha256: str


class ChangeLine(BundleModel):
    id: int
    changed_ms: int
    actor: str | None  # None if the entry is withheld from whoever downloaded the bundle.
    kind: str
    machine: str | None
    earlier: dict[str, Any] | None
    later: dict[str, Any] | None
    via: str | None = None
    reason: str | None = None
    import_id: int | None = None
    file_row: int | None = None
    attachment: int | None = None
    link: str | None = None


class ImportLine(BundleModel):
    id: int
    imported_ms: int
    actor: str
    kind: str
    file: str
    sha256: str | None
    undone_ms: int | None


class EntryAttachmentLine(BundleModel):
    id: int
    name: str
    media_type: str
    sha256: str
    size_bytes: int
    file: str | None  # None if the bundle had no room for it.


class AssetLine(BundleModel):
    id: int
    key: str
    make: str | None
    model: str | None
    equipment_id: str | None
    serial: str | None
    pin: str | None
    machine: str
    is_linked: bool  # By a person, and not by its PIN or name.


class MakersValueLine(BundleModel):
    asset: int
    document: int
    time_s: int
    time_kind: int  # 0 is Unix time. 1 is a local time and 2 a local date, each written as if in UTC.
    hour_meter: float | None
    idle_h: float | None
    fuel_l: float | None


class MakersSumLine(BundleModel):
    asset: int
    document: int
    first_day: date
    last_day: date
    hours: float | None
    idle_h: float | None
    fuel_l: float | None


class MakersDocumentLine(BundleModel):
    id: int
    feed: str | None  # None for a file.
    received_ms: int
    name: str | None = None
    sha256: str | None = None  # None if the bundle does not hold it.


def factor_tables() -> dict[str, bytes]:
    """This release's, by their names in a bundle."""

    def walk(folder: Traversable, prefix: str) -> Iterator[tuple[str, bytes]]:
        for entry in folder.iterdir():
            if entry.is_dir():
                yield from walk(entry, f"{prefix}{entry.name}/")
            elif entry.name.endswith(".csv"):
                yield prefix + entry.name, entry.read_bytes()

    return dict(sorted(walk(files("ingest.emissions") / "data", FACTORS)))


def fingerprint(public_key: str) -> str:
    """Raises ValueError."""
    digest = sha256(parse_public_key(public_key).public_bytes_raw()).hexdigest()
    return ":".join(digest[start : start + 4] for start in range(0, 32, 4))
