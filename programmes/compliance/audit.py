"""A closed month in the bundle of its issued report."""

import json
from collections.abc import Collection, Iterator, Sequence
from hashlib import sha256

from pydantic import BaseModel
from sqlalchemy import Connection, select

from ingest.audit.archive import MAX_WHOLE_BYTES, Bundle, BundleWriter
from ingest.audit.findings import FindingKind, Findings, differences
from ingest.audit.hooks import BundlePart
from ingest.audit.layout import ISSUED, ISSUED_PDF, BundleModel, ChangeLine
from ingest.store import tables
from programmes.compliance.store.tables import closings

CLOSINGS = "compliance/closings.jsonl"


class ClosingLine(BundleModel):
    id: int
    issue: int
    site: str
    month: str
    actor: str
    closed_ms: int
    content: str  # Its JSON, with the rules as they stood.
    sha256: str
    pdf: bytes


class ClosingSummary(BaseModel):
    id: int
    site: str
    month: str
    json_sha256: str
    pdf_sha256: str


def write_closings(connection: Connection, bundle: BundleWriter, _machines: Collection[str]) -> None:
    """Only with the issued report that a closing made, which whoever asked has been found to see."""
    issued, own = tables.issued_reports.c, closings.c
    query = select(*(own[name] for name in ClosingLine.model_fields)).join(tables.issued_reports)
    pdf_sha256 = bundle.digests.get(ISSUED_PDF)
    rows = connection.execute(query.where(issued.sha256 == pdf_sha256)).all() if pdf_sha256 else []
    bundle.add_lines(CLOSINGS, (ClosingLine(**row._asdict()).model_dump_json() for row in rows))


def check_closings(
    bundle: Bundle, _changes: Sequence[ChangeLine], findings: Findings
) -> list[ClosingSummary]:
    """Its figures must be the issued report's, which are recomputed. Its verdicts are not."""
    lines = bundle.lines(CLOSINGS, MAX_WHOLE_BYTES) if CLOSINGS in bundle.manifest.files else ()
    summaries, kind = [], FindingKind("closing")
    for one in map(ClosingLine.model_validate_json, lines):
        if sha256(one.pdf).hexdigest() != one.sha256:
            findings.add(kind, f"the PDF of closing {one.id} no longer has its SHA-256")
        issued = json.loads(bundle.read(ISSUED))
        for text in differences(json.loads(one.content)["report"], issued, f"closing {one.id}"):
            findings.add(kind, text.replace("recomputed", "issued"))
        json_sha256 = sha256(one.content.encode()).hexdigest()
        summaries.append(
            ClosingSummary(**dict(one), json_sha256=json_sha256, pdf_sha256=sha256(one.pdf).hexdigest())
        )
    return summaries


def _lines(summaries: list[ClosingSummary]) -> Iterator[str]:
    for one in summaries:
        yield from ("", f"Closing {one.id} of {one.site}, {one.month}. Its verdicts are not recomputed.")
        yield f"  SHA-256 of its JSON: {one.json_sha256}"
        yield f"  SHA-256 of its PDF:  {one.pdf_sha256}"


BUNDLE_PART = BundlePart("closings", ClosingSummary, write_closings, check_closings, _lines)
