"""A section of a project as the fields of a form, and back."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, get_args, get_origin

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from dashboard_api.pages.data_entry.form import FormField, sentence
from ingest.sources.spreadsheets import Column, ColumnKind
from ingest.sources.spreadsheets.fields import read_fields
from programmes.nrcs372.domain.fields import ProjectSection, Prose, equipment_types
from programmes.nrcs372.domain.project import MOST_SERVICES, PLAN_SECTIONS, Project, Section, model_of
from programmes.nrcs372.domain.rules import RuleSet
from programmes.nrcs372.domain.stored import bare_type
from programmes.nrcs372.pages.form_groups import APPLIES, GROUPS, FieldGroup, conditions_of
from programmes.nrcs372.services.labels import field_label, label
from programmes.nrcs372.store.projects import flatten

_SPARE_ROWS = 3
_SERVICE_ROW = re.compile(r"services\.([0-9]{1,2})\.(?:work|interval_hours)")
_ISO_DAY = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
# Nobody means thousandths of these, so '1.200' may well be twelve hundred.
_COARSE_UNITS = ("$", "h", "US gallons")
_THOUSANDS_POINT = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9.,])")
_UNIT_WORDS = {
    "h": ("hours", "h", "hr", "hrs"),
    "hp": ("hp", "bhp", "horsepower"),
    "years": ("years", "year", "yr", "yrs"),
    "months": ("months", "month", "mo"),
    "inches": ("inches", "inch", "in"),
    "US gallons": ("US gallons", "gallons", "gal"),
    "g/bhp-h": ("g/bhp-h", "g/bhp-hr", "g/hp-h", "g/hp-hr"),
    "$": ("dollars", "usd"),
}
_UNIT_SIGNS = {"$": "$", "%": "%", "inches": '"\u201d\u2033'}  # A phone curls the quote.
_PLAINER = {
    "greater_than_equal": "write {ge:,.12g} or more",
    "greater_than": "write more than {gt:,.12g}",
    "less_than_equal": "write {le:,.12g} or less",
    "string_too_long": "write at most {max_length:,} characters",
    **dict.fromkeys(("int_from_float", "int_parsing_size"), "write the year in four digits"),
    "missing": "fill this in, or empty the row",
    **dict.fromkeys(("enum", "literal_error", "bool_parsing"), "choose one from the list"),
}


@dataclass(frozen=True)
class Input(FormField):
    is_prose: bool
    conditions: list[str]


@dataclass(frozen=True)
class Fieldset:
    group: FieldGroup
    inputs: list[Input]

    @property
    def is_open(self) -> bool:
        return any(each.value or each.error or each.warning for each in self.inputs)

    @property
    def conditions(self) -> list[str]:
        return [name for name in APPLIES if all(name in each.conditions for each in self.inputs)]


@dataclass
class SectionForm:
    section: Section
    typed: Mapping[str, str]
    rules: RuleSet | None = None
    errors: dict[str, str] = field(default_factory=dict)  # By name.
    lacking: dict[str, str] = field(default_factory=dict)  # Shown, but no bar to saving.

    @property
    def names(self) -> list[str]:
        return [name for group in GROUPS[self.section] for name in self._names_in(group)]

    @property
    def filled(self) -> dict[str, str]:
        return {name: self.typed[name] for name in self.names if self.typed.get(name, "").strip()}

    @property
    def left_out(self) -> list[str]:
        """Filled in before a choice ruled them out. They are out of sight, so they must not count."""
        return [name for name in self.filled if not all(APPLIES[c](self.typed) for c in conditions_of(name))]

    @property
    def fieldsets(self) -> list[Fieldset]:
        return [Fieldset(group, [*map(self._input, self._names_in(group))]) for group in GROUPS[self.section]]

    def caption(self, name: str) -> str:
        is_elsewhere = name.partition(".")[0] in PLAN_SECTIONS  # An amendment is checked whole.
        return label(name if is_elsewhere else f"{self.section}.{name}", self.rules)

    def read(self) -> ProjectSection | None:
        """None if there are errors, which it keeps."""
        values: dict[str, Any] = {}
        for name in self.filled.keys() - set(self.left_out):
            *parents, last = name.split(".")
            inner = values
            for parent in parents:
                inner = inner.setdefault(parent, {})
            try:
                if (value := self._value(name)) is not None:
                    inner[last] = value
            except ValueError as error:
                self.errors[name] = str(error)
        rows = sorted(values.get("services", ()), key=int)
        if rows:
            values["services"] = [values["services"][row] for row in rows]
        try:
            facts = model_of(self.section).model_validate(values)
        except ValidationError as error:
            for problem in error.errors():
                path = [rows[part] if isinstance(part, int) else part for part in problem["loc"]]
                self.errors.setdefault(".".join(path), _worded(problem))
            return None
        return None if self.errors else facts

    def _value(self, name: str) -> object:
        kind, text = bare_type(self._annotation(name)), self.typed[name]
        if kind not in (int, float, date):
            return text  # pydantic reads 'yes' and 'no'.
        unit = field_label(f"{self.section}.{name}").unit or ""
        if kind is not date:
            as_read = ColumnKind.FRACTION if name.endswith("load_factor") else ColumnKind.NUMBER
            text = text.strip().strip(_UNIT_SIGNS.get(unit, "")) or text
        else:
            as_read = ColumnKind.DATE
        if unit in _COARSE_UNITS and (found := _THOUSANDS_POINT.match(text.strip())):
            number = found[0]
            raise ValueError(f"this can be read two ways: write {number.replace('.', '')} or {number}0")
        column = Column("This field", as_read, unit_words=_UNIT_WORDS.get(unit, ()))
        sheet = read_fields({column.name: text}, [column])
        if problems := sheet.errors + sheet.warnings:
            raise ValueError("write the day as 2024-03-31" if kind is date else problems[0].text)
        return sheet.rows[0].values.get(column.name)

    def _annotation(self, name: str) -> Any:
        annotation: Any = model_of(self.section)
        for part in name.split("."):
            is_row = get_origin(annotation) is tuple
            annotation = get_args(annotation)[0] if is_row else annotation.model_fields[part].annotation
        return annotation

    def _names_in(self, group: FieldGroup) -> list[str]:
        if group.names != "services":
            return group.names.split()
        return [f"services.{row}.{name}" for row in range(self._rows) for name in ("work", "interval_hours")]

    @cached_property
    def _rows(self) -> int:
        used = [
            int(row[1]) for name, text in self.typed.items() if text and (row := _SERVICE_ROW.fullmatch(name))
        ]
        return min(max(used, default=-1) + 1 + _SPARE_ROWS, MOST_SERVICES)

    def _input(self, name: str) -> Input:
        path, annotation, value = f"{self.section}.{name}", self._annotation(name), self.typed.get(name, "")
        found, kind = field_label(path, self.rules), bare_type(annotation)
        if _SERVICE_ROW.fullmatch(name):
            found = found._replace(text=label(path).removesuffix(f" ({found.unit})"))
        if found.choices and value and value not in dict(found.choices):
            found = found._replace(choices=(*found.choices, (value, value)))
        error, lack = self.errors.get(name), self.lacking.get(name)
        return Input(
            name=name,
            label=found,
            required=False,
            is_date=kind is date and _fits_a_date_picker(value),
            has_clock=False,
            is_number=kind in (int, float),
            value=value,
            clock="",
            error=error and sentence(error),
            warning=lack and sentence(lack),
            is_prose=Prose in get_args(annotation),
            conditions=conditions_of(name),
        )


def typed_from(project: Project, section: Section) -> dict[str, str]:
    values = flatten(getattr(project, section).model_dump(mode="json", exclude_none=True))
    return {name: _as_typed(f"{section}.{name}", value) for name, value in values.items()}


def suggestions() -> dict[str, list[str]]:
    """By name, for the fields that take other words too."""
    types = equipment_types()
    devices = ["DPF", "SCR", "DOC", "DPF+SCR", "DPF+DOC", "other"]
    return {"equipment_type": types, "displaced_type": types, "retrofit.device_type": devices}


def _as_typed(path: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    text = repr(value).removesuffix(".0")
    return text + "0" * bool(field_label(path).unit in _COARSE_UNITS and _THOUSANDS_POINT.fullmatch(text))


def _fits_a_date_picker(text: str) -> bool:
    """A browser empties one that holds anything else."""
    try:
        return not text or bool(_ISO_DAY.fullmatch(text) and date.fromisoformat(text))
    except ValueError:
        return False


def _worded(problem: ErrorDetails) -> str:
    plain = _PLAINER.get(problem["type"])
    return plain.format(**problem.get("ctx", {})) if plain else problem["msg"].removeprefix("Value error, ")
