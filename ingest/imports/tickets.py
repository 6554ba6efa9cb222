"""Merges fuel tickets with those that are stored. A ticket's number is its key, whoever got the fuel."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from sqlalchemy import Connection

from cleanhours.core.units import LITRES_PER_US_GALLON
from ingest.domain.fleet import Blend, Engine, FuelTicket, MachineFile, Site
from ingest.emissions.fuels import BLENDS, DIESEL_FUELS
from ingest.hours.calendar import SiteCalendar
from ingest.hours.stays import MachineCalendar
from ingest.hours.tickets import ticket_ms
from ingest.imports.entries import RowError, require_past
from ingest.imports.merge import rows_by_machine
from ingest.imports.sites import name_stored_sites
from ingest.imports.stored import Edit, row_origin, text_of
from ingest.imports.zone_names import settle_zone_names
from ingest.sources.outcome import ImportOutcome, problem
from ingest.sources.spreadsheets import Sheet, SheetRow
from ingest.sources.spreadsheets.header import name_key
from ingest.store import registry
from ingest.store.changes import origin_of
from ingest.store.places import places_seen
from ingest.store.registry import Visible
from ingest.store.tickets import tickets_numbered

_METHANE = ("natural gas", "biogas")
_AS_WRITTEN = ("machine", "site", "fuel", "bio_pct", "sulfur_ppm", "supplier")


def import_tickets(
    connection: Connection, sheet: Sheet, visible: Visible = None, edit: Edit | None = None
) -> ImportOutcome:
    """Stores nothing if it, or the reader before it, has found an error."""
    listed = {one.id: one for one in registry.select_machines(connection, visible, in_part=True)}
    sites = registry.load_sites(connection)
    seen = sites if visible is None else {place.site for place in places_seen(connection, visible)}
    name_stored_sites(sheet, [name for name in sites if name in seen])
    rows = [row for row in sheet.rows if row.ok and "machine" not in row.values]
    rows_of = rows_by_machine(
        replace(sheet, rows=[r for r in sheet.rows if "machine" in r.values]), [*listed]
    )
    rows = sorted(rows + [row for own in rows_of.values() for row in own], key=lambda row: row.number)
    stored = tickets_numbered(connection, [row.values["ticket"] for row in rows])
    concerned = {*rows_of, *(one.machine for one in stored.values())}
    times = registry.times_of(connection, [one for one in listed.values() if one.id in concerned])

    def is_theirs(ticket: FuelTicket) -> bool:
        if ticket.machine is None:
            return visible is None
        return ticket.machine in listed and (
            ticket.machine not in times or times[ticket.machine].shows(ticket)
        )

    files = registry.load_entered(connection, list(rows_of), registry.HOURS_ENTRIES)
    row_of = dict(_tickets(sheet, rows, files, sites, is_theirs))
    outcome, removed, added = ImportOutcome(), list[FuelTicket](), dict[FuelTicket, SheetRow]()
    unpadded = {one.ticket.lstrip("0"): one for one in stored.values() if is_theirs(one)}
    for ticket, row in row_of.items():
        earlier = stored.get(ticket.ticket)
        if earlier and (why := _why_taken(ticket, earlier, is_theirs(earlier), edit)):
            sheet.errors.append(problem(row, "ticket", why))
            continue
        if edit and isinstance(edit.earlier, FuelTicket):
            earlier = edit.earlier
        sheet.warnings += (
            problem(row, *doubt)
            for doubt in _doubts(ticket, earlier, unpadded.get(ticket.ticket.lstrip("0")), edit)
        )
        outcome.count(row, ticket, "unchanged" if ticket == earlier else "replaced" if earlier else "added")
        if ticket != earlier:
            added[ticket] = row
            removed += filter(None, [earlier])
    if not sheet.errors:
        usual = origin_of(connection)
        origins = {ticket: row_origin(usual, row) for ticket, row in added.items()}
        registry.change_entries(connection, removed, list(added), origins)
    return outcome


def _tickets(
    sheet: Sheet,
    rows: Sequence[SheetRow],
    files: Mapping[str, MachineFile],
    sites: Mapping[str, Site],
    is_theirs: Callable[[FuelTicket], bool],
) -> Iterator[tuple[FuelTicket, SheetRow]]:
    """Each number once."""
    calendars = {name: MachineCalendar(file) for name, file in files.items()}
    tanks = {name: SiteCalendar(site) for name, site in sites.items()}
    first_of: dict[str, tuple[FuelTicket, SheetRow]] = {}
    for row in rows:
        machine, site = row.values.get("machine"), row.values.get("site")
        try:
            if machine is None and site is None:
                raise RowError("machine", "name the machine that was filled, or the site whose tank it was")
            if row.zone_names:
                settle_zone_names(sheet, row, sites[site] if site else files[machine or ""].site)
            if not row.ok:
                continue
            ticket = _ticket(row, calendars[machine] if machine else tanks[site or ""])
            if not is_theirs(ticket):
                if machine is None:
                    raise RowError("machine", "name the machine. Only an admin enters a tank's tickets")
                raise RowError("time", "the machine is not yours on site at that time")
            if machine:
                _check_machine(ticket, site, files[machine], calendars[machine])
            first, first_row = first_of.setdefault(ticket.ticket, (ticket, row))
            if first != ticket:
                raise RowError(
                    "ticket",
                    f"row {first_row.number} has the same number, with other values. If one delivery "
                    f"filled several machines, number its lines, as {ticket.ticket}-1 and {ticket.ticket}-2",
                )
            if first_row is row:
                yield ticket, row
        except RowError as error:
            sheet.errors.append(problem(row, error.column, str(error)))


def _ticket(row: SheetRow, calendar: SiteCalendar) -> FuelTicket:
    values = row.values
    require_past(values["time"], calendar)
    if "fuel_l" in values and "fuel_gal" in values:
        raise RowError("fuel_gal", "give the fuel in fuel_l or in fuel_gal, not in both")
    if "fuel_l" not in values and "fuel_gal" not in values:
        raise RowError("fuel_gal", "give the amount that was delivered, in fuel_l or fuel_gal")
    fuel_l = values["fuel_l"] if "fuel_l" in values else values["fuel_gal"] * LITRES_PER_US_GALLON
    ticket = FuelTicket(values["ticket"], values["time"], fuel_l, *map(values.get, _AS_WRITTEN))
    if ticket.fuel and ticket.bio_pct is not None:
        # 'Diesel' and 'biodiesel' are also said of blends, so only a name with a number gives the share.
        is_exact = ticket.fuel in BLENDS or ticket.fuel not in DIESEL_FUELS or "100" in row.texts["fuel"]
        named_pct = Blend.of(ticket.fuel).biodiesel * 100
        if (is_exact or not ticket.bio_pct) and round(abs(ticket.bio_pct - named_pct), 6) >= 1:
            raise RowError(
                "bio_pct", f"{row.texts['fuel']} is {named_pct:g}% biodiesel. Correct one of the two"
            )
    return replace(ticket, site=None) if ticket.machine else ticket


def _check_machine(
    ticket: FuelTicket, site: str | None, file: MachineFile, calendar: MachineCalendar
) -> None:
    machine, day = file.machine, calendar.day_of(ticket_ms(ticket, calendar))
    if site and site not in {period.place.site for period in calendar.periods_on(day, day)}:
        raise RowError(
            "site", f"{machine.id} was not there on {day}. Check the date, or enter its stay first"
        )
    engines = [machine.engine]
    if machine.old_engine and machine.repowered:
        repowered = calendar.day_of(calendar.instant_ms(machine.repowered) - 1)
        engines = [machine.old_engine] * (day <= repowered) + engines * (day >= repowered)
    if all(engine.is_electric for engine in engines):
        raise RowError("machine", "it is electric, and burns no fuel. Electricity goes in a reading")
    if ticket.fuel and not any(_burns(engine, ticket.fuel) for engine in engines):
        raise RowError("fuel", f"{machine.id} runs on {engines[0].fuel}, and cannot burn {ticket.fuel}")
    if ticket.bio_pct and not any(_burns(engine, "biodiesel") for engine in engines):
        raise RowError("bio_pct", f"{machine.id} runs on {engines[0].fuel}, and cannot burn biodiesel")


def _burns(engine: Engine, fuel: str) -> bool:
    return any(engine.fuel in alike and fuel in alike for alike in (DIESEL_FUELS, _METHANE, (fuel,)))


def _why_taken(ticket: FuelTicket, stored: FuelTicket, is_theirs: bool, edit: Edit | None) -> str | None:
    advice = f"put the supplier's initials before it, as AB-{ticket.ticket}"
    if not is_theirs:
        return f"a ticket that you may not change has this number. If yours is another, {advice}"
    if edit and edit.earlier == stored:
        return None
    if ticket.supplier and stored.supplier and name_key(ticket.supplier) != name_key(stored.supplier):
        return (
            f"this number is stored for the supplier {stored.supplier}. If this is another ticket, {advice}"
        )
    # Adding the very same ticket again is a double tap, and no error.
    if edit and (edit.earlier or ticket != stored):
        return "there is already a ticket with this number. Correct that one, or give another number"
    return None


def _doubts(
    ticket: FuelTicket, earlier: FuelTicket | None, alike: FuelTicket | None, edit: Edit | None
) -> Iterator[tuple[str, str]]:
    """Each is a column and a text."""
    if alike and earlier is None:  # A spreadsheet drops leading zeros.
        yield (
            "ticket",
            f"it counts as well as the stored ticket {alike.ticket}. If they are one, withdraw one",
        )
    if earlier and not edit:
        for name in ("fuel", "bio_pct", "sulfur_ppm", "supplier"):
            if getattr(ticket, name) is None and (value := getattr(earlier, name)) is not None:
                yield (
                    "ticket",
                    f"the row replaces the stored one whole, and clears its {name} {text_of(value)}",
                )
