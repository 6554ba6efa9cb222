"""The imports and the attachments that a bundle's changes name: written out, and checked."""

from collections.abc import Sequence

from sqlalchemy import Connection, select

from ingest.audit import archive, layout
from ingest.audit.earlier_formats import FIRST_FORMAT_WITH_STAYS
from ingest.audit.findings import FindingKind, Findings
from ingest.audit.layout import ChangeLine, EntryAttachmentLine, ImportLine
from ingest.domain.media_types import SUFFIXES
from ingest.store import entry_attachments, tables

MOST_ATTACHED_BYTES = 20 * 10**9


class OriginExporter:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._imports: set[int | None] = set()
        self._attachments: set[int | None] = set()

    def line_of(self, change: ChangeLine) -> str:
        self._imports.add(change.import_id)
        self._attachments.add(change.attachment)
        return change.model_dump_json()

    def write(self, bundle: archive.BundleWriter) -> None:
        """After the changes. Files go in as stored, damaged or not, the latest first while they fit."""
        rows = self._connection.execute(select(tables.imports).order_by(tables.imports.c.id))
        imports = (ImportLine(**row._asdict()) for row in rows if row.id in self._imports)
        bundle.add_lines(layout.IMPORTS, (line.model_dump_json() for line in imports))
        lines, files, used_bytes = [], set[str](), 0
        for one in sorted(
            entry_attachments.describe(self._connection, self._attachments).values(), reverse=True
        ):
            file = f"{layout.ENTRY_FILES}{one.sha256}{SUFFIXES.get(one.media_type, '')}"
            has_room = (
                len(files) < archive.MAX_ATTACHMENTS and used_bytes + one.size_bytes <= MOST_ATTACHED_BYTES
            )
            if has_room and file not in files:
                bundle.add_attachment(file, entry_attachments.unchecked_content_of(self._connection, one))
                files.add(file)
                used_bytes += one.size_bytes
            lines.append(EntryAttachmentLine(**one._asdict(), file=file if file in files else None))
        bundle.add_lines(layout.ENTRY_ATTACHMENTS, (line.model_dump_json() for line in reversed(lines)))


def check_origins(
    bundle: archive.Bundle, changes: Sequence[ChangeLine], findings: Findings
) -> list[EntryAttachmentLine]:
    imports, attached = set[int](), list[EntryAttachmentLine]()
    if bundle.manifest.format >= FIRST_FORMAT_WITH_STAYS:
        imports = {ImportLine.model_validate_json(line).id for line in bundle.lines(layout.IMPORTS)}
        attached = list(map(EntryAttachmentLine.model_validate_json, bundle.lines(layout.ENTRY_ATTACHMENTS)))
    for number in sorted({one.import_id for one in changes if one.import_id is not None} - imports):
        findings.add(FindingKind.REGISTRY, f"import {number} is in the history, but is missing")
    listed = {None, *(one.id for one in attached)}
    for change in (change for change in changes if change.attachment not in listed):
        findings.add(FindingKind.ATTACHMENT, f"the attachment of change {change.id} is missing")
    for one in attached:
        name = f"entry attachment {one.id} ({one.name})"
        if one.file is None:
            continue
        if one.file not in bundle.entry_files:
            findings.add(FindingKind.ATTACHMENT, f"the file of {name} is missing")
        elif bundle.digest(one.file) != one.sha256:
            findings.add(
                FindingKind.ATTACHMENT, f"the file of {name} has changed: it no longer has its SHA-256"
            )
    for name in sorted(bundle.entry_files - {one.file for one in attached}):
        findings.add(FindingKind.FILE, f"{name} is not among the attachments")
    return attached
