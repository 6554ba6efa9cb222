"""What one row of a table of projects asks for, checked against what is stored. It writes nothing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError
from sqlalchemy import Connection

from ingest.sources.outcome import problem
from ingest.sources.spreadsheets import Sheet, SheetRow
from programmes.nrcs372.domain.calculator import calculate
from programmes.nrcs372.domain.checks import CheckStatus
from programmes.nrcs372.domain.factors import tiers_spelt_out
from programmes.nrcs372.domain.fields import FieldErrors, ProjectSection
from programmes.nrcs372.domain.plan_content import content_of
from programmes.nrcs372.domain.project import PLAN_SECTIONS, Project, flatten
from programmes.nrcs372.services.table_columns import ACCEPTANCE, COLUMN_AT
from programmes.nrcs372.store import plans
from programmes.nrcs372.store.projects import StoredProject

_COLUMN_AT = COLUMN_AT | {field: column for column, field in ACCEPTANCE.items()}


@dataclass(frozen=True)
class ProjectRow:
    row: SheetRow
    machine: str
    stored: StoredProject | None
    content: Project
    acceptance: plans.Acceptance | None  # One to record. Its SHA-256 is not known before the project's id.

    @property
    def is_unchanged(self) -> bool:
        return self.stored is not None and self.content == self.stored.content and self.acceptance is None


def name_key(name: str | None) -> str:
    return " ".join((name or "").casefold().split())


def read_row(
    connection: Connection, sheet: Sheet, row: SheetRow, machine: str, siblings: Sequence[StoredProject]
) -> ProjectRow | None:
    """None if it has an error, which is then in `sheet`."""
    try:
        stored = _meant(row, siblings)
        history = plans.history(connection, stored.id) if stored else []
        content = _content(row, stored, history)
        if not row.ok:  # What it seems to lack may be in the cell that could not be read.
            return None
        acceptance = _acceptance(row, history)
        criteria = content_of(0, content.plan, content.eligibility).criteria if acceptance else []
    except FieldErrors as error:
        sheet.errors += (
            problem(row, _COLUMN_AT.get(at, "project"), text) for at, text in error.problems.items()
        )
        return None
    notes = _to_check(content)
    if failed := [check.title for check in criteria if check.status is CheckStatus.NOT_MET]:
        notes.append(("accepted_on", f"the acceptance is recorded, though not met: {'; '.join(failed)}"))
    asked = ProjectRow(row, machine, stored, content, acceptance)
    if not asked.is_unchanged:
        sheet.warnings += (problem(row, column, text) for column, text in notes)
    return asked


def _meant(row: SheetRow, siblings: Sequence[StoredProject]) -> StoredProject | None:
    name = name_key(row.values.get("project"))
    found = [one for one in siblings if not name or name_key(one.content.about.name) == name]
    if len(found) > 1:
        which = "of this name. Rename one" if name else "already. Give the name of one, or a new name"
        raise FieldErrors({"about.name": f"the machine has {len(found)} projects {which}"})
    return found[0] if found else None


def _content(row: SheetRow, stored: StoredProject | None, history: Sequence[plans.Version]) -> Project:
    """An empty cell leaves what is stored, which may have been filled in since."""
    given = {path: row.values[name] for path, name in COLUMN_AT.items() if row.values.get(name) is not None}
    earlier = stored.content if stored else Project()
    if stored:
        given.pop("about.name", None)  # It differs at most in case.
    sections = {path.partition(".")[0] for path in given}
    values = {section: getattr(earlier, section).model_dump(exclude_none=True) for section in sections}
    for path, value in given.items():
        *parents, last = path.split(".")
        branch: dict[str, Any] = values
        for parent in parents:
            branch = branch[parent]
        branch[last] = value
    try:
        checked = Project.model_validate(values)
    except ValidationError as error:
        raise FieldErrors.of(error) from None
    if history:
        _require_known_plan(
            checked, [path for path in given if path.startswith(PLAN_SECTIONS)], earlier, history
        )
        sections -= set(PLAN_SECTIONS)
    return earlier.model_copy(update={section: getattr(checked, section) for section in sections})


def _require_known_plan(
    checked: Project, paths: Sequence[str], in_force: Project, history: Sequence[plans.Version]
) -> None:
    """A table from before an amendment is no error, and does not undo the amendment."""
    asked = _flat(checked)
    if not any(
        all(asked[path] == known[path] for path in paths) for known in (_flat(one.plan) for one in history)
    ):
        now = _flat(in_force)
        text = "the accepted plans have {}. A change needs an amendment, on the project's page"
        raise FieldErrors(
            {path: text.format(now[path] or "nothing here") for path in paths if asked[path] != now[path]}
        )


def _flat(facts: ProjectSection) -> Mapping[str, object]:
    return flatten(facts.model_dump(mode="json"))


def _acceptance(row: SheetRow, history: Sequence[plans.Version]) -> plans.Acceptance | None:
    given = {field: row.values[column] for column, field in ACCEPTANCE.items() if column in row.values}
    if not given:
        return None
    recorded = {field: getattr(history[0], field) for field in ACCEPTANCE.values()} if history else {}
    if lacking := [field for field in ACCEPTANCE.values() if field not in recorded | given]:
        raise FieldErrors(
            dict.fromkeys(lacking, "an acceptance needs accepted_on, accepted_by and signed_by")
        )
    try:
        acceptance = plans.Acceptance(sha256="not yet known", **recorded | given)
    except ValidationError as error:
        raise FieldErrors.of(error) from None
    if other := {field: value for field, value in recorded.items() if value != getattr(acceptance, field)}:
        text = "the acceptance is on record with {}, and cannot be changed"
        raise FieldErrors({field: text.format(value) for field, value in other.items()})
    return None if history else acceptance


def _to_check(content: Project) -> list[tuple[str, str]]:
    """By column."""
    try:
        return [("machine", tiers_spelt_out(note)) for note in calculate(content.proposal).notes]
    except FieldErrors as error:
        return [
            (_COLUMN_AT.get(f"proposal.{path}", "project"), f"there is no calculation yet: {text}")
            for path, text in error.problems.items()
        ]
