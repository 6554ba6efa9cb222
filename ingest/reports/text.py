"""A report as plain tables, for a terminal. No figure is ever cut to fit."""

from collections.abc import Mapping, Sequence
from math import floor, log10

from cleanhours.core.console import printable
from ingest.domain.hour_sources import sources_shown
from ingest.emissions.lines import FIGURES
from ingest.reports.export import Units
from ingest.reports.report import Report
from ingest.reports.rows import ReportRow

LABELS = {"pm": "PM", "nox": "NOx", "hc": "HC", "co": "CO", "rog": "ROG", "co2": "CO2"}
SHARE_LABELS = LABELS | {
    "fuel": "fuel",
    "kwh": "electricity",
    "idle": "idling",
    "estimated_co2e": "estimated CO2e",
}
GAS_LABELS = {
    "fossil_co2": "Fossil CO2",
    "biogenic_co2": "Biogenic CO2",
    "co2e": "CO2e",
    "estimated_co2e": "Estimated CO2e",
}

_POLLUTANTS_PER_TABLE = 2
_MAX_FLAGS = 50


def to_text(report: Report, units: Units = Units.METRIC) -> str:
    if not report.rows:
        nothing = "No hours are on record for this selection. Import estimates, readings or a CAN log."
        return "\n".join([nothing, *_flags(report)]) + "\n"
    rows = [*report.rows, *report.subtotals, report.total]
    keys = ["Machine", "Month"] if any(row.machine for row in rows) else ["Month"]
    labels = [[printable(row.machine or ""), row.month or "Total"][-len(keys) :] for row in rows]
    if by := report.by:
        keys.insert(0, by.capitalize())
        for label, row in zip(labels, rows, strict=True):
            label.insert(0, printable(getattr(row, by, "All") or by.without))
    amounts = {
        f"fuel {units.volume_unit}": [units.volume(row.fuel_l) for row in rows],
        "kWh": [row.kwh for row in rows],
    }
    energy = {title: column for title, column in amounts.items() if column[-1]}
    hours = ("total", *sources_shown(report.total.hours), "with_ect", "without_ect", "ect_failed")
    parts = [
        text_table(
            "Hours",
            [
                *keys,
                *(name.replace("_ect", " ECT").replace("ect_", "ECT ") for name in hours),
                *energy,
            ],
            [
                [*label, *(_number(getattr(row.hours, name), 2) for name in hours)]
                + [_number(column[index], 2) for column in energy.values()]
                for index, (label, row) in enumerate(zip(labels, rows, strict=True))
            ],
            len(keys),
        )
    ]
    shown = [name for name in FIGURES if any(kg is not None for kg in report.total.kilograms(name))]
    for first in range(0, len(shown), _POLLUTANTS_PER_TABLE):
        names = shown[first : first + _POLLUTANTS_PER_TABLE]
        header = [title for name in names for title in (f"{LABELS[name]} baseline", "actual", "reduced")]
        body = [
            [*label, *_emission_cells(row, names, units)] for label, row in zip(labels, rows, strict=True)
        ]
        title = f"{' and '.join(LABELS[name] for name in names)}, {units.mass_unit}"
        parts.append(text_table(title, keys + header, body, len(keys)))
    parts += filter(
        None,
        (
            _measured_work(report.total, shown, units),
            _estimate_checks(report, shown, units),
            _notes(report, units),
        ),
    )
    return "\n\n".join(parts) + "\n"


def _emission_cells(row: ReportRow, names: list[str], units: Units) -> list[str]:
    return [
        _mass(kg, units) + ("*" if name in row.partial else " ")
        for name in names
        for kg in row.kilograms(name)
    ]


