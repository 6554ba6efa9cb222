"""An HTTP request and its reply, apart from any socket."""

import json
from dataclasses import dataclass, field
from datetime import datetime


@dataclass
class Request:
    time: datetime
    method: str
    path: str  # As sent, with any query.
    headers: dict[str, str]  # Names are in lower case.
    form: dict[str, str]
    status: int = 0  # The reply's.


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)
    breaks_off: bool = False  # The connection ends halfway through the body.


def json_reply(status: int, content: object, headers: dict[str, str] | None = None) -> Reply:
    return Reply(
        status, json.dumps(content).encode(), {"Content-Type": "application/json", **(headers or {})}
    )


def refusal(status: int, message: str, headers: dict[str, str] | None = None) -> Reply:
    return json_reply(status, {"statusCode": status, "message": message}, headers)
