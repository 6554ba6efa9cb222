"""How a programme puts its rows in a bundle, and checks them there."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from pydantic import BaseModel
from sqlalchemy import Connection

from ingest.audit.archive import Bundle, BundleWriter
from ingest.audit.findings import Findings
from ingest.audit.layout import ChangeLine

_Summary = TypeVar("_Summary", bound=BaseModel)


@dataclass(frozen=True)
class BundlePart(Generic[_Summary]):
    field: str  # Of the verdict. It lists what `check` returns.
    summary: type[_Summary]
    write: Callable[[Connection, BundleWriter, Collection[str]], None]  # Is given the report's machines.
    check: Callable[[Bundle, Sequence[ChangeLine], Findings], list[_Summary]]  # Also gets older bundles.
    describe: Callable[[list[_Summary]], Iterable[str]]
