"""Imports machines, and the sites that their rows describe."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from math import isclose
from typing import Any

from sqlalchemy import Connection, select

from cleanhours.core.units import HP_PER_KW
from ingest.domain.fleet import Engine, Machine, Site
from ingest.domain.telematics import identifier
from ingest.emissions.fuels import SPARK_FUELS
from ingest.emissions.in_use import has_measured_rates
from ingest.emissions.methods import rates_for
from ingest.emissions.rates import NoFactorError
from ingest.imports.columns import ENGINE_COLUMNS, OLD
from ingest.imports.moved_hours import warning_of_moved_hours
from ingest.imports.plausible import tier_doubts
from ingest.imports.reused_names import refuse_reported_names
from ingest.imports.sites import described_sites, warn_of_lookalikes
from ingest.imports.stored import Edit, machine_values, row_origin, text_of
from ingest.imports.zone_names import settle_zone_names
from ingest.sources.outcome import ImportOutcome, problem
from ingest.sources.spreadsheets import Sheet, SheetRow
from ingest.store import logs, records, registry, tables
from ingest.store.changes import origin_of
from ingest.store.telematics.assets import rematch

DEFAULT_SITE = "default"

_ENGINE_COLUMN_NAMES = {
    "repowered",
    *(prefix + column.name for column in ENGINE_COLUMNS for prefix in ("", OLD)),
}
_KEPT_COLUMNS = ("contractor", "retired", "pin")  # By a file that lacks them.
_SITE_ADVICE = (
    "A change of site corrects a machine's whole past. If it moved on a date, undo this and enter stays."
)


def import_machines(connection: Connection, sheet: Sheet, edit: Edit | None = None) -> ImportOutcome:
    """Stores nothing if it, or the reader before it, has found an error."""
    stored, stored_sites = registry.load_machines(connection), registry.load_sites(connection)
    _power_in_hp(sheet)
    if not sheet.columns & _ENGINE_COLUMN_NAMES:  # Such a file can only mean stored machines.
        for row in (row for row in sheet.rows if "id" in row.values and row.values["id"] not in stored):
            row.values["id"] = registry.spelled_as_in(stored, row.values["id"])
    rows = [(row, _site_name(row, stored)) for row in sheet.rows]
    sites = described_sites(sheet, rows, stored_sites)
    machines: dict[str, tuple[SheetRow, Machine]] = {}
    for row, site_name in rows:
        if site_name in sites:
            settle_zone_names(sheet, row, sites[site_name])
        if row.ok and (machine := _machine(sheet, row, site_name, stored.get(row.values["id"]))):
            first_row, first = machines.setdefault(machine.id, (row, machine))
            if first != machine:
                sheet.errors.append(
                    problem(row, "id", f"row {first_row.number} gives this machine differently")
                )
            elif edit and edit.earlier is None and stored.get(machine.id, machine) != machine:
                text = "there is already a machine of this name. Correct that one, or give another name"
                sheet.errors.append(problem(row, "id", text))
            elif machine.id in stored:
                _warn_of_cleared_columns(sheet, row, stored[machine.id], machine)
                if edit is None:  # A form shows the value that is being cleared.
                    _warn_of_empty_cells(sheet, row, stored[machine.id], machine)
    _refuse_shared_pins(sheet, machines, stored)
    refuse_reported_names(
        connection, sheet, {name: one for name, one in machines.items() if name not in stored}
    )
    warn_of_lookalikes(sheet, "id", {name: row for name, (row, _) in machines.items()}, stored)
    warn_of_lookalikes(sheet, "site", {site: row for row, site in reversed(rows)}, stored_sites)
    if sheet.errors:
        return ImportOutcome()

    outcome = ImportOutcome()
    moved = [name for name, (_, one) in machines.items() if name in stored and one.site != stored[name].site]
    with warning_of_moved_hours(connection, moved, outcome.warnings, _SITE_ADVICE):
        _store(connection, machines.values(), sites, outcome)
    return outcome


def _store(
    connection: Connection,
    rows: Iterable[tuple[SheetRow, Machine]],
    sites: dict[str, Site],
    outcome: ImportOutcome,
) -> None:
    stored, stored_sites = registry.load_machines(connection), registry.load_sites(connection)
    for site in sites.values():
        earlier_site = stored_sites.get(site.id)
        if site != earlier_site:
            registry.put_site(connection, site, earlier_site)
            if earlier_site and replace(earlier_site, silent_days=site.silent_days) != site:
                outcome.warnings.append(
                    f"The site {site.id} is now {site.timezone}, {site.country}, {site.working_days}. "
                    "All its months are worked out again."
                )
    for row, machine in rows:
        earlier = stored.get(machine.id)
        if machine == earlier:
            outcome.count(row, machine, "unchanged")
            continue
        registry.put_machine(connection, machine, earlier, row_origin(origin_of(connection), row))
        outcome.count(row, machine, "replaced" if earlier else "added")
    follow_time_zones(connection, stored, stored_sites)
    rematch(connection)


def _refuse_shared_pins(
    sheet: Sheet, given: dict[str, tuple[SheetRow, Machine]], stored: dict[str, Machine]
) -> None:
    owners = {identifier(one.pin): name for name, one in stored.items() if name not in given}
    for name, (row, machine) in given.items():
        if (pin := identifier(machine.pin)) and (owner := owners.setdefault(pin, name)) != name:
            sheet.errors.append(problem(row, "pin", f"{owner} has this PIN. Check both"))


def follow_time_zones(connection: Connection, machines: dict[str, Machine], sites: dict[str, Site]) -> None:
    """Files records anew where a time zone has changed since the machines and the sites were these."""
    now, sites_now = registry.load_machines(connection), registry.load_sites(connection)
    rezoned = {name for name, site in sites.items() if sites_now.get(name, site).timezone != site.timezone}
    guests = set(connection.scalars(select(tables.stays.c.machine).where(tables.stays.c.site.in_(rezoned))))
    for name in machines.keys() & now.keys():
        if name in guests or sites_now[now[name].site].timezone != sites[machines[name].site].timezone:
            logs.redate_local_logs(connection, name)
            records.refile_days(connection, name)


def _power_in_hp(sheet: Sheet) -> None:
    for kw, hp in ((prefix + "rated_kw", prefix + "rated_hp") for prefix in ("", OLD)):
        if kw in sheet.columns:
            sheet.columns.add(hp)
        for row in (row for row in sheet.rows if kw in row.values):
            converted_hp = round(row.values.pop(kw) * HP_PER_KW, 2)
            row.texts.setdefault(hp, f"{row.texts[kw]} kW")
            if not isclose(row.values.setdefault(hp, converted_hp), converted_hp, rel_tol=0.03, abs_tol=1):
                text = (
                    f"it is {converted_hp:.0f} hp, and is not read: {hp} gives {row.values[hp]:g}. Check both"
                )
                sheet.warnings.append(problem(row, kw, text))


def _site_name(row: SheetRow, stored: dict[str, Machine]) -> str:
    earlier = stored.get(row.values.get("id", ""))
    return str(row.values.get("site") or (earlier.site if earlier else DEFAULT_SITE))


def _machine(sheet: Sheet, row: SheetRow, site: str, earlier: Machine | None) -> Machine | None:
    given: dict[str, Any] = {name: row.values.get(name) for name in _KEPT_COLUMNS if name in sheet.columns}
    kept = replace(earlier, site=site, **given) if earlier else None
    if kept and not sheet.columns & _ENGINE_COLUMN_NAMES:  # A list of contractors, say.
        return kept
    own, old = (
        {
            column.name: row.values[prefix + column.name]
            for column in ENGINE_COLUMNS
            if prefix + column.name in row.values
        }
        for prefix in ("", OLD)
    )
    repowered = row.values.get("repowered")
    if bool(old) != (repowered is not None):
        text = (
            "the old_ columns describe an engine that was replaced; give the date of the repower"
            if old
            else "a repower needs the engine that was replaced: old_engine_year, old_rated_hp and so on"
        )
        sheet.errors.append(problem(row, "repowered", text))
        return None
    machine = Machine(
        row.values["id"], site, Engine(**own), Engine(**old) if old else None, repowered, **given
    )
    if kept:
        machine = replace(machine, **{name: getattr(kept, name) for name in _KEPT_COLUMNS})
    try:
        rates = rates_for(machine)
    except NoFactorError as error:
        sheet.errors.append(problem(row, error.field, str(error)))
        return None
    notes = dict.fromkeys((*rates.engine.notes, *(rates.old_engine.notes if rates.old_engine else ())))
    sheet.warnings += (problem(row, "id", note) for note in notes)
    sheet.warnings += (problem(row, column, text) for column, text in _repower_doubts(row, machine))
    sheet.warnings += (problem(row, column, text) for column, text in tier_doubts(machine))
    return machine


def _repower_doubts(row: SheetRow, machine: Machine) -> Iterator[tuple[str, str]]:
    """Defaults that are right for one engine, and can be far wrong for a pair."""
    new, old = machine.engine, machine.old_engine
    if old is None or new.is_electric:
        return
    if new.fuel in SPARK_FUELS and OLD + "fuel" not in row.values:
        yield OLD + "fuel", f"the old engine is taken to be a diesel. If it burned {new.fuel} too, write that"
    if new.tier or has_measured_rates(new) or new.year is None:
        return
    if new.engine_year is None and (old.year is None or new.year <= old.year):
        yield "model_year", "it is taken as the new engine's year. If it is the machine's, give engine_year"
    elif old.year is not None and new.year < old.year:
        yield (
            "engine_year",
            f"the new engine is older than the one it replaced, of {old.year}. Are they swapped?",
        )


def _warn_of_empty_cells(sheet: Sheet, row: SheetRow, earlier: Machine, machine: Machine) -> None:
    after = machine_values(machine)
    for name, value in machine_values(earlier).items():
        if name in sheet.columns and name not in row.values and value not in (None, after.get(name)):
            text = f"an empty cell clears its stored {name} {text_of(value)}. To keep it, fill it in"
            sheet.warnings.append(problem(row, name, text))


def _warn_of_cleared_columns(sheet: Sheet, row: SheetRow, earlier: Machine, machine: Machine) -> None:
    before, after = asdict(earlier.engine), asdict(machine.engine)
    cleared = [name for name in before if before[name] != after[name] and name not in sheet.columns]
    if earlier.repowered and "repowered" not in sheet.columns:
        cleared.append("repowered")
    if cleared:
        text = f"a row replaces the whole machine, so this file clears its stored {', '.join(cleared)}"
        sheet.warnings.append(problem(row, "id", text))
