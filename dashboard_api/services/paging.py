"""Long lists are given a page at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from pydantic import BaseModel

_Item = TypeVar("_Item")


class Page(BaseModel, Generic[_Item]):
    items: list[_Item]
    total: int
    offset: int
    limit: int


@dataclass
class Paging:
    offset: int = 0
    limit: int = 100

    def of(self, items: Sequence[_Item]) -> Sequence[_Item]:
        return items[self.offset : self.offset + self.limit]

    def page(self, items: Sequence[_Item], total: int) -> Page[_Item]:
        """`items` are those of this page."""
        return Page(items=list(items), total=total, offset=self.offset, limit=self.limit)

    def cut(self, everything: Sequence[_Item]) -> Page[_Item]:
        return self.page(self.of(everything), len(everything))
