"""Lays out a month for an agency, and writes it as a PDF, a workbook, CSV or JSON."""

from collections import Counter
from collections.abc import Sequence
from hashlib import sha256

from dashboard_api.documents import notes
from dashboard_api.documents import tables as report_tables
from dashboard_api.documents.files import FileFormat, attachment_named, csv_bytes, name_part
from dashboard_api.documents.layout import (
    Block,
    FactList,
    Layout,
    Number,
    Section,
    Table,
    TableRow,
    Text,
    Tile,
    Tiles,
    month_name,
    time_name,
)
from dashboard_api.documents.quantities import percent
from dashboard_api.services.records.content import SiteReport
from ingest.reports.export import Units, Value, write_csv
from programmes.compliance.documents import tables
from programmes.compliance.domain.standing import Status
from programmes.compliance.domain.verdict import MachineVerdict
from programmes.compliance.services.month import MonthReport
from programmes.compliance.services.verdicts import SiteCompliance

MOST_SPELLS_SHOWN = 100  # On paper and on the page. The workbook has them all.

_STATUSES = (
    "Exempt: the rules do not reach it. Complies: it met them on every day on site. Waived: each day on "
    "which it fell short is under a waiver. Fails: it fell short on a day. Unknown: a fact that the rules "
    "need is not on record. Extra emissions are those beyond what the most lenient way of complying gives."
)


def lay_out(month: MonthReport, most_spells: int | None = MOST_SPELLS_SHOWN) -> Layout:
    report = _with_missing(month)
    compliance, units = month.compliance, report.units
    made = time_name(report.made)
    stamp = f"Draft of {made}" if report.issued_by is None else f"Closed {made} by {report.issued_by}"
    sections = [Section("Summary", _summary(month))]
    if report.missing:
        sections.append(Section("Missing data", [report_tables.missing_table(report.missing)]))
    if compliance:
        verdicts = compliance.machines
        roster = [tables.roster_table(verdicts), tables.reasons_table(verdicts, units)]
        sections.append(Section("Roster and verdicts", _filled(roster, "No machine was on site.")))
        sections.append(
            Section("Waivers", _filled([tables.waiver_table(compliance.waivers)], "None was in force."))
        )
    else:
        engines = report_tables.engine_table([one.equipment for one in report.machines])
        sections.append(Section("Roster", _filled([engines], "No machine was on site.")))
    changes = [TableRow([one.machine, one.text]) for one in month.since_last_month]
    changed = Table(
        "Arrivals, departures, devices and verdicts", ["Machine", "Change"], changes, sheet="Changes"
    )
    sections += [
        Section("Emissions", _emissions(month)),
        Section("Fuel", _fuel(month)),
        Section("Idling", _idling(month, most_spells)),
        Section(
            "Since last month", _filled([changed], "No machine has come or gone, or changed its verdict.")
        ),
    ]
    if report.flags:
        sections.append(Section("Flags", [report_tables.flag_table(report)]))
    limits = notes.limits(report, [one.equipment for one in report.machines])
    own = [("Verdicts", _STATUSES)] * bool(compliance)
    sections.append(Section("Method and limits", [FactList([*own, *limits.facts])]))
    subject = ", ".join(filter(None, (month.site, report.contractor)))
    signers = ["Prepared by", "Approved by"]
    return Layout(
        "Monthly report", subject, month_name(month.month), stamp, notes.warnings(report), sections, signers
    )


def render(month: MonthReport, form: FileFormat) -> bytes:
    from dashboard_api.documents import pdf, spreadsheets  # Slow to import.

    report = month.report
    if form is FileFormat.XLSX:
        return spreadsheets.to_xlsx(_with_missing(month), lay_out(month, None))
    if form is FileFormat.CSV:
        return csv_bytes(verdicts_csv(month.compliance, report.units))
    content = (month.model_dump_json(indent=2) + "\n").encode()
    if form is FileFormat.JSON:
        return content
    frozen = sha256(content).hexdigest() if report.issued_by is not None else None
    return pdf.draw_layout(lay_out(month), report.units, report.simulated, frozen)


def content_disposition(month: MonthReport, form: FileFormat) -> str:
    report = month.report
    state = "draft" if report.issued_by is None else "closed"
    parts = (
        "simulated" * report.simulated,
        state,
        name_part(month.site),
        name_part(report.contractor or ""),
        month.month,
    )
    return attachment_named(f"{'_'.join(filter(None, parts))}.{form}")


def verdicts_csv(compliance: SiteCompliance | None, units: Units) -> str:
    """A row for each machine, of which the first also has the site's findings. An empty cell is unknown."""
    plain = [name for name in MachineVerdict.model_fields if name != "extra_kg"]
    header = [*plain, *(f"extra_{name}_{units.mass_suffix}" for name in ("pm", "nox")), "site_findings"]

    def cell(value: object) -> Value:
        if isinstance(value, list):
            return "\n".join(value)
        return ("yes" if value else "no") if isinstance(value, bool) else value  # type: ignore[return-value]

    rows = [
        [
            *(cell(getattr(one, name)) for name in plain),
            *map(units.mass, one.extra_kg.values()),
            cell(compliance.findings) if at == 0 else None,
        ]
        for at, one in enumerate(compliance.machines if compliance else ())
        if compliance
    ]
    return write_csv([header, *rows])


