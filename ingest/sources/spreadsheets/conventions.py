"""Cells whose meaning depends on a habit of the whole file, such as its decimal mark."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from cleanhours.core.messages import Message, Option
from ingest.sources.spreadsheets.model import Column, Problem, SheetRow, quoted

Meanings = dict[str, Any]  # a cell's value under each convention that can read it


class AmbiguousCell(NamedTuple):
    row: SheetRow
    column: Column
    meanings: Meanings
    presumed: str | None = None  # the convention that holds unless an option says otherwise

    @property
    def text(self) -> str:
        return self.row.texts[self.column.name]

    @property
    def conventions(self) -> tuple[str, ...]:
        return (self.presumed,) if self.presumed else tuple(self.meanings)

    def problem(self, text: str) -> Problem:
        return Problem(self.row.number, self.column.name, self.text, text)


@dataclass(frozen=True)
class FileConvention:
    flag: str
    wording: Mapping[str, str]  # by convention, as the flag spells it

    def option(self, choice: str | None = None) -> Option:
        return Option(self.flag.removeprefix("--").replace("-", "_"), choice)


DECIMAL_MARK = FileConvention("--decimal", {"point": "a decimal point", "comma": "a decimal comma"})
DATE_ORDER = FileConvention("--date-order", {"mdy": "month first", "dmy": "day first", "ymd": "year first"})


def settle(
    cells: Sequence[AmbiguousCell], habit: FileConvention, chosen: str | None, errors: list[Problem]
) -> list[tuple[AmbiguousCell, Any]]:
    """The cells whose value is certain, with that value. The others' rows are marked and reported."""
    if chosen:
        against = [cell for cell in cells if chosen not in cell.meanings]
        text = Message("This does not fit ", habit.option(chosen), ". Mend the cell or the option.")
        refuse_together(against, text, errors)
        return [(cell, cell.meanings[chosen]) for cell in cells if chosen in cell.meanings]

    votes = Counter(convention for cell in cells for convention in cell.conventions)
    possible = [convention for convention, count in votes.items() if count == len(cells)]
    if cells and not possible:
        _refuse_mixture(cells, habit, votes.most_common(1)[0][0], errors)
        return []
    settled, unsettled = [], []
    for cell in cells:
        values = {cell.meanings[convention] for convention in possible}
        if len(values) == 1:
            settled.append((cell, values.pop()))
        else:
            unsettled.append(cell)
    if unsettled:
        ways = Message.either(
            [Message(f"{unsettled[0].meanings[c]} (", habit.option(c), ")") for c in possible]
        )
        text = Message(
            "This could be ", ways, ", and no other cell settles it. Give the option that is right."
        )
        refuse_together(unsettled, text, errors)
    return settled


def refuse_together(cells: Sequence[AmbiguousCell], text: str, errors: list[Problem]) -> None:
    """One error, at the first cell, for all that share a cause."""
    for cell in cells:
        cell.row.ok = False
    if cells:
        extent = f" The file has {len(cells):,} such cells." if len(cells) > 1 else ""
        errors.append(cells[0].problem(Message(text, extent)))


def _refuse_mixture(
    cells: Sequence[AmbiguousCell], habit: FileConvention, usual: str, errors: list[Problem]
) -> None:
    witness = min((cell for cell in cells if usual in cell.conventions), key=lambda c: len(c.conventions))
    for cell in cells:
        cell.row.ok = False
        if usual not in cell.conventions:
            mixture = (
                f"This has {habit.wording[cell.conventions[0]]}, but {quoted(witness.text)} in row "
                f"{witness.row.number} has {habit.wording[usual]}. Write them all one way; "
            )
            errors.append(cell.problem(Message(mixture, habit.option(), " names the way that is meant.")))
