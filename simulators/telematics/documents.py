"""A document written as XML or JSON, in a maker's spelling."""

import re
from functools import cache
from html import escape
from typing import Any

from simulators.telematics.elements import Node
from simulators.telematics.exchange import Reply, json_reply
from simulators.telematics.makers import Body, JsonKeys, Maker, Namespace

_NAMESPACES = {
    Namespace.ISO: "http://standards.iso.org/iso/15143/-3",
    Namespace.JCMA: "http://www.jcmanet.or.jp/english2017/ISO/15143/-3/20190501",
    Namespace.AEMP: "http://schemas.aemp.org/fleet",
}


def write(maker: Maker, root: str, content: Node, accept: str) -> Reply:
    if maker.body == Body.JSON or (maker.body == Body.BY_ACCEPT and _prefers_json(accept)):
        if maker.json_keys != JsonKeys.AS_XML:
            content = _respelled(content, maker.json_keys)
        return json_reply(200, {root: content} if maker.json_in_fleet else content)
    return write_xml(maker, root, content)


def write_xml(maker: Maker, root: str, content: Node, doctype: str = "") -> Reply:
    attributes = {"xmlns", "version", "snapshotTime", *([] if maker.time_as_child else [maker.time_name])}
    if maker.namespace in _NAMESPACES:
        content = {"xmlns": _NAMESPACES[maker.namespace], **content}
    text = f'<?xml version="1.0" encoding="UTF-8"?>\n{doctype}{_xml(root, content, attributes)}'
    return Reply(200, text.encode(), {"Content-Type": "application/xml; charset=utf-8"})


def _prefers_json(accept: str) -> bool:
    first = re.search("json|xml", accept)
    return first is not None and first[0] == "json"


def _xml(name: str, value: object, attributes: set[str]) -> str:
    if isinstance(value, dict):
        opening, children = name, ""
        for key, item in value.items():
            if key in attributes:
                opening += f' {key}="{escape(item)}"'
            else:
                children += _xml(key, item, attributes)
        return f"<{opening}>{children}</{name}>"
    if isinstance(value, list):
        return "".join(_xml(name, item, attributes) + "\n" for item in value)
    return f"<{name}>{escape(value) if isinstance(value, str) else str(value).lower()}</{name}>"


def _respelled(value: Any, keys: JsonKeys) -> Any:
    if isinstance(value, list):
        return [_respelled(item, keys) for item in value]
    if not isinstance(value, dict):
        return value
    if keys == JsonKeys.CAPITAL and "rel" in value:
        value = value | {"rel": value["rel"].capitalize()}
    return {_key(name, keys): _respelled(item, keys) for name, item in value.items()}


@cache
def _key(name: str, keys: JsonKeys) -> str:
    if keys == JsonKeys.CAPITAL:
        return name[0].upper() + name[1:]
    return re.sub("^[A-Z]+?(?=[A-Z]?[a-z]|$)", lambda start: start[0].lower(), name)  # OEMName is oemName.
