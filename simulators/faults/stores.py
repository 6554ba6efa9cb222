"""Reads the three stores with plain SQL and HTTP, so that the verdict owes nothing to the product's code."""

import json
import shutil
import sqlite3
import zlib
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from simulators.faults.waiting import PATIENCE_S
from simulators.services import query_influx

Identity = tuple[str, int]  # (run, seq)
Point = dict[str, Any]


@dataclass(frozen=True)
class StoredRecord:
    identity: Identity
    start_ms: int
    end_ms: int
    body: dict[str, Any]


class Outboxes:
    """Every record that the outbox has been seen to hold."""

    def __init__(self, home: Path) -> None:
        self._home = home
        self._packed: dict[Identity, bytes] = {}

    def look(self) -> None:
        """Only while no agent runs. It reads a copy, so that recovery is left to the next agent."""
        with TemporaryDirectory(dir=self._home.parent) as folder:
            for name in ("outbox.db", "outbox.db-wal"):
                if (self._home / name).exists():
                    shutil.copy(self._home / name, folder)
            with closing(sqlite3.connect(Path(folder) / "outbox.db")) as copy:
                for run, seq, body in copy.execute("SELECT run, seq, body FROM records"):
                    self._packed.setdefault((run, seq), body)

    def bodies(self) -> dict[Identity, dict[str, Any]]:
        return {identity: json.loads(zlib.decompress(body)) for identity, body in self._packed.items()}


class ServerSql:
    def __init__(self, home: Path, machine: str) -> None:
        self._home, self._machine = home, machine

    def newest_s(self) -> float:
        ((start_ms,),) = self._rows("SELECT max(start_ms) FROM records WHERE machine = ?", self._machine)
        return float(start_ms or 0) / 1000

    def is_in_series(self) -> bool:
        flagged = "SELECT 1 FROM records WHERE in_series = false"
        return not self._rows(f"SELECT 1 FROM series_queue UNION ALL {flagged} LIMIT 1")

    def records(self) -> list[StoredRecord]:
        rows = self._rows("SELECT run, seq, start_ms, end_ms, body FROM records")
        return [StoredRecord((run, seq), start, end, json.loads(body)) for run, seq, start, end, body in rows]

    def _rows(self, query: str, *values: str) -> list[Any]:
        uri = f"{(self._home / 'cleanhours.db').as_uri()}?mode=ro"
        with closing(sqlite3.connect(uri, uri=True, timeout=PATIENCE_S)) as connection:
            return connection.execute(query, values).fetchall()


def influx_points(url: str) -> list[Point]:
    result = query_influx(url, "SELECT * FROM engine", PATIENCE_S)
    return [
        {name: value for name, value in zip(series["columns"], values, strict=True) if value is not None}
        for series in result.get("series", [])
        for values in series["values"]
    ]
