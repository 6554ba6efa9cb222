"""Paging and times, the same on every route."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Generic, TypeVar

from fastapi import Query
from pydantic import BaseModel

_Item = TypeVar("_Item")


class Page(BaseModel, Generic[_Item]):
    items: list[_Item]
    total: int
    offset: int
    limit: int


@dataclass
class Paging:
    offset: Annotated[int, Query(ge=0, le=10**9)] = 0
    limit: Annotated[int, Query(ge=1, le=1000)] = 100

    def of(self, items: Sequence[_Item]) -> Sequence[_Item]:
        return items[self.offset : self.offset + self.limit]

    def page(self, items: Sequence[_Item], total: int) -> Page[_Item]:
        """`items` are those of this page."""
        return Page(items=list(items), total=total, offset=self.offset, limit=self.limit)
