"""Lays out a record, and a site report in the order of the Croton report."""

from collections.abc import Sequence

from dashboard_api.documents import notes, tables
from dashboard_api.documents.layout import (
    UNKNOWN,
    Block,
    Chart,
    FactList,
    Layout,
    Number,
    ProgressBar,
    Section,
    Table,
    TableRow,
    Text,
    Tile,
    Tiles,
    month_name,
    span_name,
    time_name,
)
from dashboard_api.documents.quantities import percent
from dashboard_api.services.records.content import (
    Covered,
    Document,
    FiveYearRecord,
    FiveYears,
    Period,
    SiteReport,
)
from dashboard_api.services.records.record import YEARS_KEPT
from ingest.emissions.lines import CO2
from ingest.reports.export import EMISSIONS
from ingest.reports.groups import GroupBy
from ingest.reports.text import LABELS

_NO_HOURS = Text(
    "No hours are on record for these months. Enter meter readings or an estimate, or fit a gateway."
)


def lay_out(document: Document) -> Layout:
    made = time_name(document.made)
    stamp = f"Made {made}" if document.issued_by is None else f"Issued {made} by {document.issued_by}"
    if isinstance(document, FiveYearRecord):
        title, subject, sections = "Five-year record", document.equipment.machine, _record(document)
        machines, signers = [document.equipment], ["Owner or operator", "Received for the programme"]
    else:
        title, subject, sections = "Site report", document.site or "All sites", _site_report(document)
        machines, signers = [one.equipment for one in document.machines], ["Prepared by", "Approved by"]
        subject += f", {document.contractor}" if document.contractor else ""
    if document.missing:
        sections.insert(1, Section("Missing data", [tables.missing_table(document.missing)]))
    if document.flags:
        sections.append(Section("Flags", [tables.flag_table(document)]))
    sections.append(Section("Method and limits", [notes.limits(document, machines)]))
    lead = span_name(document.first, document.last)
    return Layout(title, subject, lead, stamp, notes.warnings(document), sections, signers)


def _record(record: FiveYearRecord) -> list[Section]:
    equipment, five = record.equipment, record.five_years
    facts = [
        ("Kept for", "NRCS conservation practice 372, Combustion System Improvement"),
        ("Site", f"{equipment.site} ({equipment.timezone})"),
        ("Start of operation", f"{five.start}, from the {five.basis}" if five else "Not yet known"),
    ]
    if five and five.basis != "first data" and record.first == f"{five.start:%Y-%m}":
        facts.append(("Earlier months", "Not in this record. The site report includes any hours in them."))
    if record.months:
        states = [month.coverage.state for month in record.months if month.coverage]
        full, part, none = (states.count(state) for state in Covered)
        facts.append(("Months", f"{full} fully covered, {part} partly covered, {none} with no record"))
    if (total := record.total.figures) and not total.fuel and total.kwh is None:
        facts.append(("Fuel or electricity", "None was measured or entered"))
    summary = [_tiles(record), *([_progress(five)] if five else []), FactList(facts + notes.quality(record))]
    devices = _or_text(tables.device_table([equipment]), "No retrofit device is on record.")
    sections = [
        Section("Summary", summary),
        Section("Equipment", [tables.engine_table([equipment]), devices]),
        *_places(record),
    ]
    for name, periods in (("year", record.years), ("month", record.months)):
        if periods:
            hours = tables.hours_table(record, f"Hours and fuel by {name}", periods)
            emissions = tables.emission_tables(record, f"Emissions by {name}", periods)
            emissions += tables.gas_tables(record, f"Greenhouse gases by {name}", periods)
            sections.append(Section(f"By calendar {name}", [hours, *emissions]))
    works = [
        TableRow([str(one.day), one.work, Number(one.hour_meter, 1), one.by or UNKNOWN])
        for one in record.maintenance
    ]
    table = Table("Work done", ["Date", "Work", "Hour meter", "By"], works, sheet="Maintenance")
    return [
        *sections,
        Section("Maintenance", [_or_text(table, "No maintenance is on record for these months.")]),
    ]


def _progress(five: FiveYears) -> ProgressBar:
    # Rounded down, so that it reads 5.0 only when the five years are over.
    years = YEARS_KEPT * 10 * five.elapsed_days // five.days / 10
    text = (
        f"This record reaches {years:.1f} of the {YEARS_KEPT} years, which end on {five.end}. "
        f"Data covers {five.covered_days:,} of those {five.elapsed_days:,} days."
    )
    return ProgressBar(five.elapsed_days / five.days, five.covered_days / five.days, text)


