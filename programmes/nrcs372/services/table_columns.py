"""The columns of a table of projects. Most are the fields of a project's sections, and follow from them."""

import io
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from enum import Enum
from typing import Literal, get_origin

from ingest.imports.columns import COLUMNS, TableKind
from ingest.sources.spreadsheets import Column, ColumnKind
from ingest.sources.spreadsheets.grid import NO_VALUE
from ingest.sources.spreadsheets.numbers import read_number
from programmes.nrcs372.domain.fields import ProjectSection
from programmes.nrcs372.domain.project import Section, model_of
from programmes.nrcs372.domain.stored import bare_type
from programmes.nrcs372.services.labels import field_label

KIND = "nrcs372-projects"
ACCEPTANCE = {"accepted_on": "decided_on", "accepted_by": "decided_by", "signed_by": "signed_by"}

_SECTIONS: tuple[Section, ...] = ("about", "proposal", "eligibility", "specifications", "installation")
_NAMES = {
    "about.name": "project",
    "proposal.equipment_type": "type",
    "proposal.old.rated_hp": "old_hp",
    "proposal.new.rated_hp": "new_hp",
    "proposal.retrofit.device_type": "device",
    "proposal.retrofit.make": "device_make",
    "proposal.retrofit.model": "device_model",
    "proposal.retrofit.annual_hours": "new_annual_hours",
    "installation.serial": "installed_serial",
}
_ALIASES = {
    "project": ("project_name",),
    "programme": ("program",),
    "rule_set": ("state",),
    "type": ("equipment_type",),
    "annual_hours": ("hours", "hours_a_year"),
    "old_hp": ("old_rated_hp",),
    "new_hp": ("new_rated_hp",),
    "old_year": ("old_engine_year",),
    "new_year": ("new_engine_year",),
    "cost_usd": ("cost",),
    "installed_on": ("installed",),
}
_UNIT_WORDS = {
    "h": ("h", "hr", "hrs", "hour", "hours"),
    "hp": ("hp", "bhp"),
    "years": ("years", "year", "yr", "yrs"),
    "months": ("months", "month", "mo"),
    "g/bhp-h": ("g/bhp-h", "g/bhp-hr", "g/hp-h", "g/hp-hr"),
    "%": ("%",),
}
_DOLLARS = Column("cost_usd", ColumnKind.NUMBER, unit_words=("usd", "dollars"))


def _unless_empty(parse: Callable[[str], object]) -> Callable[[str], object]:
    return lambda text: None if text.lower() in NO_VALUE else parse(text)


def _choice(text: str) -> str:
    word = re.sub(r"[\s-]+", "_", text.lower())
    return "replacement" if word == "repower" else word


def _yes_or_no(text: str) -> bool:
    if text.lower() not in ("yes", "y", "true", "1", "no", "n", "false", "0"):
        raise ValueError("write yes or no")
    return text.lower() in ("yes", "y", "true", "1")


def _dollars(text: str) -> float:
    """Nobody means thousandths of a dollar, so 46,000 and 46.000 are both thousands."""
    number = read_number(text.strip("$ "), _DOLLARS)
    return max(number.values()) if isinstance(number, dict) else number


def _fields(model: type[ProjectSection], path: str) -> Iterator[tuple[str, object]]:
    for name, field in model.model_fields.items():
        kind = bare_type(field.annotation)
        if isinstance(kind, type) and issubclass(kind, ProjectSection):
            yield from _fields(kind, f"{path}.{name}")
        else:
            yield f"{path}.{name}", kind


def _column(path: str, kind: object) -> Column:
    name = _NAMES.get(path) or path.partition(".")[2].removeprefix("retrofit.").replace(".", "_")
    column = Column(name, ColumnKind.TEXT, aliases=_ALIASES.get(name, ()))
    if name == _DOLLARS.name:
        return replace(column, parse=_unless_empty(_dollars), unit_words=_DOLLARS.unit_words)
    if kind is bool:
        return replace(column, parse=_unless_empty(_yes_or_no))
    if get_origin(kind) is Literal or (isinstance(kind, type) and issubclass(kind, Enum)):
        return replace(column, parse=_unless_empty(_choice))
    if kind is not float:
        kinds: dict[object, ColumnKind] = {int: ColumnKind.YEAR, date: ColumnKind.DATE}
        return replace(column, kind=kinds.get(kind, ColumnKind.TEXT))
    if name.endswith("load_factor"):
        return replace(column, kind=ColumnKind.FRACTION)
    if name.endswith("_pct"):
        return replace(column, kind=ColumnKind.PERCENT)
    return replace(column, kind=ColumnKind.NUMBER, unit_words=_UNIT_WORDS[field_label(path).unit or ""])


_OF_PATH = {path: _column(path, kind) for one in _SECTIONS for path, kind in _fields(model_of(one), one)}
_OF_MACHINES = {column.name: column for column in COLUMNS[TableKind.MACHINES]}

COLUMN_AT = {path: column.name for path, column in _OF_PATH.items()}  # By a field's dotted path.
TABLE_COLUMNS = (
    replace(_OF_MACHINES["id"], name="machine", aliases=("machine_id",)),
    _OF_MACHINES["site"],
    _OF_MACHINES["timezone"],
    *(column for path, column in _OF_PATH.items() if not path.startswith("installation")),
    Column("accepted_on", ColumnKind.DATE, aliases=("accepted",)),
    Column("accepted_by", ColumnKind.TEXT),
    Column("signed_by", ColumnKind.TEXT),
    *(column for path, column in _OF_PATH.items() if path.startswith("installation")),
)


def template(as_workbook: bool) -> bytes:
    names = [column.name for column in TABLE_COLUMNS]
    if not as_workbook:
        return f"{','.join(names)}\n".encode()
    from openpyxl import Workbook  # Slow to import.

    book, file = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet(KIND)
    sheet.freeze_panes = "B2"
    sheet.append(names)
    book.save(file)
    return file.getvalue()
