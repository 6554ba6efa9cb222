"""What an import did, or why it did nothing."""

from dataclasses import dataclass, field
from typing import Literal

from cleanhours.core.errors import UserError
from ingest.sources.spreadsheets import Problem, Sheet, SheetRow

MAX_PROBLEMS_SHOWN = 1000

Effect = Literal["added", "replaced", "unchanged"]


@dataclass
class ImportOutcome:
    added: int = 0
    replaced: int = 0
    unchanged: int = 0
    warnings: list[str] = field(default_factory=list)
    effects: dict[int, Effect] = field(default_factory=dict)  # By row number.
    subjects: dict[int, object] = field(default_factory=dict)  # What each row has become.
    import_id: int | None = None  # By which it is undone. None if nothing was stored.

    def count(self, row: SheetRow, subject: object, effect: Effect) -> None:
        setattr(self, effect, getattr(self, effect) + 1)
        self.effects[row.number], self.subjects[row.number] = effect, subject


class ImportRefusedError(UserError):
    def __init__(self, file_name: str, sheet: Sheet) -> None:
        errors = sorted(sheet.errors, key=lambda problem: problem.row or 0)
        self.problems = [problem.describe(file_name) for problem in errors]
        self.warnings = [warning.describe(file_name) for warning in sheet.warnings]
        lines = [f"{file_name} has {len(errors)} error(s). Nothing was stored.", *shortened(self.problems)]
        # A misspelt header is often the cause of the errors.
        lines += (f"warning: {warning}" for warning in self.warnings[:20])
        super().__init__("\n".join(lines))


def shortened(lines: list[str]) -> list[str]:
    left_out = len(lines) - MAX_PROBLEMS_SHOWN
    return lines if left_out <= 0 else [*lines[:MAX_PROBLEMS_SHOWN], f"... and {left_out:,} more."]


def problem(row: SheetRow, column: str, text: str) -> Problem:
    return Problem(row.number, column, row.texts.get(column), text)
