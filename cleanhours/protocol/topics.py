"""MQTT topics: cleanhours/v1/<gateway>/<kind>."""

import re
from enum import StrEnum

ANY_GATEWAY = "+"

_ROOT = "cleanhours/v1"


class TopicKind(StrEnum):
    RECORDS = "records"
    RECEIPTS = "receipts"
    WATCH = "watch"
    STATUS = "status"


def check_gateway_id(name: str) -> str:
    """Raises ValueError unless the name is safe as a topic level."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", name):
        raise ValueError("a gateway's name is up to 64 letters, digits, dots, dashes and underscores")
    return name


def topic(gateway: str, kind: TopicKind) -> str:
    return f"{_ROOT}/{gateway}/{kind}"


def gateway_of(name: str) -> str:
    return name.removeprefix(f"{_ROOT}/").partition("/")[0]
