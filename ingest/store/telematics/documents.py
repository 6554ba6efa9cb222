"""A maker's reply or file, kept as it was received. It is the maker's unsigned word."""

from hashlib import sha256
from typing import NamedTuple

import zstandard
from sqlalchemy import Connection, select

from cleanhours.core.errors import UserError
from ingest.store import tables

_document = tables.telematics_documents.c
_LEVEL, _SLOW_LEVEL = 9, 19
_SLOW_UP_TO_BYTES = 40_000  # A small fleet has few machines to share a reply's cost.
_BASE_LASTS_MS = 30 * 24 * 3_600_000


class MakersDocument(NamedTuple):
    name: str  # The URL that was asked, or the file's name.
    content: bytes
    received_ms: int
    feed: str | None = None  # None for a file.


def add_document(connection: Connection, document: MakersDocument) -> int:
    """Replies to one URL differ in little but their numbers, so each is compressed against an earlier one."""
    name, content, received_ms, feed = document
    row: dict[str, object] = {"received_ms": received_ms, "feed": feed}
    recent = _document.received_ms > received_ms - _BASE_LASTS_MS
    query = select(_document.id, _document.content).where(
        _document.name == name, _document.feed == feed, recent
    )
    if base := feed and connection.execute(query.order_by(_document.id.desc()).limit(1)).first():
        row |= {"base": base.id, "content": _pack(content, _unpack(base.content))}
    else:
        row |= {"name": name, "sha256": sha256(content).hexdigest(), "content": _pack(content)}
    return int(
        connection.execute(tables.telematics_documents.insert().returning(_document.id), row).scalar_one()
    )


def read_document(connection: Connection, number: int) -> MakersDocument:
    row = connection.execute(select(tables.telematics_documents).where(_document.id == number)).one()
    base = None if row.base is None else read_document(connection, row.base)
    try:
        content = _unpack(row.content, base.content if base else None)
    except zstandard.ZstdError:
        raise UserError(f"The stored telematics document {number} is damaged. Restore a backup.") from None
    return MakersDocument(base.name if base else row.name, content, row.received_ms, row.feed)


def _pack(content: bytes, base: bytes | None = None) -> bytes:
    level = _SLOW_LEVEL if base and len(content) <= _SLOW_UP_TO_BYTES else _LEVEL
    return zstandard.ZstdCompressor(level, _dictionary(base), write_checksum=True).compress(content)


def _unpack(packed: bytes, base: bytes | None = None) -> bytes:
    return zstandard.ZstdDecompressor(_dictionary(base)).decompress(packed)


def _dictionary(base: bytes | None) -> zstandard.ZstdCompressionDict | None:
    return None if base is None else zstandard.ZstdCompressionDict(base, zstandard.DICT_TYPE_RAWCONTENT)
