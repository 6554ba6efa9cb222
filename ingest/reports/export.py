"""A report for other programs: CSV and JSON, in metric or US units."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import Any

from cleanhours.core.units import KG_PER_SHORT_TON, LITRES_PER_US_GALLON
from ingest.emissions.greenhouse import GASES
from ingest.reports.report import Report
from ingest.reports.rows import SHARE_NAMES, Hours, Kilograms, ReportRow

EMISSIONS = ("baseline", "actual", "reduced")

Value = str | float | None


class Units(StrEnum):
    METRIC = "metric"
    US = "us"

    @property
    def mass_unit(self) -> str:
        return "short tons" if self is Units.US else "kg"

    @property
    def volume_unit(self) -> str:
        return "gal" if self is Units.US else "L"

    @property
    def mass_suffix(self) -> str:
        return self.mass_unit.replace(" ", "_")

    @property
    def volume_suffix(self) -> str:
        return self.volume_unit.lower()

    def mass(self, kg: float | None) -> float | None:
        return kg / KG_PER_SHORT_TON if kg and self is Units.US else kg

    def volume(self, litres: float | None) -> float | None:
        return litres / LITRES_PER_US_GALLON if litres and self is Units.US else litres


def to_csv(report: Report, units: Units = Units.METRIC) -> str:
    """No total row, so that a column can be summed. An empty cell is null."""
    group = [report.by.value] if report.by else []
    header = [
        *group,
        "machine",
        "month",
        *(f"hours_{name}" for name in Hours.model_fields),
        f"fuel_{units.volume_suffix}",
        "kwh",
        *emission_titles(units),
        "methods",
        "partial",
        *(f"{name}_covered_share" for name in SHARE_NAMES),
        *(f"{name}_{units.mass_suffix}" for name in GASES),
    ]
    rows = ([*(getattr(row, name) for name in group), *_cells(row, units)] for row in report.rows)
    return write_csv([header, *rows])


def to_json(report: Report, units: Units = Units.METRIC) -> str:
    """In US units, keys that end in `_kg` end in `_short_tons`, and `fuel_l` is `fuel_gal`."""

    def convert(fields: dict[str, Any]) -> dict[str, Any]:
        converted: dict[str, Any] = {}
        for key, value in fields.items():
            if key == "fuel_l":
                converted[f"fuel_{units.volume_suffix}"] = units.volume(value)
            elif key.endswith("_kg"):
                masses = {name: units.mass(kg) for name, kg in value.items()}
                converted[key.removesuffix("kg") + units.mass_suffix] = masses
            else:
                converted[key] = value
        return converted

    fields = json.loads(report.model_dump_json(), object_hook=convert)
    return json.dumps(fields, indent=2, ensure_ascii=False) + "\n"


def emission_titles(units: Units) -> list[str]:
    return [f"{column}_{name}_{units.mass_suffix}" for column in EMISSIONS for name in Kilograms.model_fields]


def write_csv(rows: Iterable[Sequence[Value]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(
        [_inert(cell) if isinstance(cell, str) else without_noise(cell) for cell in row] for row in rows
    )
    return text.getvalue()


def without_noise(number: float | None) -> float | None:
    """149.5 for 149.49999999999997. It keeps 12 significant digits, which no measurement has."""
    if not isinstance(number, float):
        return number
    short = round(number, 3)
    # The difference of two large meter readings has their noise, and so more than its own size suggests.
    if abs(number - short) < (1e-9 if short else 1e-12):
        return short + 0.0  # Never -0.0.
    return float(f"{number:.12g}")


def _cells(row: ReportRow, units: Units) -> list[Value]:
    return [
        row.machine,
        row.month,
        *dict(row.hours).values(),
        units.volume(row.fuel_l),
        row.kwh,
        *(units.mass(kg) for column in EMISSIONS for _, kg in getattr(row, f"{column}_kg")),
        " ".join(row.methods),
        " ".join(row.partial),
        *map(row.share_of, SHARE_NAMES),
        *(units.mass(kg) for _, kg in row.ghg_kg),
    ]


def _inert(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r", "\n")) else text
