"""What a caller asks of a file, and what it gets back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, Literal

from cleanhours.core.console import printable
from cleanhours.core.messages import Message

LONGEST_SHOWN_VALUE = 60


class ColumnKind(Enum):
    TEXT = auto()  # str, or what Column.parse returns
    NUMBER = auto()  # float
    YEAR = auto()  # int
    PERCENT = auto()  # float, 0 to 100
    FRACTION = auto()  # float, 0 to 1
    DATE = auto()  # date
    MOMENT = auto()  # date if no time is given, else datetime: aware only if an offset is given


DATE_KINDS = (ColumnKind.DATE, ColumnKind.MOMENT)
NUMBER_KINDS = (ColumnKind.NUMBER, ColumnKind.YEAR, ColumnKind.PERCENT, ColumnKind.FRACTION)


@dataclass(frozen=True)
class Column:
    name: str
    kind: ColumnKind
    required: bool = False
    aliases: tuple[str, ...] = ()
    minimum: float | None = None  # both limits are inclusive
    maximum: float | None = None
    unit_words: tuple[str, ...] = ()  # allowed after a number, or in the header
    parse: Callable[[str], object] | None = None  # for TEXT; raises ValueError(what to write)
    synonyms: tuple[str, ...] = ()  # read only if the file has no surer title for the column
    is_reading: bool = False  # a row in which all such columns are empty is skipped
    takes_zone_name: bool = False  # for MOMENT; the caller must settle SheetRow.zone_names


@dataclass(frozen=True)
class ReadOptions:
    """The flags --decimal, --date-order, --percent, --encoding and --sheet."""

    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["mdy", "dmy", "ymd"] | None = None
    percent: Literal["whole", "fraction"] | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Problem:
    row: int | None  # as a spreadsheet shows it
    column: str | None
    value: str | None
    text: str

    def describe(self, file_name: str) -> str:
        """One line that is safe to print, whatever the file holds."""
        place = [file_name]
        if self.row is not None:
            place.append(f"row {self.row}")
        if self.column is not None:
            place.append(f"column {shortened(self.column)}")
        if self.value is not None:
            place.append(f"value {quoted(self.value)}")
        return Message(", ".join(place), ": ", self.text).edited(printable)


@dataclass
class SheetRow:
    number: int
    values: dict[str, Any] = field(default_factory=dict)  # without empty and unreadable cells
    texts: dict[str, str] = field(default_factory=dict)  # every cell that is not empty, trimmed
    ok: bool = True  # if so, every required column is in values
    # By column, as EDT after a time. The value is then the bare clock, until the caller settles its zone.
    zone_names: dict[str, str] = field(default_factory=dict)


@dataclass
class Sheet:
    rows: list[SheetRow] = field(default_factory=list)
    columns: set[str] = field(default_factory=set)
    unknown_titles: list[str] = field(default_factory=list)
    errors: list[Problem] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)


def shortened(text: str) -> str:
    return text if len(text) <= LONGEST_SHOWN_VALUE else text[:LONGEST_SHOWN_VALUE] + "..."


def quoted(text: str) -> str:
    return f"'{printable(shortened(text))}'"
