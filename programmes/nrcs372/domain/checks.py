"""The result of checking one requirement."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from pydantic import BaseModel

ADVICE = "This is advice, from what was entered. NRCS decides whether a project meets the standard."

_DECIMALS = 9


class CheckStatus(StrEnum):
    MET = "met"
    NOT_MET = "not_met"
    MISSING_EVIDENCE = "missing_evidence"

    @classmethod
    def of(cls, holds: bool | None) -> "CheckStatus":
        return cls.MISSING_EVIDENCE if holds is None else cls.MET if holds else cls.NOT_MET

    @property
    def words(self) -> str:
        return self.replace("_", " ").capitalize()


class Finding(NamedTuple):
    holds: bool | None  # None: evidence is missing.
    text: str


class Check(BaseModel):
    id: str
    title: str
    status: CheckStatus
    reason: str
    figures: dict[str, float | bool | str | None] = {}

    @property
    def is_optional_and_empty(self) -> bool:
        return self.status is CheckStatus.MISSING_EVIDENCE and self.figures.get("required") is False

    @property
    def words(self) -> str:
        return "Optional" if self.is_optional_and_empty else self.status.words


def reaches(value: float, least: float) -> bool:
    """A value that is exactly on a threshold on paper may miss it in binary."""
    return round(value - least, _DECIMALS) >= 0


def shown_beside(value: float, threshold: float) -> str:
    """With enough decimals that 14.96 does not read as 15.0."""
    for decimals in range(1, _DECIMALS):
        if round(value, decimals) != threshold or not round(value - threshold, _DECIMALS):
            return f"{value:.{decimals}f}"
    return f"{value:.{_DECIMALS}f}"


def first_few(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
