"""Imports a table of projects, with their machines: all of it or none, and safe to repeat."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from sqlalchemy import Connection

from cleanhours.core.errors import UserError
from dashboard_api.services.data_entry.files import (
    PREVIEW_ROWS,
    FileOptions,
    FileResult,
    PreviewRow,
    without_folder,
)
from ingest.domain.fleet import Machine
from ingest.imports.columns import COLUMNS, TableKind
from ingest.imports.stored import text_of
from ingest.imports.tables import merge_sheet
from ingest.sources.outcome import ImportOutcome, problem, shortened
from ingest.sources.spreadsheets import Problem, ReadOptions, Sheet, SheetRow, read_sheet
from ingest.store import registry
from ingest.store.changes import Origin, Via, coming_from
from ingest.store.database import Database, StoreUnavailableError
from programmes.nrcs372.domain.engines import first_engine
from programmes.nrcs372.domain.plan_content import digest
from programmes.nrcs372.domain.proposal import ProjectKind, Proposal
from programmes.nrcs372.domain.to_machine import Described
from programmes.nrcs372.services.machine_update import compare_entry, entry_sheet, machine_columns
from programmes.nrcs372.services.table_columns import KIND, TABLE_COLUMNS
from programmes.nrcs372.services.table_rows import ProjectRow, name_key, read_row
from programmes.nrcs372.store import plans, projects

MOST_ROWS = 2_000

_OF_PLACE = ("site", "timezone")
_ENGINE_COLUMNS = {"engine_year": "year", "rated_hp": "hp"} | {n: n for n in ("fuel", "tier", "load_factor")}


def import_projects(
    database: Database, path: Path, options: ReadOptions, dry_run: bool = False, actor: str | None = None
) -> tuple[Sheet, ImportOutcome]:
    """With an error in the sheet, nothing is stored. The caller has checked that `actor` is an admin.

    It is not among the imports that can be undone, as an acceptance cannot be.
    """
    sheet, outcome = read_sheet(path, TABLE_COLUMNS, options, sheet_hint=KIND), ImportOutcome()
    if len(sheet.rows) > MOST_ROWS:
        raise UserError(f"{path.name} has over {MOST_ROWS:,} rows. Split it into smaller files.")
    with database.write(actor) as connection, coming_from(connection, Origin(Via.FILE)):
        rows = _read_rows(connection, sheet)
        _add_machines(connection, sheet, rows)
        if not sheet.errors:
            _correct_machines(connection, sheet, rows)
            ids = [_store(connection, sheet, one, outcome) for one in rows]
            _update_machines(connection, sheet, zip(rows, ids, strict=True))
        if sheet.errors or dry_run:
            connection.rollback()
    for problems in (sheet.errors, sheet.warnings):
        problems.sort(key=lambda one: one.row or 0)
    outcome.warnings += (warning.describe(path.name) for warning in sheet.warnings)
    return sheet, outcome


def import_upload(
    database: Database, actor: str, path: Path, options: FileOptions, dry_run: bool
) -> FileResult:
    """Whatever is wrong with the file is in `errors`."""
    reading = ReadOptions(
        options.decimal, options.date_order, options.percent, options.encoding, options.sheet
    )
    try:
        sheet, outcome = import_projects(database, path, reading, dry_run, actor)
    except StoreUnavailableError:
        raise
    except UserError as error:
        return FileResult(errors=[without_folder(error, path)])
    first_rows, effects = sheet.rows[:PREVIEW_ROWS], {} if sheet.errors else outcome.effects
    return FileResult(
        outcome,
        shortened([error.describe(path.name) for error in sheet.errors]),
        shortened(outcome.warnings),
        [column.name for column in TABLE_COLUMNS if any(column.name in row.texts for row in first_rows)],
        [
            PreviewRow(row=row.number, effect=effects.get(row.number), values=_understood(row))
            for row in first_rows
        ],
        len(sheet.rows),
    )


def _understood(row: SheetRow) -> dict[str, str]:
    words = {True: "yes", False: "no"}
    given = {name: value for name, value in row.values.items() if value is not None}
    return {
        name: words[value] if isinstance(value, bool) else text_of(value) for name, value in given.items()
    }


def _read_rows(connection: Connection, sheet: Sheet) -> list[ProjectRow]:
    known, of_machine = set(registry.load_machines(connection)), defaultdict(list)
    for project in projects.list_projects(connection):
        of_machine[project.machine].append(project)
    rows: list[ProjectRow] = []
    earlier: dict[str, list[SheetRow]] = defaultdict(list)
    for row in (row for row in sheet.rows if "machine" in row.values):
        machine = registry.spelled_as_in(known, row.values["machine"])
        known.add(machine)
        if twin := next((other for other in earlier[machine] if _may_be_one(row, other)), None):
            if twin.values == row.values:
                sheet.warnings.append(
                    problem(row, "machine", f"it repeats row {twin.number}, and is skipped")
                )
            else:
                text = f"row {twin.number} has this machine too. Give each of its projects a name of its own"
                sheet.errors.append(problem(row, "project", text))
            continue
        earlier[machine].append(row)
        if asked := read_row(connection, sheet, row, machine, of_machine[machine]):
            rows.append(asked)
    return rows


def _may_be_one(row: SheetRow, other: SheetRow) -> bool:
    names = {name_key(each.values.get("project")) for each in (row, other)}
    return len(names) == 1 or "" in names


def _add_machines(connection: Connection, sheet: Sheet, rows: Sequence[ProjectRow]) -> None:
    """With the engine that the project starts from. A stored site stays as it is."""
    stored, sites = registry.load_machines(connection), registry.load_sites(connection)
    new: dict[str, ProjectRow] = {}
    for one in rows:
        site, zone = (one.row.values.get(name) for name in _OF_PLACE)
        if one.machine not in stored and (site or one.machine in new):
            new.setdefault(one.machine, one)
        elif one.machine not in stored:
            text = "there is no such machine. Give its site to add it, or mend the name, or remove the row"
            sheet.errors.append(problem(one.row, "machine", text))
        elif site not in (None, at := stored[one.machine].site):
            text = f"a machine of this name is stored at {at}. If this is another, give it a name of its own"
            sheet.errors.append(problem(one.row, "site", text))
        if site in sites and zone not in (None, sites[site].timezone):
            text = f"the site is stored with {sites[site].timezone}. Correct that under Enter, or this"
            sheet.errors.append(problem(one.row, "timezone", text))
    # Any row of a site may give its time zone, also one with an error elsewhere.
    zones = {row.values.get("site"): row.values["timezone"] for row in sheet.rows if "timezone" in row.values}
    entries = []
    for one in new.values():
        site = one.row.values.get("site")
        values = {
            "id": one.machine,
            "site": site,
            "timezone": one.row.values.get("timezone") or zones.get(site),
        }
        if site in sites:
            del values["timezone"]
        entries.append((one, values | vars(first_engine(one.content.proposal))))
    entered = _enter(connection, sheet, TableKind.MACHINES, entries)
    by_number = {one.row.number: one for one in new.values()}
    # What it has to say of an engine, the calculation has said.
    doubts = (one for one in entered.warnings if one.text.startswith("it is kept apart"))
    sheet.warnings += (_in_our_columns(by_number[one.row or 0], one) for one in doubts)


def _correct_machines(connection: Connection, sheet: Sheet, rows: Sequence[ProjectRow]) -> None:
    """An entry that is still as a table made it follows a correction of its project."""
    stored, entries = registry.load_machines(connection), []
    for one in rows:
        machine, proposal = stored[one.machine], one.content.proposal
        if (
            one.stored
            and proposal != (earlier := one.stored.content.proposal)
            and _is_as_made(machine, earlier)
        ):
            entries.append((one, machine_columns(replace(machine, engine=first_engine(proposal)))))
    _enter(connection, sheet, TableKind.MACHINES, entries)


def _store(connection: Connection, sheet: Sheet, asked: ProjectRow, outcome: ImportOutcome) -> int | None:
    """The project's id, if the row has changed it."""
    if asked.is_unchanged:
        outcome.count(asked.row, asked.stored, "unchanged")
        return None
    try:
        if asked.acceptance:
            projects.refuse_future(connection, asked.machine, asked.acceptance)
        if asked.stored:
            projects.refuse_future(connection, asked.machine, asked.content)
            project = projects.replace_content(connection, asked.stored, asked.content)
        else:
            project = projects.create(connection, asked.machine, asked.content)
    except StoreUnavailableError:
        raise
    except UserError as error:
        sheet.errors.append(problem(asked.row, "machine", str(error)))
        return None
    if asked.acceptance:
        sha256 = digest(plans.to_accept(project).text())
        plans.accept(connection, project.id, asked.acceptance.model_copy(update={"sha256": sha256}))
    outcome.count(asked.row, project, "replaced" if asked.stored else "added")
    return project.id


