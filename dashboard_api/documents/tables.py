"""The tables that records and site reports share."""

from collections.abc import Callable, Sequence
from itertools import groupby

from dashboard_api.documents.layout import UNKNOWN, Cell, Number, Table, TableRow, month_name, span_name
from dashboard_api.services.records.content import (
    HOURS,
    Covered,
    Document,
    EquipmentFacts,
    Figures,
    Period,
    StayFacts,
)
from dashboard_api.services.records.equipment import DEVICE_POLLUTANTS
from dashboard_api.services.records.periods import TOTAL
from dashboard_api.services.records.restatement import Restatement
from ingest.domain.hour_sources import SOURCE_LABELS, sources_shown
from ingest.emissions.lines import CO2, FIGURES
from ingest.reports.export import EMISSIONS, Units
from ingest.reports.report import MissingMachine
from ingest.reports.text import GAS_LABELS, LABELS, SHARE_LABELS, share_text

_POLLUTANTS_PER_TABLE = 3
_COVERS = "covers"


def mass(document: Document, value: float | None, partial: bool = False) -> Number:
    return Number(value, 4 if document.units is Units.US else 2, partial)


def pollutants(document: Document) -> list[str]:
    """Those with any figure at all."""
    total = document.total.figures
    return [name for name in FIGURES if total and (total.baseline[name], total.actual[name]) != (None, None)]


def partly_covered(document: Document, names: Sequence[str]) -> list[str]:
    """Those whose total leaves some hours out."""
    total = document.total.figures
    return [name for name in names if total and name in total.covered_share]


def share(figures: Figures, name: str) -> str:
    """Of the hours, that this figure covers."""
    covered = figures.share_of(name)
    return UNKNOWN if covered is None else "100%" if covered == 1 else share_text(covered)


def reductions_table(
    document: Document, what: str, parts: Sequence[tuple[Sequence[str], Figures | None]], keys: Sequence[str]
) -> Table:
    """Hours and reductions for each of `parts`, whose labels go under `keys`, and the total."""
    names = [name for name in pollutants(document) if name != CO2]
    shared = partly_covered(document, names)

    def row(labels: Sequence[str], figures: Figures | None, style: str = "") -> TableRow:
        if figures is None:
            return TableRow([labels[0], "No hours on record"], "gap")
        masses = (mass(document, figures.reduced[name], name in figures.partial) for name in names)
        shares = (share(figures, name) for name in shared)
        return TableRow([*labels, Number(figures.hours.total, 1), *masses, *shares], style)

    total = row(["Total", *[""] * (len(keys) - 1)], document.total.figures, "total")
    return Table(
        f"Reduced by {what}, in {document.mass_unit}",
        [*keys, "Hours", *(LABELS[name] for name in names), *(f"{LABELS[name]} covers" for name in shared)],
        [*(row(*part) for part in parts), total],
        sheet=f"Reduced by {what}",
    )


def emitted_table(document: Document, what: str, parts: Sequence[tuple[str, Figures | None]]) -> Table:
    """What each of `parts` emitted, and by how much that was reduced."""
    names = [name for name in pollutants(document) if name != CO2]
    shared = partly_covered(document, names)

    def row(label: str, figures: Figures | None, style: str = "") -> TableRow:
        if figures is None:
            return TableRow([label, "No hours on record"], "gap")
        sides = (figures.actual, figures.reduced)
        masses = (mass(document, side[name], name in figures.partial) for side in sides for name in names)
        return TableRow(
            [label, Number(figures.hours.total, 1), *masses, *(share(figures, name) for name in shared)],
            style,
        )

    labels = [LABELS[name] for name in names]
    return Table(
        f"Emissions by {what}, in {document.mass_unit}",
        [what.capitalize(), "Hours", *labels, *labels, *(LABELS[name] for name in shared)],
        [*(row(*part) for part in parts), row("Total", document.total.figures, "total")],
        [
            ("", 2),
            ("Emitted", len(names)),
            ("Reduced", len(names)),
            *[("Covers", len(shared))] * bool(shared),
        ],
        sheet=f"Emissions by {what}",
    )


