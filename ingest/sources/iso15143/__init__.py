"""Reads ISO 15143-3 (AEMP 2.0) and AEMP 1.2 documents, as XML or JSON."""

from ingest.sources.iso15143.page import Page, parse_page
from ingest.sources.iso15143.stored import document_name, parse_document
from ingest.sources.iso15143.tree import MOST_PAGE_BYTES, UnreadablePageError, looks_like_page

__all__ = [
    "MOST_PAGE_BYTES",
    "Page",
    "UnreadablePageError",
    "document_name",
    "looks_like_page",
    "parse_document",
    "parse_page",
]