def _update_machines(
    connection: Connection, sheet: Sheet, changed: Iterable[tuple[ProjectRow, int | None]]
) -> None:
    """Enters installed work on each machine whose entry is still as a table made it."""
    installed = [(one, number) for one, number in changed if number and one.content.installation.installed_on]
    files = registry.load_files(connection, list({one.machine for one, _ in installed}))
    updates: list[tuple[ProjectRow, Described]] = []
    for one, number in installed:
        file = files[one.machine]
        update, described = compare_entry(connection, number, file)
        if described is None or not update.differences:
            continue
        if not file.devices and _is_as_made(file.machine, one.content.proposal):
            updates.append((one, described))
        else:
            text = "the machine's entry differs, and is left. Compare the two on the project's page"
            sheet.warnings.append(problem(one.row, "installed_on", text))
    _enter(
        connection, sheet, TableKind.MACHINES, [(one, machine_columns(new.machine)) for one, new in updates]
    )
    _enter(connection, sheet, TableKind.ECTS, [(one, vars(new.device)) for one, new in updates if new.device])


def _is_as_made(machine: Machine, proposal: Proposal) -> bool:
    return machine.old_engine is None and machine.engine == first_engine(proposal)


def _enter(
    connection: Connection,
    sheet: Sheet,
    kind: TableKind,
    entries: Sequence[tuple[ProjectRow, Mapping[str, object]]],
) -> Sheet:
    """Through the checks of any entry, whose errors go to `sheet`."""
    entered, of_row = Sheet(columns={column.name for column in COLUMNS[kind]}), {}
    for asked, values in entries:
        own, number = entry_sheet(kind, values), asked.row.number
        entered.rows.append(replace(own.rows[0], number=number))
        entered.errors += (replace(one, row=number) for one in own.errors)
        of_row[number] = asked
    if entries:
        merge_sheet(connection, kind, entered, None)
    sheet.errors += (_in_our_columns(of_row[one.row or 0], one) for one in entered.errors)
    return entered


def _in_our_columns(asked: ProjectRow, found: Problem) -> Problem:
    if found.column in _ENGINE_COLUMNS:
        side = "new" if asked.content.proposal.kind is ProjectKind.NEW_INSTALLATION else "old"
        return problem(
            asked.row, f"{side}_{_ENGINE_COLUMNS[found.column]}", f"for the machine's entry, {found.text}"
        )
    return problem(asked.row, found.column if found.column in (*_OF_PLACE, "type") else "machine", found.text)
