"""Makers' values in a bundle, and the replies and files that they came in: written out, and read back."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from datetime import date
from hashlib import sha256
from typing import Any

from sqlalchemy import Connection, Table, select

from cleanhours.core.errors import UserError
from ingest.audit import layout
from ingest.audit.archive import MAX_ATTACHMENTS, Bundle, BundleWriter
from ingest.audit.findings import FindingKind, Findings
from ingest.audit.layout import AssetLine, MakersDocumentLine, MakersSumLine, MakersValueLine
from ingest.domain.telematics import COUNTERS
from ingest.sources.exports.stored import amounts_in
from ingest.sources.iso15143 import UnreadablePageError, looks_like_page, parse_document
from ingest.store import tables
from ingest.store.telematics.documents import MakersDocument, read_document
from ingest.store.telematics.intake import short_header
from ingest.store.telematics.values import moment_of, stored_time

MOST_DOCUMENT_BYTES = 200 * 10**6  # A page of 100 machines, polled hourly, is 900 MB a year.

_document = tables.telematics_documents.c


def write_telematics(
    connection: Connection, bundle: BundleWriter, machines: Collection[str], with_documents: bool
) -> None:
    """A reply speaks of a whole fleet, so it is only for someone who may see every machine."""
    assets = connection.execute(select(tables.assets).where(tables.assets.c.machine.in_(machines))).all()
    bundle.add_lines(layout.ASSETS, (AssetLine(**row._asdict()).model_dump_json() for row in assets))
    used: set[int] = set()
    month_ends: dict[tuple[int, date], int] = {}

    def lines(table: Table, model: type[MakersValueLine | MakersSumLine]) -> Iterator[str]:
        for asset in assets:
            query = select(table).where(table.c.asset == asset.id).order_by(*table.primary_key)
            for row in connection.execute(query):
                used.add(row.document)
                if model is MakersValueLine:
                    time = moment_of(row.time_s, row.time_kind)
                    month_ends[asset.id, date(time.year, time.month, 1)] = row.document
                yield model(**row._asdict()).model_dump_json()

    bundle.add_lines(layout.MAKERS_VALUES, lines(tables.asset_values, MakersValueLine))
    bundle.add_lines(layout.MAKERS_SUMS, lines(tables.asset_sums, MakersSumLine))
    listed = connection.execute(select(_document.id, _document.feed, _document.received_ms)) if used else ()
    rows, ends = [row for row in listed if row.id in used], set(month_ends.values())
    # Monthly figures rest most on files, and on each month's last value.
    rows.sort(key=lambda row: (row.feed is None, row.id in ends, row.id), reverse=True)
    documents, room_bytes = [], MOST_DOCUMENT_BYTES * with_documents
    for count, row in enumerate(rows):
        held: dict[str, str] = {}
        if room_bytes > 0 and count < MAX_ATTACHMENTS:
            name, content, *_ = read_document(connection, row.id)
            held = {"name": name, "sha256": sha256(content).hexdigest()}
            bundle.add_unlisted(f"{layout.MAKERS_FILES}{row.id}", content)
            room_bytes -= len(content)
        documents.append(MakersDocumentLine(**row._asdict(), **held))
    documents.sort(key=lambda line: line.id)
    bundle.add_lines(layout.MAKERS_DOCUMENTS, (line.model_dump_json() for line in documents))


class TelematicsReplay:
    """Puts the values into a scratch database, in the order in which they came."""

    def __init__(self, connection: Connection, bundle: Bundle) -> None:
        self._connection, self._bundle = connection, bundle
        self.documents = self._read(layout.MAKERS_DOCUMENTS, MakersDocumentLine)
        self._waiting = list(self.documents)
        self._assets = {line.id: line for line in self._read(layout.ASSETS, AssetLine)}
        self._rows: dict[int, list[MakersValueLine | MakersSumLine]] = defaultdict(list)
        for name, model in ((layout.MAKERS_VALUES, MakersValueLine), (layout.MAKERS_SUMS, MakersSumLine)):
            for line in self._read(name, model):
                self._rows[line.document].append(line)
        self._insert(tables.assets, [dict(one, details={}) for one in self._assets.values()])

    def take(self, before_ms: float = float("inf")) -> int:
        """Returns how many replies and files that were."""
        due = [one for one in self._waiting if one.received_ms < before_ms]
        self._waiting = [one for one in self._waiting if one.received_ms >= before_ms]
        self._insert(tables.telematics_documents, [dict(one, content=b"") for one in due])
        rows = [row for one in due for row in self._rows[one.id]]
        for table, model in ((tables.asset_values, MakersValueLine), (tables.asset_sums, MakersSumLine)):
            self._insert(table, [dict(row) for row in rows if isinstance(row, model)])
        return len(due)

    def check(self, findings: Findings) -> Iterator[str]:
        """Gives notes."""
        for number in sorted(self._rows.keys() - {one.id for one in self.documents}):
            findings.add(
                FindingKind.TELEMATICS, f"values name the maker's document {number}, which is not listed"
            )
        held = {f"{layout.MAKERS_FILES}{one.id}": one for one in self.documents if one.sha256}
        for name in sorted(self._bundle.makers_files - held.keys()):
            findings.add(FindingKind.FILE, f"{name} is not among the maker's documents")
        for name, one in held.items():
            if name not in self._bundle.makers_files or self._bundle.digest(name) != one.sha256:
                findings.add(FindingKind.TELEMATICS, f"{name} is missing, or no longer has its SHA-256")
            else:
                document = MakersDocument(one.name or "", self._bundle.read(name), one.received_ms, one.feed)
                not_in = (
                    self._not_in if one.feed or looks_like_page(document.content) else self._not_in_export
                )
                for text in not_in(document, self._rows[one.id]):
                    findings.add(FindingKind.TELEMATICS, f"{name} does not hold {text}")
        if self.documents:
            yield (
                f"It holds {len(held):,} of the {len(self.documents):,} replies and files that the "
                "makers' values came in. No maker signs them."
            )

    def _not_in(
        self, document: MakersDocument, rows: Sequence[MakersValueLine | MakersSumLine]
    ) -> Iterator[str]:
        try:
            assets = parse_document(document).assets
        except UnreadablePageError:
            assets = []
        said = {
            (
                short_header(asset.header).key(document.feed),
                *stored_time(value.time),
                name,
                getattr(value, name),
            )
            for asset in assets
            for value in asset.values
            for name in COUNTERS
        }
        for row in rows:
            asset = self._assets[row.asset]
            if isinstance(row, MakersSumLine):
                yield f"a sum for {asset.machine}"
                continue
            for name, amount in ((name, getattr(row, name)) for name in COUNTERS):
                if amount is not None and (asset.key, row.time_s, row.time_kind, name, amount) not in said:
                    when = moment_of(row.time_s, row.time_kind)
                    yield f"the {name} of {amount:.10g} for {asset.machine} at {when}"

    def _not_in_export(
        self, document: MakersDocument, rows: Sequence[MakersValueLine | MakersSumLine]
    ) -> Iterator[str]:
        """Only that each number is in it: what a column means is its importer's word."""
        amounts: set[float] = set()
        with suppress(UserError):
            amounts = amounts_in(document.content)
        for row in rows:
            for name, amount in row.model_dump(include={*COUNTERS, "hours"}, exclude_none=True).items():
                if amount not in amounts:
                    yield f"the {name} of {amount:.10g} for {self._assets[row.asset].machine}"

    def _read(self, name: str, model: Any) -> list[Any]:
        lines = self._bundle.lines(name) if name in self._bundle.manifest.files else ()
        return list(map(model.model_validate_json, lines))

    def _insert(self, table: Table, rows: list[dict[str, Any]]) -> None:
        if rows:
            self._connection.execute(table.insert(), rows)
