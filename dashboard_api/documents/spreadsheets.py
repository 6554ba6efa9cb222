"""A document as CSV and as a workbook. Numbers lose only float noise, and text is never a formula."""

import io
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import product

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter

from dashboard_api.documents.compose import lay_out
from dashboard_api.documents.layout import (
    UNKNOWN,
    Cell,
    FactList,
    Layout,
    Number,
    ProgressBar,
    Table,
    xml_safe,
)
from dashboard_api.services.records.content import Document, Figures, FiveYearRecord, Period
from ingest.emissions.account import month_of
from ingest.emissions.greenhouse import GASES
from ingest.emissions.lines import FIGURES
from ingest.reports.export import EMISSIONS, Units, Value, without_noise, write_csv
from ingest.reports.rows import SHARE_NAMES, Hours

CREATOR = "cleanhours"

_WIDEST_COLUMN = 70


def _flatten(figures: Figures | None, units: Units, fuels: Iterable[str]) -> dict[str, float | None]:
    """Every figure, by the title of its column."""
    row = {f"hours_{name}": getattr(figures.hours, name) if figures else None for name in Hours.model_fields}
    for fuel in fuels:
        title = f"fuel_{fuel.replace(' ', '_')}_{units.volume_suffix}"
        row[title] = figures.fuel.get(fuel) if figures else None
    row["kwh"] = figures.kwh if figures else None
    for column, name in product(EMISSIONS, FIGURES):
        row[f"{column}_{name}_{units.mass_suffix}"] = getattr(figures, column)[name] if figures else None
    return row


def to_csv(document: Document) -> str:
    """A row for each month and no total, so that a column can be summed."""
    return write_csv(_flat(document, "month", document.months))


def to_xlsx(document: Document, layout: Layout | None = None) -> bytes:
    """`layout` stands in for the document's own, if it is part of a larger one."""
    layout, book = layout or lay_out(document), Workbook()
    book.remove(book.worksheets[0])
    book.properties.creator = CREATOR
    blocks = [block for section in layout.sections for block in section.blocks]
    about: list[Sequence[Value]] = [
        (layout.title, layout.subject),
        ("Months", layout.lead),
        ("Made", layout.stamp),
    ]
    about += [("Warning", text) for text in layout.warnings]
    about += [("Five years", block.text) for block in blocks if isinstance(block, ProgressBar)]
    about += [fact for block in blocks if isinstance(block, FactList) for fact in block.facts]
    _add_sheet(book, "About", about)
    _add_sheet(book, "Years", _flat(document, "year", [*document.years, document.total]))
    _add_sheet(book, "Months", _flat(document, "month", document.months))
    if not isinstance(document, FiveYearRecord) and any(one.months for one in document.machines):
        flats = [_flat(document, "month", one.months, one.equipment.machine) for one in document.machines]
        _add_sheet(book, "Machine months", [flats[0][0], *(row for flat in flats for row in flat[1:])])
    for table in blocks:
        if isinstance(table, Table) and table.sheet:
            rows = [[_value(cell) for cell in row.cells] for row in table.rows]
            _add_sheet(book, table.sheet, [_titles(table), *rows, (), (table.title,)])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _flat(
    document: Document, key: str, periods: Sequence[Period], machine: str | None = None
) -> list[Sequence[Value]]:
    fuels = list(document.total.figures.fuel) if document.total.figures else []
    remarks: dict[tuple[str, str], list[str]] = defaultdict(list)
    for flag in document.flags:
        if machine in (None, flag.machine):
            remarks["flags", month_of(flag.day)].append(f"{flag.day}, {flag.machine}: {flag.text}")
    for work in document.maintenance if isinstance(document, FiveYearRecord) else ():
        meter = None if work.hour_meter is None else f"at {work.hour_meter:.10g} h"
        parts = (f"{work.day}: {work.work}", meter, work.by and f"by {work.by}")
        remarks["maintenance", month_of(work.day)].append(", ".join(filter(None, parts)))

    def fields(period: Period) -> dict[str, Value]:
        row: dict[str, Value]
        if isinstance(document, FiveYearRecord):
            coverage = period.coverage or document.total.coverage
            row = {"machine": document.equipment.machine, key: period.period, **dict(coverage or {})}
            row = {"coverage" if name == "state" else name: value for name, value in row.items()}
        elif machine is None:
            row = {"site": document.site, key: period.period, "whole_site": _yes(document.whole_site)}
        else:
            row = {"machine": machine, key: period.period}
        row |= _flatten(period.figures, document.units, fuels)
        row["partial"] = " ".join(period.figures.partial) if period.figures else None
        if key == "month":
            kinds = ("maintenance", "flags") if isinstance(document, FiveYearRecord) else ("flags",)
            row |= {kind: "\n".join(remarks[kind, period.period]) for kind in kinds}
        row["simulated"] = _yes(document.simulated)
        for name in SHARE_NAMES:
            row[f"{name}_covered_share"] = period.figures.share_of(name) if period.figures else None
        for name in GASES:
            row[f"{name}_{document.units.mass_suffix}"] = (
                period.figures.ghg.get(name) if period.figures else None
            )
        if key == "month" and machine is None:
            row["missing_data"] = "\n".join(
                one.machine for one in document.missing if period.period in one.months
            )
        if not isinstance(document, FiveYearRecord) and machine is None:
            row["contractor"] = document.contractor
        return row

    return [list(fields(document.total)), *(list(fields(period).values()) for period in periods)]


def _titles(table: Table) -> list[str]:
    """A sheet has one row of titles, so those that repeat take their group's."""
    groups = [title for title, span in table.groups for _ in range(span)]
    return [
        f"{groups[at]} {title}" if table.header.count(title) > 1 else title
        for at, title in enumerate(table.header)
    ]


def _yes(truth: bool) -> str:
    return "yes" if truth else "no"


def _value(cell: Cell) -> Value:
    return cell.value if isinstance(cell, Number) else None if cell == UNKNOWN else cell


def _add_sheet(book: Workbook, name: str, rows: Sequence[Sequence[Value]]) -> None:
    sheet = book.create_sheet(name)
    widths: dict[int, int] = defaultdict(int)
    wrapped = Alignment(wrap_text=True, vertical="top")
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            if isinstance(value, str) and value:
                cell = sheet.cell(number, column, xml_safe(value))
                cell.data_type = "s"  # Or openpyxl takes '=1+1' for a formula and '#N/A' for an error.
                if len(value) > _WIDEST_COLUMN or "\n" in value:
                    cell.alignment = wrapped
                widths[column] = max(widths[column], len(value))
            elif isinstance(value, int | float):
                figure = without_noise(value) or 0
                cell = sheet.cell(number, column, figure)
                if figure % 1 and abs(figure) >= 1:
                    cell.number_format = "#,##0.000"
    for cell in sheet[1]:
        cell.font, cell.fill = Font(bold=True), PatternFill("solid", fgColor="E2EFEC")
    for column, width in widths.items():
        sheet.column_dimensions[get_column_letter(column)].width = min(max(width, 10) + 3, _WIDEST_COLUMN)
    sheet.freeze_panes = "A2"
