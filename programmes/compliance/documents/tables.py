"""The tables of a month: verdicts, fuel, idling and waivers."""

from collections import Counter
from collections.abc import Sequence

from dashboard_api.documents.layout import UNKNOWN, Cell, Number, Table, TableRow
from dashboard_api.documents.quantities import percent
from ingest.emissions.tiers import tier_name
from ingest.reports.export import Units
from ingest.reports.groups import GroupBy
from programmes.compliance.domain.standing import Status
from programmes.compliance.domain.verdict import MachineVerdict
from programmes.compliance.services.fuel import FuelUsed, SiteFuel
from programmes.compliance.services.idling import Idling, Spell
from programmes.compliance.services.verdicts import WaiverFacts

NO_CONTRACTOR = GroupBy.CONTRACTOR.without
STATUSES = sorted(Status, key=lambda status: -status.weight)


def mass(kg: float | None, units: Units, partial: bool = False) -> Number:
    return Number(units.mass(kg), 4 if units is Units.US else 2, partial and kg is not None)


def tier_text(verdict: MachineVerdict) -> str:
    return tier_name(verdict.tier) + " (inferred)" * verdict.tier_is_inferred if verdict.tier else UNKNOWN


def roster_table(verdicts: Sequence[MachineVerdict]) -> Table:
    rows = [
        TableRow(
            [
                one.machine,
                ", ".join(one.contractors) or UNKNOWN,
                one.type or UNKNOWN,
                Number(one.rated_hp, 0),
                tier_text(one),
                ", ".join(one.devices) or "None",
                Number(one.days_on_site, 0),
                Number(one.hours, 1, bool(one.missing_days and one.hours is not None)),
                one.status.capitalize(),
            ]
        )
        for one in verdicts
    ]
    header = ["Machine", "Contractor", "Type", "hp", "Tier", "Devices", "Days", "Hours", "Verdict"]
    return Table("Roster and verdicts", header, rows, sheet="Roster")


def reasons_table(verdicts: Sequence[MachineVerdict], units: Units) -> Table:
    rows = [
        TableRow(
            [
                one.machine,
                one.status.capitalize(),
                "\n".join(one.reasons),
                Number(one.hours_in_breach, 1, bool(one.missing_days and one.hours_in_breach)),
                *(mass(kg, units) for kg in one.extra_kg.values()),
            ]
        )
        for one in sorted(verdicts, key=lambda one: -one.status.weight)
    ]
    header = ["Machine", "Verdict", "Reasons", "Hours in breach", "Extra PM", "Extra NOx"]
    return Table(f"Reasons, with the extra emissions in {units.mass_unit}", header, rows, sheet="Reasons")


def verdict_counts(verdicts: Sequence[MachineVerdict]) -> Table:
    """A machine that two contractors had counts for each, and once in the total."""

    def row(name: str, own: Sequence[MachineVerdict], style: str = "") -> TableRow:
        counts = Counter(one.status for one in own)
        return TableRow(
            [name, Number(len(own), 0), *(Number(counts[status], 0) for status in STATUSES)], style
        )

    names = sorted({name for one in verdicts for name in one.contractors})
    rows = [row(name, [one for one in verdicts if name in one.contractors]) for name in names]
    if names and (others := [one for one in verdicts if not one.contractors]):
        rows.append(row(NO_CONTRACTOR, others))
    header = ["Contractor", "Machines", *(status.capitalize() for status in STATUSES)]
    return Table(
        "Verdicts by contractor",
        header,
        [*rows, row("Total", verdicts, "total")],
        sheet="Verdicts by contractor",
    )


def waiver_table(waivers: Sequence[WaiverFacts]) -> Table:
    rows = [
        TableRow(
            [
                one.machine,
                str(one.first_day),
                str(one.last_day or "No end"),
                one.by or UNKNOWN,
                one.reason or UNKNOWN,
            ]
        )
        for one in waivers
    ]
    return Table("Waivers in force", ["Machine", "From", "To", "Granted by", "Reason"], rows, sheet="Waivers")


def fuel_table(what: str, parts: Sequence[FuelUsed], total: FuelUsed, units: Units) -> Table:
    def row(one: FuelUsed, name: str, style: str = "") -> TableRow:
        is_partial = one.burned_share is not None and one.burned_share < 1
        *known, estimated = dict(one.ghg_kg).values()
        cells: list[Cell] = [
            Number(one.hours, 1),
            Number(units.volume(one.delivered_l), 1),
            Number(units.volume(one.burned_l), 1, is_partial),
            _share(one.burned_share),
            *(mass(kg, units, is_partial) for kg in known),
            mass(estimated, units),
        ]
        return TableRow([name, *cells], style)

    return Table(
        f"Fuel by {what}, in {units.volume_unit}, and its gases in {units.mass_unit}",
        [
            what.capitalize(),
            "Hours",
            "Delivered",
            "Burned",
            "Covers",
            "Fossil CO2",
            "Biogenic CO2",
            "CO2e",
            "Estimated CO2e",
        ],
        [*(row(one, one.name or NO_CONTRACTOR) for one in parts), row(total, "Total", "total")],
        [("", 2), ("Fuel", 3), ("From that fuel", 3), ("Other hours", 1)],
        sheet=f"Fuel by {what}",
    )


def ticket_table(fuel: SiteFuel, units: Units) -> Table:
    rows = [
        TableRow(
            [
                one.ticket,
                str(one.day),
                one.machine or "Site tank",
                one.supplier or UNKNOWN,
                one.fuel or UNKNOWN,
                Number(units.volume(one.fuel_l), 1),
                Number(one.bio_pct, 0),
                Number(one.sulfur_ppm, 1),
            ]
        )
        for one in fuel.tickets
    ]
    header = ["Ticket", "Date", "Into", "Supplier", "Fuel", units.volume_unit, "Biodiesel %", "Sulfur ppm"]
    return Table("Delivery tickets", header, rows, sheet="Tickets")


def idling_table(what: str, parts: Sequence[Idling], total: Idling, units: Units) -> Table:
    def row(one: Idling, name: str, style: str = "") -> TableRow:
        cells: list[Cell] = [
            *(Number(hours, 1) for hours in (one.hours, one.known_h, one.idle_h)),
            Number(None if one.idle_share is None else 100 * one.idle_share, 1),
            Number(units.volume(one.idle_fuel_l), 1, (one.idle_fuel_share or 1) < 1),
            _share(one.idle_fuel_share),
            Number(one.spells_over_limit, 0),
        ]
        return TableRow([name, *cells], style)

    header = [
        what.capitalize(),
        "Hours",
        "Of which known",
        "Idle h",
        "Idle %",
        f"Idle fuel, {units.volume_unit}",
    ]
    rows = [*(row(one, one.name or NO_CONTRACTOR) for one in parts), row(total, "Total", "total")]
    return Table(
        f"Idling by {what}", [*header, "Covers", "Spells over the limit"], rows, sheet=f"Idling by {what}"
    )


def spell_table(spells: Sequence[Spell], title: str) -> Table:
    rows = [
        TableRow(
            [
                one.machine,
                one.contractor or UNKNOWN,
                f"{one.start:%Y-%m-%d %H:%M}",
                Number(one.minutes, 1),
                ", ".join(one.possibly_excused).capitalize(),
            ]
        )
        for one in spells
    ]
    return Table(
        title, ["Machine", "Contractor", "From", "Minutes", "May be excused by"], rows, sheet="Idle spells"
    )


def _share(share: float | None) -> str:
    return UNKNOWN if share is None else percent(share)