def _site_report(report: SiteReport) -> list[Section]:
    machines = [one.equipment for one in report.machines]
    fitted = sum(bool(one.devices or one.repowered) for one in machines)
    facts = [("Machines", f"{len(machines):,}, of which {fitted:,} retrofitted or repowered")]
    engines = _or_text(tables.engine_table(machines), "No machine is on record.")
    stays = [(one.equipment.machine, stay) for one in report.machines for stay in one.stays]
    sections = [
        Section("Summary", [_tiles(report), FactList(facts + notes.quality(report))]),
        Section("Equipment", [engines, *([tables.stay_table(stays)] if stays else [])]),
    ]
    devices = _or_text(tables.device_table(machines), "No retrofit device is on record.")
    if report.total.figures is None:
        return [*sections, Section("Devices", [devices])]
    names = [name for name in tables.pollutants(report) if name != CO2]
    hours = [tables.hours_table(report, "Hours and fuel by year", report.years), _hours_by_machine(report)]
    monthly: list[Block] = [
        *(_monthly_chart(report, name) for name in names),
        *tables.emission_tables(report, "Emissions by month", report.months),
        tables.hours_table(report, "Hours and fuel by month", report.months),
        *tables.gas_tables(report, "Greenhouse gases by month", report.months),
    ]
    cumulative: list[Block] = [
        *(_cumulative_chart(report, name) for name in names),
        *tables.emission_tables(report, "Emissions by year", report.years),
        tables.reductions_table(
            report,
            "machine",
            [([one.equipment.machine], one.figures) for one in report.machines],
            ["Machine"],
        ),
    ]
    return [
        *sections,
        Section("Hours", hours),
        Section("Factors and devices", [_factors(report, names), devices]),
        Section("Baseline against actual", monthly),
        Section("Cumulative reductions", cumulative),
        *_contractors(report),
    ]


def _tiles(document: Document) -> Block:
    total = document.total.figures
    if total is None:
        return _NO_HOURS
    credited = f"{Number(total.hours.with_ect, 1)} h with ECT"
    tiles = [Tile("Engine hours", Number(total.hours.total, 1), "h", credited)]
    for name in tables.pollutants(document):
        baseline, reduced = total.baseline[name], total.reduced[name]
        if name != CO2 and reduced is not None:
            side = "above" if reduced < 0 else "below"
            note = f"{percent(abs(reduced) / baseline)} {side} baseline" if baseline else ""
            if name in total.covered_share:
                note = ", ".join(filter(None, (note, f"in {tables.share(total, name)} of the hours")))
            figure = tables.mass(document, reduced, name in total.partial)
            tiles.append(Tile(f"{LABELS[name]} reduced", figure, document.mass_unit, note))
    return Tiles(tiles)


def _hours_by_machine(report: SiteReport) -> Table:
    years = [year.period for year in report.years if year.figures]
    rows = [
        TableRow(
            [
                one.equipment.machine,
                *(Number(one.hours_by_year.get(year), 1) for year in years),
                Number(one.figures.hours.total if one.figures else None, 1),
            ]
        )
        for one in report.machines
    ]
    return Table("Hours by machine", ["Machine", *years, "Total"], rows, sheet="Hours by machine")


def _factors(report: SiteReport, names: Sequence[str]) -> Table:
    rows = [
        TableRow(
            [one.equipment.machine, one.equipment.method, *(Number(one.baseline_g_per_h[n]) for n in names)]
        )
        for one in report.machines
    ]
    header = ["Machine", "Method", *(LABELS[name] for name in names)]
    return Table("Baseline rates in g/h, as a mean over each machine's hours", header, rows, sheet="Factors")


def _contractors(report: SiteReport) -> list[Section]:
    parts = [
        ([one.contractor or GroupBy.CONTRACTOR.without, ", ".join(one.machines)], one.figures)
        for one in report.contractors
    ]
    table = tables.reductions_table(report, "contractor", parts, ["Contractor", "Machines"])
    return [Section("Contractors", [table])] if parts else []


def _places(record: FiveYearRecord) -> list[Section]:
    """A machine that has never moved or been away needs none."""
    if not record.stays and all(one.site for one in record.places):
        return []
    parts = [
        ([one.site or GroupBy.SITE.without, one.contractor or UNKNOWN], one.figures) for one in record.places
    ]
    stays = [(record.equipment.machine, stay) for stay in record.stays]
    blocks = [
        tables.reductions_table(record, "site", parts, ["Site", "Contractor"]),
        tables.stay_table(stays),
    ]
    return [Section("Sites", [table for table in blocks if table.rows])]


def _monthly_chart(report: SiteReport, name: str) -> Chart:
    figures = [month.figures for month in report.months]
    series = {
        column: [getattr(one, column)[name] if one else None for one in figures] for column in EMISSIONS[:2]
    }
    series["hours"] = [one.hours.total if one else None for one in figures]
    return Chart(f"{LABELS[name]} by month", report.mass_unit, _names(report.months), series)


def _cumulative_chart(report: SiteReport, name: str) -> Chart:
    series = {"reduced": [masses[name] for masses in report.cumulative_reduced.values()]}
    return Chart(f"{LABELS[name]} reduced, cumulative", report.mass_unit, _names(report.months), series)


def _names(months: Sequence[Period]) -> list[str]:
    return [month_name(month.period) for month in months]


def _or_text(table: Table, text: str) -> Block:
    return table if table.rows else Text(text)