def _with_missing(month: MonthReport) -> SiteReport:
    return month.report.model_copy(update={"missing": month.missing})


def _filled(blocks: Sequence[Table], otherwise: str) -> list[Block]:
    return [*(table for table in blocks if table.rows)] or [Text(otherwise)]


def _summary(month: MonthReport) -> list[Block]:
    report, compliance, total = month.report, month.compliance, month.report.total.figures
    count = len(compliance.machines if compliance else report.machines)
    tiles = [Tile("Machines", Number(count, 0), "on site", f"{len(month.missing):,} with missing days")]
    if compliance:
        counts = Counter(one.status for one in compliance.machines)
        note = f"{counts[Status.UNKNOWN]:,} unknown, {counts[Status.WAIVED]:,} waived"
        tiles.append(Tile("Fail the rules", Number(counts[Status.FAILS], 0), "machines", note))
    tiles.append(Tile("Engine hours", Number(total.hours.total if total else None, 1), "h", ""))
    for name, label in (("pm", "PM"), ("nox", "NOx")) if total else ():
        if total and (actual := total.actual[name]) is not None:
            reduced = report_tables.mass(report, total.reduced[name])
            figure = report_tables.mass(report, actual, name in total.partial)
            tiles.append(Tile(f"{label} emitted", figure, report.mass_unit, f"{reduced} reduced"))
    facts = [
        ("Rules", compliance.rules if compliance else "None are set for this site, so there are no verdicts")
    ]
    if compliance:
        facts += [("Finding", text) for text in compliance.findings] or [("Findings", "None")]
        facts += [("Note", text) for text in compliance.notes]
    counted = [tables.verdict_counts(compliance.machines)] if compliance else []
    return [Tiles(tiles), FactList(facts + notes.quality(report)), *counted]


def _emissions(month: MonthReport) -> list[Block]:
    report = month.report
    if report.total.figures is None:
        return [Text("No hours are on record for this month.")]
    contractors = [(one.contractor or tables.NO_CONTRACTOR, one.figures) for one in report.contractors]
    machines = [(one.equipment.machine, one.figures) for one in report.machines]
    return [
        report_tables.emitted_table(report, what, parts)
        for what, parts in (("contractor", contractors), ("machine", machines))
        if parts
    ]


def _fuel(month: MonthReport) -> list[Block]:
    fuel, units = month.fuel, month.report.units

    def amount(litres: float | None, none: str) -> str:
        return none if litres is None else f"{Number(units.volume(litres), 1)} {units.volume_unit}"

    tank = amount(fuel.tank_l, "No ticket")
    if (co2e := fuel.tank_ghg_kg.co2e) is not None:
        tank += (
            f", or {tables.mass(co2e, units)} {units.mass_unit} of CO2e when burned. It is in no other figure"
        )
    burned = amount(fuel.total.burned_l, "Unknown")
    if (share := fuel.total.burned_share) is not None and share < 1:
        burned += f", in {percent(share)} of the hours"
    facts = [
        ("Into the site's tank", tank),
        ("Into machines", amount(fuel.total.delivered_l, "No ticket")),
        ("Burned", burned),
    ]
    groups = (("contractor", fuel.contractors * bool(month.report.contractors)), ("machine", fuel.machines))
    by = [tables.fuel_table(what, parts, fuel.total, units) for what, parts in groups if parts]
    return [FactList(facts), *by, *[tables.ticket_table(fuel, units)] * bool(fuel.tickets)]


def _idling(month: MonthReport, most_spells: int | None) -> list[Block]:
    idling, units = month.idling, month.report.units
    known = [one for one in idling.machines if one.idle_h is not None]
    if not known:
        return [Text("Unknown. Only a gateway, a CAN log or the maker's telematics tells idling from work.")]
    groups = (("contractor", idling.contractors * bool(month.report.contractors)), ("machine", known))
    blocks: list[Block] = [
        tables.idling_table(what, parts, idling.total, units) for what, parts in groups if parts
    ]
    if others := len(idling.machines) - len(known):
        blocks.append(
            Text(f"The total has the hours of {others:,} more machine(s), whose idling is unknown.")
        )
    if spells := idling.spells:
        title = "Spells over the limit" + (
            f" of {idling.limit_minutes:g} minutes" if idling.limit_minutes else ""
        )
        if most_spells is not None and len(spells) > most_spells:
            title += f": the longest {most_spells} of {len(spells):,}. The workbook has them all"
            spells = sorted(spells, key=lambda one: -one.minutes)[:most_spells]
        blocks.append(tables.spell_table(spells, title))
    return blocks