def gas_tables(document: Document, title: str, periods: Sequence[Period]) -> list[Table]:
    """Empty if nothing is known of them."""
    total = document.total.figures
    if total is None or not any(total.ghg.values()):
        return []

    def cells(_: Period, figures: Figures) -> list[Cell]:
        def cell(name: str) -> Number:
            is_partial = (name if name == "estimated_co2e" else "fuel") in figures.covered_share
            value = figures.ghg.get(name)
            return mass(document, value, is_partial and value is not None)

        *known, estimated = map(cell, GAS_LABELS)
        return [*known, share(figures, "fuel"), estimated]

    *known, estimated = GAS_LABELS.values()
    groups = [("", 1), ("From known fuel", len(known) + 1), ("Other hours", 1)]
    rows = period_rows(document, periods, cells)
    return [Table(f"{title}, in {document.mass_unit}", ["Period", *known, "Covers", estimated], rows, groups)]


def stay_table(stays: Sequence[tuple[str, StayFacts]]) -> Table:
    rows = [
        TableRow(
            [machine, one.site, one.contractor or UNKNOWN, str(one.first_day), str(one.last_day or UNKNOWN)]
        )
        for machine, one in stays
    ]
    return Table("Stays", ["Machine", "Site", "Contractor", "Arrived", "Left"], rows, sheet="Stays")


def missing_table(missing: Sequence[MissingMachine]) -> Table:
    rows = [
        TableRow(
            [
                one.machine,
                Number(one.missing_days, 0),
                *(str(day or UNKNOWN) for day in (one.first_missing, one.last_missing, one.last_data)),
            ]
        )
        for one in missing
    ]
    header = ["Machine", "Days", "First", "Last", "Last data"]
    return Table("Working days on site that nothing covers", header, rows, sheet="Missing days")


def hours_table(document: Document, title: str, periods: Sequence[Period]) -> Table:
    total = document.total.figures
    fuels, has_kwh = (list(total.fuel), total.kwh is not None) if total else ([], False)
    energy = [f"{fuel.capitalize().replace('Lpg', 'LPG')}, {document.volume_unit}" for fuel in fuels]
    energy += ["kWh"] * has_kwh
    shared = partly_covered(document, ("fuel", "kwh"))
    energy += [f"{SHARE_LABELS[name].capitalize()} covers" for name in shared]
    sources = sources_shown(total and total.hours)
    hours = {name: label for name, label in HOURS.items() if name in sources or name not in SOURCE_LABELS}
    keys = ["Period", "Covered"] if document.kind == "record" else ["Period"]

    def cells(period: Period, figures: Figures) -> list[Cell]:
        return [
            *([_covered(period)] if period.coverage else []),
            *(Number(getattr(figures.hours, name), 1) for name in hours),
            *(Number(figures.fuel.get(fuel), 1, "fuel" in figures.partial) for fuel in fuels),
            *([Number(figures.kwh, 1, "kwh" in figures.partial)] if has_kwh else []),
            *(share(figures, name) for name in shared),
        ]

    groups = [("", len(keys) + 1), ("By source", len(sources)), ("By ECT class", 3), ("Of “with”", 1)]
    groups += [("Used", len(energy))] if energy else []
    header, rows = [*keys, *hours.values(), *energy], period_rows(document, periods, cells)
    return Table(title, header, rows, groups, estimated_at=header.index(hours["estimated"]))


