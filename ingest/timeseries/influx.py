"""InfluxDB through /write and /query (InfluxQL), the two endpoints that 1.x, 2.x and 3.x share."""

import gzip
import json
import re
from collections.abc import Sequence
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

from influxdb_client.client.influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3 import exceptions as http_errors

from cleanhours.core.errors import UserError

CONNECT_TIMEOUT_MS = 2_000
READ_TIMEOUT_MS = 10_000
MAX_CAUSE_CHARACTERS = 300

_ONLY_EXPIRED_POINTS_DROPPED = re.compile(r"partial write: points beyond retention policy")


class InfluxUnavailable(Exception):  # noqa: N818
    """InfluxDB did not do what was asked. The message is one line and gives the cause."""


class Influx:
    """One database. Every call is synchronous, is tried once, and raises InfluxUnavailable if it fails.

    A token of the form "user:password" is a 1.x sign-in. Proxy variables in the environment are not used.
    """

    def __init__(self, url: str, database: str, token: str | None = None) -> None:
        _check_url(url)
        if token and not token.isprintable():
            raise UserError("The InfluxDB token holds a line break or a control character. Copy it again.")
        self.url = url
        self.database = database
        self._is_local = urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")
        self._client = InfluxDBClient(url, token or "", auth_basic=":" in (token or ""))
        self._api: Any = self._client.api_client

    def ensure_database(self) -> None:
        """Create the database, unless it is there already."""
        name = self.database.replace("\\", "\\\\").replace('"', '\\"')
        try:
            self.query(f'CREATE DATABASE "{name}"')
        except InfluxUnavailable as refusal:
            if isinstance(refusal.__cause__, http_errors.HTTPError):
                raise
            # Only a 1.x admin may create one, but any user can list those that are granted to them.
            if not any(row.get("name") == self.database for row in self.query("SHOW DATABASES")):
                raise

    def write(self, lines: Sequence[str]) -> None:
        """Return once the lines, timed in milliseconds, are stored. After a failure some of them may be.

        Lines older than the database keeps are dropped, which is no failure: no retry would store them.
        """
        if not lines:
            return
        body, headers = "\n".join(lines).encode(), {"Content-Type": "text/plain; charset=utf-8"}
        if not self._is_local:  # With no network to spare, packing only costs time at both ends.
            body, headers["Content-Encoding"] = gzip.compress(body, compresslevel=1), "gzip"
        try:
            self._post(
                "/write",
                query_params=[("db", self.database), ("precision", "ms")],
                header_params=headers,
                body=body,
            )
        except InfluxUnavailable as refusal:
            if not _ONLY_EXPIRED_POINTS_DROPPED.search(str(refusal)):
                raise

    def query(self, influxql: str, /, **params: str | float) -> list[dict[str, Any]]:
        """One dict for each row, with the tags of its group, and `time` in epoch milliseconds.

        `$name` in the query takes the parameter `name`. A time goes in as integer *nanoseconds* or as
        RFC 3339 text, and a tag as `tag_value(text)`.
        """
        body = self._post(
            "/query",
            query_params=[("db", self.database), ("epoch", "ms")],
            header_params={"Content-Type": "application/x-www-form-urlencoded", "Accept": "application/json"},
            post_params=[("q", influxql), ("params", json.dumps(params))],
        )
        try:
            answer = json.loads(body)
            results = [answer] if "error" in answer else answer["results"]
        except (ValueError, KeyError, TypeError) as error:
            raise self._unavailable("gave an answer that is not InfluxDB's. Check the URL") from error
        rows = []
        for result in results:
            if "error" in result:
                raise self._unavailable(f"refused the query: {result['error']}")
            for series in result.get("series", []):
                if series.get("partial") or result.get("partial"):
                    raise self._unavailable("cut its answer short. Raise its max-row-limit")
                for values in series.get("values", []):
                    rows.append(series.get("tags", {}) | dict(zip(series["columns"], values, strict=True)))
        return rows

    def close(self) -> None:
        self._api.rest_client.pool_manager.clear()

    def _post(self, path: str, **request: object) -> bytes:
        try:
            response = self._api.call_api(
                path,
                "POST",
                _preload_content=False,
                _return_http_data_only=True,
                _request_timeout=(CONNECT_TIMEOUT_MS, READ_TIMEOUT_MS),
                **request,
            )
            body: bytes = response.data
        except ApiException as error:
            raise self._unavailable(_describe_status(error)) from error
        except http_errors.NewConnectionError as error:  # urllib3 makes this a kind of time-out
            raise self._unavailable(f"cannot be reached: {error.__cause__ or error}") from error
        except http_errors.TimeoutError as error:
            raise self._unavailable("timed out") from error
        except http_errors.HTTPError as error:
            raise self._unavailable(f"broke off the connection: {error}") from error
        if path == "/write" and response.status != HTTPStatus.NO_CONTENT:
            # A proxy's sign-in page answers 200 too, and must not pass for stored points.
            raise self._unavailable(f"answered a write with HTTP {response.status}, not 204. Check the URL")
        return body

    def _unavailable(self, cause: str) -> InfluxUnavailable:
        return InfluxUnavailable(f"InfluxDB at {self.url} {' '.join(cause.split())[:MAX_CAUSE_CHARACTERS]}.")


def _describe_status(error: ApiException) -> str:
    detail = (error.body or b"").decode(errors="replace") or error.reason
    if error.status in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
        return f"refused the sign-in (HTTP {error.status}). Check the token and its rights: {detail}"
    return f"answered HTTP {error.status}: {detail}"


def _check_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or "@" in url:
        # The URL is not quoted, as it may hold a password.
        raise UserError(
            "The InfluxDB URL must have the form http://HOST:8086. Give any user:password as the token."
        )
