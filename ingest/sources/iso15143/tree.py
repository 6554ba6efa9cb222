"""XML or JSON as one kind of tree: dictionaries by local name in lower case, lists of repeats, and text."""

import json
import re
from contextlib import suppress
from functools import lru_cache
from typing import Any
from xml.parsers.expat import errors

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, XMLParser

from cleanhours.core.errors import UserError

MOST_PAGE_BYTES = 32_000_000
MOST_DEPTH = 50

Node = dict[str, Any]

_DECLARATION = re.compile(r"<\?xml\s[^>]*>")
_DECLARED_ENCODING = re.compile(rb"\s*<\?xml\s[^>]*?encoding\s*=\s*[\"']([\w.-]{1,40})")
# What a careless writer lets into a machine's name: a control code, or an ampersand as it is.
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|&#(?:x0*1?[0-9a-f]|0*[12]?\d|3[01]);", re.I)
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)")
_ENDS_EARLY = {
    errors.codes[text]
    for text in (errors.XML_ERROR_NO_ELEMENTS, errors.XML_ERROR_UNCLOSED_TOKEN, errors.XML_ERROR_PARTIAL_CHAR)
}
_BREAKS_OFF = "it breaks off before its end"
_TOO_DEEP = "its elements are nested too deeply"


class UnreadablePageError(UserError):
    """Its message is a clause that follows the page's name, such as 'it breaks off before its end'."""


def looks_like_page(content: bytes) -> bool:
    """Whether it begins as XML or JSON does, and so is no spreadsheet."""
    start = content[:4096].decode(json.detect_encoding(content), "ignore")
    return bool(re.match(r'\s*(<[?!\w]|\[?\s*\{\s*["}])', start))


def read_tree(content: bytes) -> Node:
    """An XML document's root is the tree's one entry."""
    if len(content) > MOST_PAGE_BYTES:
        raise UnreadablePageError(f"it is larger than {MOST_PAGE_BYTES // 1_000_000} MB")
    text = _decode(content).strip("\ufeff\0\x1a \t\r\n")
    if text.startswith("<"):
        return _read_xml(_DECLARATION.sub("", text, count=1))
    if text.startswith(("{", "[")):
        return _read_json(text)
    raise UnreadablePageError("it is neither XML nor JSON" if text else "it is empty")


def children(node: Node, name: str) -> list[Node]:
    found = node.get(name)
    return [one for one in (found if isinstance(found, list) else [found]) if isinstance(one, dict)]


def text_of(node: Node, name: str) -> str:
    found = node.get(name)
    if isinstance(found, dict):  # An element with attributes.
        found = found.get("")
    return str(found).strip() if isinstance(found, str | bool) else ""


def _decode(content: bytes) -> str:
    """The bytes are believed before the declaration, which often stays as it was when a page is saved."""
    shown, declared = json.detect_encoding(content), _DECLARED_ENCODING.match(content)
    if shown != "utf-8":
        return content.decode(shown, "replace")
    for encoding in (shown, *([declared[1].decode()] if declared else [])):
        with suppress(ValueError, LookupError):
            if (text := content.decode(encoding)).lstrip().startswith(("<", "{", "[")):
                return text
    return content.decode("cp1252", "replace")


@lru_cache(1024)
def _local(name: str) -> str:
    return name.rpartition("}")[2].lstrip("@").lower()


def _read_json(text: str) -> Node:
    try:
        # Numbers stay text, as in XML: a serial number keeps its digits, and no number can fail the page.
        tree = json.loads(
            text,
            object_pairs_hook=lambda pairs: {_local(name): value for name, value in pairs},
            parse_float=str,
            parse_int=str,
            parse_constant=str,
            strict=False,
        )
    except json.JSONDecodeError as error:
        is_whole = error.pos < len(text) and text.endswith(("}", "]"))
        cause = f"its JSON is broken at line {error.lineno}, column {error.colno}"
        raise UnreadablePageError(cause if is_whole else _BREAKS_OFF) from None
    except RecursionError:
        raise UnreadablePageError(_TOO_DEEP) from None
    return tree if isinstance(tree, dict) else {"equipment": tree}


def _read_xml(text: str) -> Node:
    try:
        with suppress(ParseError):
            return _parse_xml(text)
        return _parse_xml(_BARE_AMPERSAND.sub("&amp;", _NOT_XML.sub(" ", text)))
    except DefusedXmlException:
        if re.match(r"\s*<!doctype\s+html", text, re.IGNORECASE):
            raise UnreadablePageError("it is a web page with a DOCTYPE, not ISO 15143-3 data") from None
        raise UnreadablePageError("it has a DOCTYPE, which is refused as unsafe") from None
    except ParseError as error:
        cause = f"its XML is broken at line {error.position[0]}"
        raise UnreadablePageError(_BREAKS_OFF if error.code in _ENDS_EARLY else cause) from None


def _parse_xml(text: str) -> Node:
    builder = _TreeBuilder()
    parser = XMLParser(target=builder, forbid_dtd=True)
    parser.feed(text.encode(errors="replace"))
    parser.close()
    return builder.close()


class _TreeBuilder:
    """A parser's target. Attributes and children are alike, and the text beside them is named ''."""

    def __init__(self) -> None:
        self._open: list[Node] = [{}]
        self._text: list[str] = []

    def start(self, _: str, attributes: dict[str, str]) -> None:
        if len(self._open) > MOST_DEPTH:
            raise UnreadablePageError(_TOO_DEEP)
        self._open.append({_local(name): value for name, value in attributes.items()})
        self._text.clear()

    def data(self, text: str) -> None:
        self._text.append(text)

    def end(self, tag: str) -> None:
        node, text = self._open.pop(), "".join(self._text).strip()
        self._text.clear()
        if node and text:
            node[""] = text
        parent, name, value = self._open[-1], _local(tag), node or text
        if name not in parent or parent[name] == value:
            parent[name] = value
        elif isinstance(parent[name], list):
            parent[name].append(value)
        else:
            parent[name] = [parent[name], value]

    def close(self) -> Node:
        return self._open[0]