def emission_tables(document: Document, title: str, periods: Sequence[Period]) -> list[Table]:
    def table(names: list[str]) -> Table:
        shared = partly_covered(document, names)
        columns = {name: [*EMISSIONS, *[_COVERS] * (name in shared)] for name in names}

        def cells(_: Period, figures: Figures) -> list[Cell]:
            return [
                share(figures, name)
                if column == _COVERS
                else mass(document, getattr(figures, column)[name], name in figures.partial)
                for name in names
                for column in columns[name]
            ]

        return Table(
            f"{title}: {', '.join(LABELS[name] for name in names)}, in {document.mass_unit}",
            ["Period", *(column.capitalize() for name in names for column in columns[name])],
            period_rows(document, periods, cells),
            [("", 1), *((LABELS[name], len(columns[name])) for name in names)],
        )

    shown = pollutants(document)
    half = (len(shown) + 1) // 2 if len(shown) > _POLLUTANTS_PER_TABLE else len(shown)
    return [table(names) for names in (shown[:half], shown[half:]) if names]


def period_rows(
    document: Document, periods: Sequence[Period], cells: Callable[[Period, Figures], Sequence[Cell]]
) -> list[TableRow]:
    """With the total. Gaps that follow each other share a row."""
    rows = []
    for is_gap, group in groupby(periods, key=lambda period: period.figures is None):
        run = list(group)
        if is_gap:
            text = "No record" if document.kind == "record" else "No hours on record"
            text += f", {span_name(run[0].period, run[-1].period)}" if len(run) > 1 else ""
            rows.append(TableRow([month_name(run[0].period), text], "gap"))
        rows += [TableRow([month_name(one.period), *cells(one, one.figures)]) for one in run if one.figures]
    if document.total.figures:
        rows.append(TableRow([month_name(TOTAL), *cells(document.total, document.total.figures)], "total"))
    return rows


def engine_table(machines: Sequence[EquipmentFacts]) -> Table:
    rows = [
        TableRow(
            [
                one.machine,
                f"Replaced {one.repowered}" if engine.replaced else "Current",
                engine.type or UNKNOWN,
                _joined(engine.make, engine.model),
                str(engine.year or UNKNOWN),
                Number(engine.rated_hp, 0 if (engine.rated_hp or 0) % 1 == 0 else 1),
                engine.fuel,
                engine.tier or UNKNOWN,
                one.method,
            ]
        )
        for one in machines
        for engine in one.engines
    ]
    header = ["Machine", "Engine", "Type", "Make and model", "Year", "Rated hp", "Fuel", "Tier", "Method"]
    return Table("Engines", header, rows, sheet="Engines")


def device_table(machines: Sequence[EquipmentFacts]) -> Table:
    rows = [
        TableRow(
            [
                one.machine,
                device.type,
                _joined(device.make, device.model),
                str(device.installed),
                str(device.removed or UNKNOWN),
                *(Number(pct, 0 if pct % 1 == 0 else 1) for pct in device.efficiency_pct.values()),
            ]
        )
        for one in machines
        for device in one.devices
    ]
    header = ["Machine", "Device", "Make and model", "Installed", "Removed"]
    header += [f"{LABELS[name]} %" for name in DEVICE_POLLUTANTS]
    return Table("Retrofit devices, and the share that each removes", header, rows, sheet="Devices")


def flag_table(document: Document) -> Table:
    rows = [TableRow([str(flag.day), flag.machine, flag.text]) for flag in document.flags]
    return Table("Things to check", ["Date", "Machine", "Flag"], rows, sheet="Flags")


def _covered(period: Period) -> str:
    coverage = period.coverage
    if coverage is None or coverage.state is Covered.FULL:
        return "Fully"
    return f"Partly, {coverage.covered_days:,}/{coverage.days:,} d"


def _joined(*parts: str | None) -> str:
    return " ".join(filter(None, parts)) or UNKNOWN


def restatement_tables(restatement: Restatement) -> list[Table]:
    """The total first, then each month that differs."""
    rows: dict[str, list[TableRow]] = {}
    for one in restatement.differences:
        decimals = {"short tons": 4, "kg": 2, "days": 0}.get(one.unit, 1)
        numbers = (Number(value, decimals) for value in (one.issued, one.now, one.difference))
        rows.setdefault(one.period, []).append(TableRow([f"{one.figure}, {one.unit}", *numbers]))
    return [
        Table(month_name(name), ["Figure", "Issued", "Now", "Difference"], own) for name, own in rows.items()
    ]