def _measured_work(total: ReportRow, shown: list[str], units: Units) -> str | None:
    work = total.measured_work
    if work is None:
        return None
    load = "" if work.load_factor is None else f", a load factor of {work.load_factor:.2f}"
    title = f"Measured work: {_number(work.work_kwh, 1)} kWh in {_number(work.hours, 2)} h{load}"
    if total.methods == ["in-use"]:
        return f"{title}. In-use factors are per hour, so it changes no figure."
    body = [[LABELS[name], *(_mass(kg, units) for kg in work.kilograms(name))] for name in shown]
    return text_table(
        f"{title}. The totals with it, in {units.mass_unit}", ["", "baseline", "actual", "reduced"], body, 1
    )


def _estimate_checks(report: Report, shown: list[str], units: Units) -> str | None:
    if not report.estimate_vs_measured:
        return None
    names = [name for name in shown if name != "co2"]
    return text_table(
        "Estimate against measurement, on the days that have both (measured less estimated)",
        [
            "Machine",
            "estimated h",
            "measured h",
            "difference h",
            *(f"{LABELS[name]} reduced {units.mass_unit}" for name in names),
        ],
        [
            [
                printable(check.machine),
                *(
                    _number(h, 2)
                    for h in (check.estimated_hours, check.measured_hours, check.difference_hours)
                ),
                *(_mass(getattr(check.difference_reduced_kg, name), units) for name in names),
            ]
            for check in report.estimate_vs_measured
        ],
        1,
    )


def _notes(report: Report, units: Units) -> str:
    total = report.total
    notes = [f"Method: {', '.join(total.methods)}. '-' is unknown, not zero. --explain shows the working."]
    if total.partial:
        notes.append("* Partial: some hours have no factor, or no fuel, for this pollutant.")
    if shares := {name: share for name, share in total.covered_share.items() if name != "idle"}:
        notes.append(f"Share of the hours that a total covers: {shares_text(shares)}.")
    if gases := [f"{GAS_LABELS[name]} {_mass(kg, units)}" for name, kg in total.ghg_kg if kg]:
        notes.append(f"Greenhouse gases, in {units.mass_unit}: {'; '.join(gases)}.")
    if total.hours.unconfirmed:
        notes.append(
            f"{_number(total.hours.unconfirmed, 2)} h with ECT are unconfirmed: no DPF data came from a bus."
        )
    return "\n".join(notes + _flags(report))


def shares_text(shares: Mapping[str, float]) -> str:
    return ", ".join(f"{SHARE_LABELS[name]} {share_text(share)}" for name, share in shares.items())


def share_text(share: float) -> str:
    """A part never reads as all, or as none."""
    return "under 1%" if 0 < share < 0.01 else f"{min(share, 0.99):.0%}"


def _flags(report: Report) -> list[str]:
    """Those of missing days come first, and are never left out."""
    most = _MAX_FLAGS + len(report.missing)
    notes = [
        f"! {printable(flag.machine)}, {flag.day}: {printable(flag.text)}" for flag in report.flags[:most]
    ]
    if len(report.flags) > most:
        notes.append(f"! ... and {len(report.flags) - most} more flags; --format json has them all.")
    return notes


def _mass(kg: float | None, units: Units) -> str:
    return _number(units.mass(kg), 6 if units is Units.US else 3)


def _number(value: float | None, decimals: int) -> str:
    if value is None:
        return "-"
    if 1e-12 < abs(value) < 10 ** (1 - decimals):  # A small figure must not read as none.
        return (
            f"{value:.2g}" if abs(value) >= 1e-4 else f"{value:.{1 - floor(log10(abs(value)))}f}".rstrip("0")
        )
    return f"{value:z,.{decimals}f}"


def text_table(title: str, header: Sequence[str], body: Sequence[Sequence[str]], text_columns: int) -> str:
    widths = [max(map(len, column)) for column in zip(header, *body, strict=True)]

    def format_row(cells: Sequence[str]) -> str:
        return "  ".join(
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(cells, widths, strict=True))
        ).rstrip()

    return "\n".join(
        [title, format_row(header), format_row(["-" * width for width in widths]), *map(format_row, body)]
    )
