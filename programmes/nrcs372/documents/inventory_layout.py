"""The emissions inventory as blocks for pages and the packet, and as CSV."""

from collections.abc import Iterator, Sequence

from dashboard_api.documents.layout import (
    Block,
    Cell,
    FactList,
    Number,
    ProgressBar,
    Table,
    TableRow,
    Text,
    Tile,
    Tiles,
)
from ingest.domain.hour_sources import MEASURED_SOURCES, SOURCE_LABELS, sources_shown
from ingest.reports.export import Value, write_csv
from programmes.nrcs372.documents.review_layout import short_tons
from programmes.nrcs372.domain.checks import first_few
from programmes.nrcs372.domain.rules import POLLUTANTS, Pollutant
from programmes.nrcs372.domain.to_machine import EntryDifference
from programmes.nrcs372.services.inventory_content import (
    InventoryHours,
    ProgrammeInventory,
    ProjectInventory,
    PromiseStatus,
    Reductions,
    Term,
    add_up,
)

STANDING_WORDS = {PromiseStatus.NO_PLAN: "No accepted plan", PromiseStatus.NOT_INSTALLED: "Not installed yet"}

_FIELDS_NAMED = 5
_TONS = ("promised", "promised_on_record", "measured")
_FIELD_WORDS = {"rated_hp": "rated power (hp)", "repowered": "date of the repower", "hc_pct": "HC and ROG %"}
_UNIT_WORDS = {"nox": "NOx", "pm": "PM", "rog": "ROG", "hc": "HC", "co": "CO", "pct": "%", "gh": "g/h"}


def inventory_blocks(inventory: ProjectInventory) -> list[Block]:
    if inventory.term is None:
        why = STANDING_WORDS[inventory.standing]
        return [Text(f"{why}. The inventory starts once the plans are accepted and the work is installed.")]
    plan = f"Amendment {inventory.plan_number}" if inventory.plan_number else "The plans as accepted"
    facts = [("In operation from", str(inventory.term.start)), ("Factors and promise", plan)]
    blocks: list[Block] = [_progress(inventory.term), FactList([*facts, *_not_met(inventory)])]
    if inventory.total:
        blocks += _figures(inventory.years, inventory.total, inventory.rog_label)
    blocks += map(Text, inventory.notes)
    if inventory.differences:
        fields = first_few([field_words(one.field) for one in inventory.differences], _FIELDS_NAMED)
        blocks.append(
            Text(
                f"The machine's own entry differs from this project in: {fields}. Its five-year record comes "
                "from that entry. The figures here do not."
            )
        )
    return blocks


def programme_blocks(inventory: ProgrammeInventory) -> list[Block]:
    if inventory.total is None:
        return [Text("No project here is in operation under an accepted plan yet.")]
    rog_label = "/".join(sorted({one.rog_label for one in inventory.projects}))
    terms = [one.term for one in inventory.projects if one.term]
    days, elapsed = sum(term.days for term in terms), sum(term.elapsed_days for term in terms)
    on_record = sum(term.days_on_record for term in terms)
    text = (
        f"Projects in the sums: {len(terms):,} of {len(inventory.projects):,}. Of their years of record, "
        f"{_percent(elapsed, days)} has passed and {_percent(on_record, days)} is on record."
    )
    progress = ProgressBar(elapsed / days, on_record / days, text)
    return [progress, *_failing(inventory, rog_label), *_figures(inventory.years, inventory.total, rog_label)]


def _failing(inventory: ProgrammeInventory, rog_label: str) -> Iterator[Block]:
    if failing := [one for one in inventory.projects if one.not_met and one.total]:
        part = add_up([one.total for one in failing if one.total])
        names = first_few([one.title for one in failing], _FIELDS_NAMED)
        tons = ", ".join(f"{label} {_measured(part, name)}" for name, label in _labels(rog_label).items())
        yield Text(
            f"The sums include {len(failing):,} project(s) with a criterion that is not met: {names}. "
            f"Their part of the measured tons: {tons}."
        )


def _not_met(inventory: ProjectInventory) -> list[tuple[str, str]]:
    return [("Criteria not met", "; ".join(inventory.not_met))] if inventory.not_met else []


def project_facts(inventory: ProjectInventory) -> list[tuple[str, str]]:
    """One project in a few lines, for the list under a programme."""
    term, total = inventory.term, inventory.total
    if term is None:
        return [("Outside the sums", STANDING_WORDS[inventory.standing])]
    facts = [
        (f"Of the {term.years} years", f"{_percent(term.days_on_record, term.days)} on record"),
        *_not_met(inventory),
    ]
    if total is None:
        return facts
    for name in POLLUTANTS:
        if total.measured_tons:
            on_record = short_tons(total.promised_on_record_tons[name])
            text = f"{_measured(total, name)} tons measured, {on_record} promised for the same days"
        else:
            text = f"Nothing on record, {short_tons(total.promised_tons[name])} tons promised"
        facts.append((_labels(inventory.rog_label)[name], text))
    return facts


def differences_table(differences: Sequence[EntryDifference]) -> Table:
    rows = []
    for one in differences:
        words = field_words(one.field)
        rows.append(
            TableRow([words[0].upper() + words[1:], one.in_entry or "empty", one.in_project or "empty"])
        )
    return Table("Where they differ", ["Field", "Entry", "Project"], rows)


