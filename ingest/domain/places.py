"""Whose hours they are: the site that a machine was at, and the contractor that had it."""

from dataclasses import dataclass
from typing import NamedTuple


class Place(NamedTuple):
    site: str | None  # None is off site.
    contractor: str | None = None


@dataclass(frozen=True)
class PlaceFilter:
    """What a report asks for, or a person may see. None admits any, off site too."""

    sites: frozenset[str | None] | None = None
    contractor: str | None = None

    def __contains__(self, place: Place) -> bool:
        return (self.sites is None or place.site in self.sites) and self.contractor in (
            None,
            place.contractor,
        )

    def __and__(self, other: "PlaceFilter") -> "PlaceFilter":
        if self.contractor and other.contractor not in (None, self.contractor):
            return PlaceFilter(frozenset())
        sites = [each for each in (self.sites, other.sites) if each is not None]
        return PlaceFilter(
            frozenset.intersection(*sites) if sites else None, self.contractor or other.contractor
        )
