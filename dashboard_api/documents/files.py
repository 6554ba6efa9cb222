"""A document as a file, that file's name, and how to tell it from one that must not be written over."""

import re
import unicodedata
import zipfile
from enum import StrEnum
from pathlib import Path
from urllib.parse import quote

from dashboard_api.services.records.content import Document, FiveYearRecord

_LONGEST_NAME = 60

_READ_BYTES = 4096
_TEXT_REPORT = re.compile(
    rb"(\xef\xbb\xbf)?("
    rb"((site,|contractor,)?machine,month,(hours_total|coverage)|site,month,whole_site),"
    rb'|\{\s*"(rows": \[|version": [0-9]+,\s*"made")'
    rb"|Hours\n|Verdicts: |machine,status,reasons,|\{\s*.site.: .*\s*.month.: .*\s*.rules.: "
    rb"|No hours are on record|Five-year record: |.*, [0-9]{4}-[0-9]{2}, at .*\)\n\nHours\n)"
)


class FileFormat(StrEnum):
    PDF = "pdf"
    XLSX = "xlsx"
    CSV = "csv"
    JSON = "json"


MEDIA_TYPES = {
    FileFormat.PDF: "application/pdf",
    FileFormat.XLSX: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    FileFormat.CSV: "text/csv",
    FileFormat.JSON: "application/json",
}


def render(document: Document, form: FileFormat) -> bytes:
    # reportlab and openpyxl are slow to import, and most commands need neither.
    from dashboard_api.documents import pdf, spreadsheets

    match form:
        case FileFormat.PDF:
            return pdf.to_pdf(document)
        case FileFormat.XLSX:
            return spreadsheets.to_xlsx(document)
        case FileFormat.CSV:
            return csv_bytes(spreadsheets.to_csv(document))
        case FileFormat.JSON:
            return (document.model_dump_json(indent=2) + "\n").encode()


def csv_bytes(text: str) -> bytes:
    """Excel reads a CSV file as UTF-8 only if it starts with a byte-order mark."""
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def content_disposition(document: Document, form: FileFormat) -> str:
    return attachment_named(_name_of(document, form))


def _name_of(document: Document, form: FileFormat) -> str:
    subject = document.equipment.machine if isinstance(document, FiveYearRecord) else document.site or ""
    parts = (
        "simulated" if document.simulated else None,
        "issued" if document.issued_by is not None else None,
        document.kind,
        name_part(subject),
        name_part(getattr(document, "contractor", None) or ""),
        document.first,
        document.last,
    )
    return f"{'_'.join(filter(None, parts))}.{form}"


def name_part(text: str) -> str:
    return re.sub(r"\W+", "-", text)[:_LONGEST_NAME].strip("-")


def attachment_named(name: str) -> str:
    """RFC 6266: the name in UTF-8, and in ASCII for a client that knows no better."""
    plain = re.sub(r"[^A-Za-z0-9_.-]", "", unicodedata.normalize("NFKD", name))
    return f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name)}"


def holds_something_else(path: Path) -> bool:
    """False for a file that is missing, empty or a report of ours. Raises OSError."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(_READ_BYTES)
    if start.startswith(b"%PDF"):
        return b"/Creator (cleanhours)" not in path.read_bytes()
    if start.startswith(b"PK"):
        try:
            with zipfile.ZipFile(path) as book:
                # Import templates may have the same creator, but not this sheet.
                is_ours = b">cleanhours<" in book.read("docProps/core.xml")
                return not (is_ours and b'name="Months"' in book.read("xl/workbook.xml"))
        except (KeyError, zipfile.BadZipFile):
            return True
    return bool(start) and not _TEXT_REPORT.match(start)
