"""What a check can find."""

from collections.abc import Iterator
from enum import StrEnum
from math import isclose
from typing import Any

from pydantic import BaseModel

from ingest.programme import registered


class FindingKind(StrEnum):
    MANIFEST = "manifest"
    FILE = "file"
    FACTORS = "factors"
    REGISTRY = "registry"
    BATCH = "batch"
    CHANGED = "changed"
    REMOVED = "removed"
    ADDED = "added"
    MOVED = "moved"
    HOLE = "hole"
    FIGURE = "figure"
    ISSUED = "issued"
    ATTACHMENT = "attachment"
    TELEMATICS = "telematics"
    vars().update({kind.upper(): kind for one in registered() for kind in one.finding_kinds})


class Finding(BaseModel):
    kind: FindingKind
    text: str
    gateway: str | None = None  # Or 'log:' and a file's hash.
    run: str | None = None
    first_seq: int | None = None
    last_seq: int | None = None

    def __str__(self) -> str:
        if self.run is None:
            return f"{self.kind}: {self.text}"
        seqs = self.first_seq if self.first_seq == self.last_seq else f"{self.first_seq} to {self.last_seq}"
        return f"{self.kind}: gateway {self.gateway}, run {self.run}, sequence {seqs}: {self.text}"


class Findings(list[Finding]):
    def add(self, kind: FindingKind, text: str, gateway: str | None = None) -> None:
        self.append(Finding(kind=kind, text=text, gateway=gateway))

    def add_records(
        self, kind: FindingKind, text: str, gateway: str, run: str, first: int, last: int
    ) -> None:
        """Joins the finding before, if that is the same one about the records just before."""
        before = self[-1] if self else None
        same = (kind, text, gateway, run, first - 1)
        if before and (before.kind, before.text, before.gateway, before.run, before.last_seq) == same:
            before.last_seq = last
        else:
            self.append(
                Finding(kind=kind, text=text, gateway=gateway, run=run, first_seq=first, last_seq=last)
            )


def differences(stated: Any, recomputed: Any, place: str) -> Iterator[str]:
    """Every place in which two JSON values differ by more than the last digits of a sum."""
    if isinstance(stated, list) and isinstance(recomputed, list):
        stated, recomputed = _by_name(stated), _by_name(recomputed)
    if isinstance(stated, dict) and isinstance(recomputed, dict):
        for key in stated | recomputed:
            yield from differences(stated.get(key), recomputed.get(key), f"{place}.{key}")
    elif isinstance(stated, int | float) and isinstance(recomputed, int | float):
        if not isclose(stated, recomputed, rel_tol=1e-9, abs_tol=1e-9):
            yield f"{place} is stated as {stated:.12g}, and recomputed as {recomputed:.12g}"
    elif stated != recomputed:
        yield f"{place} is stated as {_short(stated)}, and recomputed as {_short(recomputed)}"


def _by_name(items: list[Any]) -> dict[str, Any]:
    """Rows go by their month, so that one missing row does not make all later ones differ."""
    names = [
        " ".join(filter(None, (item.get(key) for key in ("machine", "month", "period"))))
        if isinstance(item, dict) and ("month" in item or "period" in item)
        else str(index)
        for index, item in enumerate(items)
    ]
    if len(set(names)) < len(names):
        names = [str(index) for index in range(len(items))]
    return dict(zip(names, items, strict=True))


def _short(value: Any) -> str:
    return "nothing" if value is None else "an entry" if isinstance(value, dict | list) else repr(value)[:120]
