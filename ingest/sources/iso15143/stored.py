"""Reads a stored reply just as it was read when it came, with no need of its feed, which may be gone.

What the reading depends on beyond the bytes is kept in the document's name, as the fragment of its URL.
"""

from urllib.parse import parse_qsl, urlencode

from ingest.domain.telematics import AssetHeader
from ingest.sources.iso15143.page import Page, parse_page
from ingest.store.telematics.documents import MakersDocument


def document_name(url: str, *, idle_in_minutes: bool = False, about: AssetHeader | None = None) -> str:
    said = {name: text for name, text in (about or AssetHeader())._asdict().items() if text}
    fragment = urlencode(said | ({"idle": "minutes"} if idle_in_minutes else {}), errors="replace")
    return url.partition("#")[0] + (f"#{fragment}" if fragment else "")


def parse_document(document: MakersDocument) -> Page:
    """Raises UnreadablePageError."""
    said = dict(parse_qsl(document.name.partition("#")[2])) if document.feed else {}
    about = AssetHeader(*map(said.get, AssetHeader._fields))
    return parse_page(
        document.content, idle_in_minutes=said.get("idle") == "minutes", about=about if any(about) else None
    )