def field_words(field: str) -> str:
    side, _, rest = field.partition("_")
    if side in ("old", "device"):
        return f"{side} {field_words(rest)}"
    words = field.replace("_g_h", "_gh").split("_")
    return _FIELD_WORDS.get(field) or " ".join(_UNIT_WORDS.get(word, word) for word in words)


def inventory_csv(inventory: ProgrammeInventory) -> str:
    """A row for each project and year, and no total, so that a column can be summed. Empty is unknown."""
    about = ("project", "title", "machine", "programme", "standing")
    counts = ("year", "days", "days_on_record", "promised_hours", "partial", "baseline_assumed")
    header = [
        *about,
        "term_days",
        "term_days_on_record",
        *counts,
        *(f"hours_{name}" for name in InventoryHours.model_fields),
        *(f"{column}_{name}_tons" for name in POLLUTANTS for column in _TONS),
    ]

    def cells(year: Reductions) -> Iterator[Value]:
        for name in counts:
            value = getattr(year, name)
            yield str(value).lower() if isinstance(value, bool) else value
        yield from dict(year.hours).values()
        for name in POLLUTANTS:
            yield from ((getattr(year, f"{column}_tons") or {}).get(name) for column in _TONS)

    rows: list[list[Value]] = []
    for one in inventory.projects:
        lead = [getattr(one, name) for name in about]
        lead += [one.term.days, one.term.days_on_record] if one.term else []
        own = [[*lead, *cells(year)] for year in one.years] or [lead + [None] * (len(header) - len(lead))]
        rows += [[*row, "; ".join(one.not_met)] for row in own]
    return write_csv([[*header, "criteria_not_met"], *rows])


def _figures(years: Sequence[Reductions], total: Reductions, rog_label: str) -> list[Block]:
    labels, periods = _labels(rog_label), (*years, total)
    tiles = [
        Tile(
            f"{labels[name]} reduced",
            _measured(total, name),
            "tons",
            f"Promised: {short_tons(total.promised_on_record_tons[name])} for the days on record, "
            f"{short_tons(total.promised_tons[name])} for all days",
        )
        for name in POLLUTANTS
    ]
    tables = [
        Table(
            f"{labels[name]} reduced, in tons",
            ["Year", "Measured", "Days on record", "All days"],
            [
                _row(
                    one,
                    _measured(one, name),
                    short_tons(one.promised_on_record_tons[name]),
                    short_tons(one.promised_tons[name]),
                )
                for one in periods
            ],
            groups=[("", 2), ("Promised for", 2)],
        )
        for name in POLLUTANTS
    ]
    return [Tiles(tiles), *tables, _hours_table(periods), Text(" ".join(_legend(total)))]


def _hours_table(periods: Sequence[Reductions]) -> Table:
    shown = {name: SOURCE_LABELS[name] for name in sources_shown(periods[-1].hours)}
    counted = {name: label for name, label in shown.items() if name in MEASURED_SOURCES}
    measured = {"measured": "Total", **counted, "lost_credit": "Lost credit"}
    others = {name: label for name, label in shown.items() if name not in counted}

    def row(one: Reductions) -> TableRow:
        return _row(
            one,
            f"{one.days_on_record:,} of {one.days:,}",
            Number(one.promised_hours, 1),
            *(Number(getattr(one.hours, name), 1) for name in measured | others),
        )

    header = ["Year", "Days on record", "Promised", *measured.values(), *others.values()]
    groups = [("", 3), ("Measured", len(measured)), ("", len(others))]
    return Table("Hours", header, [row(one) for one in periods], groups)


def _legend(total: Reductions) -> Iterator[str]:
    yield "Promised and measured use the same factors, those of the plan in force, and tons of 907,200 g."
    if total.partial:
        yield "* Partial: part of the period is not on record. Compare it with the promise for the days on"
        yield "record. A dash is unknown, not zero."
    if total.hours.estimated:
        yield "Estimated hours are not counted."
    if total.hours.lost_credit:
        yield "Hours lose credit during a voiding fault, and while the project's device is off."
    if total.baseline_assumed:
        yield "Where a retrofit saves hours, the baseline's hours are assumed from the plan, not measured."


def _progress(term: Term) -> ProgressBar:
    text = (
        f"{_percent(term.days_on_record, term.days)} of the {term.years} years, which end on {term.end}, "
        f"is on record: measurements cover {term.days_on_record:,} of the {term.elapsed_days:,} days so far."
    )
    return ProgressBar(term.elapsed_days / term.days, term.days_on_record / term.days, text)


def _row(period: Reductions, *cells: Cell) -> TableRow:
    return TableRow([str(period.year or "Total"), *cells], "" if period.year else "total")


def _measured(period: Reductions, name: Pollutant) -> Number:
    return short_tons(period.measured_tons[name] if period.measured_tons else None, period.partial)


def _labels(rog_label: str) -> dict[Pollutant, str]:
    return {"nox": "NOx", "rog": rog_label, "pm10": "PM10"}


def _percent(part: int, whole: int) -> str:
    """Rounded down, so that it reads 100% only when nothing is missing."""
    return f"{100 * part // whole}%"
