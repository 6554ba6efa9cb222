"""Imports machines, and the sites that their rows describe."""

from collections.abc import Collection, Iterator
from dataclasses import asdict, replace

from sqlalchemy import Connection

from ingest.domain.fleet import Engine, Machine, Site
from ingest.emissions.fuels import SPARK_FUELS
from ingest.emissions.in_use import has_measured_rates
from ingest.emissions.methods import rates_for
from ingest.emissions.rates import NoFactorError
from ingest.imports.columns import ENGINE_COLUMNS, OLD
from ingest.imports.plausible import tier_doubts
from ingest.imports.stored import Edit
from ingest.sources.outcome import ImportOutcome, problem
from ingest.sources.spreadsheets import Sheet, SheetRow
from ingest.sources.spreadsheets.header import name_key
from ingest.store import logs, records, registry

DEFAULT_SITE = "default"

_SITE_COLUMNS = ("timezone", "country", "working_days")


def import_machines(connection: Connection, sheet: Sheet, edit: Edit | None = None) -> ImportOutcome:
    """Stores nothing if it, or the reader before it, has found an error."""
    stored, stored_sites = registry.load_machines(connection), registry.load_sites(connection)
    rows = [(row, _site_name(row, stored)) for row in sheet.rows]
    sites = _sites(sheet, rows, stored_sites)
    machines: dict[str, tuple[SheetRow, Machine]] = {}
    for row, site_name in rows:
        if row.ok and (machine := _machine(sheet, row, site_name)):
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
    _warn_of_lookalikes(sheet, "id", {name: row for name, (row, _) in machines.items()}, stored)
    _warn_of_lookalikes(sheet, "site", {site: row for row, site in reversed(rows)}, stored_sites)
    if sheet.errors:
        return ImportOutcome()

    outcome = ImportOutcome()
    for site in sites.values():
        earlier_site = stored_sites.get(site.id)
        if site != earlier_site:
            registry.put_site(connection, site, earlier_site)
            if earlier_site:
                outcome.warnings.append(
                    f"The site {site.id} is now {site.timezone}, {site.country}, {site.working_days}. "
                    "All its months are worked out again."
                )
    for row, machine in machines.values():
        earlier = stored.get(machine.id)
        if machine == earlier:
            outcome.count(row, machine, "unchanged")
            continue
        registry.put_machine(connection, machine, earlier)
        outcome.count(row, machine, "replaced" if earlier else "added")
    for earlier in stored.values():
        site_name = machines[earlier.id][1].site if earlier.id in machines else earlier.site
        if (stored_sites | sites)[site_name].timezone != stored_sites[earlier.site].timezone:
            logs.redate_local_logs(connection, earlier.id)
            records.refile_days(connection, earlier.id)
    return outcome


def _site_name(row: SheetRow, stored: dict[str, Machine]) -> str:
    earlier = stored.get(row.values.get("id", ""))
    return str(row.values.get("site") or (earlier.site if earlier else DEFAULT_SITE))


def _sites(sheet: Sheet, rows: list[tuple[SheetRow, str]], stored: dict[str, Site]) -> dict[str, Site]:
    """Any row of a site may give its settings. What none gives stays as stored."""
    given: dict[str, dict[str, SheetRow]] = {}
    first_rows: dict[str, SheetRow] = {}
    unreadable = set()
    for row, site in rows:
        first_rows.setdefault(site, row)
        if row.texts.get("timezone") and "timezone" not in row.values:
            unreadable.add(site)
        for column in _SITE_COLUMNS:
            if column in row.values:
                first = given.setdefault(site, {}).setdefault(column, row)
                if first.values[column] != row.values[column]:
                    text = (
                        f"row {first.number} gives the same site {first.values[column]}; a site has only one"
                    )
                    sheet.errors.append(problem(row, column, text))
    sites = {}
    for site, row in first_rows.items():
        settings = {column: source.values[column] for column, source in given.get(site, {}).items()}
        if site in stored:
            sites[site] = replace(stored[site], **settings)
        elif "timezone" in settings:
            sites[site] = Site(site, **settings)
        elif site not in unreadable:
            known = f" The stored sites are: {', '.join(sorted(stored)[:10])}" if stored else ""
            text = f"the new site '{site}' needs its time zone, such as America/Chicago.{known}"
            sheet.errors.append(problem(row, "timezone", text))
    return sites


def _machine(sheet: Sheet, row: SheetRow, site: str) -> Machine | None:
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
    machine = Machine(row.values["id"], site, Engine(**own), Engine(**old) if old else None, repowered)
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


def _warn_of_lookalikes(
    sheet: Sheet, column: str, row_of: dict[str, SheetRow], stored: Collection[str]
) -> None:
    first_spelling = {name_key(name): name for name in stored}
    for name, row in row_of.items():
        other = first_spelling.setdefault(name_key(name), name)
        if name != other and name not in stored:
            text = f"it is kept apart from {other!r}. If they are the same, spell them the same"
            sheet.warnings.append(problem(row, column, text))


def _warn_of_cleared_columns(sheet: Sheet, row: SheetRow, earlier: Machine, machine: Machine) -> None:
    before, after = asdict(earlier.engine), asdict(machine.engine)
    cleared = [name for name in before if before[name] != after[name] and name not in sheet.columns]
    if earlier.repowered and "repowered" not in sheet.columns:
        cleared.append("repowered")
    if cleared:
        text = f"a row replaces the whole machine, so this file clears its stored {', '.join(cleared)}"
        sheet.warnings.append(problem(row, "id", text))
