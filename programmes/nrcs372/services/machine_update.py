"""Brings a machine's own entry into line with an installed project, through the checks of any entry."""

from collections.abc import Iterator, Mapping
from hashlib import sha256

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cleanhours.core.errors import UserError
from ingest.domain.fleet import Machine, MachineFile
from ingest.emissions.tiers import TIER_4
from ingest.imports.columns import COLUMNS, OLD, TableKind
from ingest.imports.stored import Edit, Subject, text_of
from ingest.imports.tables import merge_sheet
from ingest.sources.spreadsheets import Sheet
from ingest.sources.spreadsheets.fields import read_fields
from ingest.store import registry
from ingest.store.database import Database
from programmes.nrcs372.domain.proposal import ProjectKind
from programmes.nrcs372.domain.to_machine import (
    Described,
    EntryDifference,
    Installed,
    describe,
    would_erase_repower,
)
from programmes.nrcs372.services.inventory import with_plans
from programmes.nrcs372.services.inventory_years import ending, works_of
from programmes.nrcs372.store import projects


class MachineUpdate(BaseModel):
    project: int
    machine: str
    differences: list[EntryDifference] = Field(description="What an update changes, or has changed.")
    refusal: str | None = Field(None, description="Why the machine cannot be updated from this project.")
    warnings: list[str] = []
    seen: str = Field("", description="Send it with an update, to be sure of making these changes.")


def preview_update(database: Database, project_id: int, with_checks: bool) -> MachineUpdate:
    """The caller has checked that the project is visible. The checks are those that an update would make."""
    with database.read() as connection:
        update, _ = compare_entry(connection, project_id, _file_of(connection, project_id))
    if not with_checks or update.refusal or not update.differences:
        return update
    with database.write() as connection:
        update = _attempt(connection, project_id)
        connection.rollback()
    return update


def update_machine(database: Database, project_id: int, actor: str, seen: str | None = None) -> MachineUpdate:
    """All or nothing. The caller has checked that `actor` is an admin."""
    with database.write(actor) as connection:
        update = _attempt(connection, project_id)
        if update.refusal:
            raise UserError(update.refusal)
        if update.differences and seen not in (None, update.seen):
            raise UserError("The project or the machine has changed since this was shown. Look at it again.")
    return update


def compare_entry(
    connection: Connection, project_id: int, file: MachineFile
) -> tuple[MachineUpdate, Described | None]:
    machine = file.machine.id
    works = works_of(with_plans(connection, projects.list_projects(connection, machine=machine)))
    update = MachineUpdate(project=project_id, machine=machine, differences=[])
    if project_id not in works:
        update.refusal = "The project needs accepted plans and a date of installation first."
        return update, None
    if ended := ending(file, works, project_id):
        update.refusal = f"{ended[1]}, so this project no longer describes the machine."
        return update, None
    work = works[project_id]
    described = describe(file, work)
    update.differences, update.warnings = described.differences, list(_warnings(file, work, described))
    update.seen = sha256(repr(described.differences).encode()).hexdigest()[:20]
    if would_erase_repower(file, work):
        update.refusal = (
            f"A machine's entry holds one repower, and this would erase that of {file.machine.repowered}. "
            "If that is meant, correct the machine under Enter. The inventory is right either way."
        )
    return update, described


def machine_columns(machine: Machine) -> dict[str, object]:
    old = vars(machine.old_engine) if machine.old_engine else {}
    return vars(machine) | vars(machine.engine) | {OLD + name: value for name, value in old.items()}


def entry_sheet(kind: TableKind, values: Mapping[str, object]) -> Sheet:
    texts = {one.name: text_of(values[one.name]) for one in COLUMNS[kind] if values.get(one.name) is not None}
    return read_fields(texts, COLUMNS[kind])


def _file_of(connection: Connection, project_id: int) -> MachineFile:
    return registry.load_file(connection, projects.load(connection, project_id).machine)


def _attempt(connection: Connection, project_id: int) -> MachineUpdate:
    """After a refusal, the caller must roll back."""
    update, described = compare_entry(connection, project_id, _file_of(connection, project_id))
    if described is None or update.refusal or not update.differences:
        return update
    machine = described.machine
    earlier = registry.load_machines(connection, machine.id)[machine.id]
    _enter(connection, update, TableKind.MACHINES, machine_columns(machine), earlier)
    if described.device and not update.refusal:
        _enter(connection, update, TableKind.ECTS, vars(described.device), described.entered_device)
    return update


def _enter(
    connection: Connection,
    update: MachineUpdate,
    kind: TableKind,
    values: Mapping[str, object],
    earlier: Subject | None,
) -> None:
    sheet = entry_sheet(kind, values)
    merge_sheet(connection, kind, sheet, None, Edit(earlier))
    what = "machine" if kind is TableKind.MACHINES else "device"
    update.warnings += (f"The {what}'s {one.column}: {one.text}." for one in sheet.warnings)
    if sheet.errors:
        problems = "; ".join(f"{one.column}: {one.text}" for one in sheet.errors)
        update.refusal = f"The {what} cannot be entered as the project has it ({problems})."


def _warnings(file: MachineFile, work: Installed, described: Described) -> Iterator[str]:
    """Where the machine's own report will still differ from the inventory."""
    rates = work.rates
    if rates.baseline_hours_per_hour != 1:
        yield "A machine's entry cannot hold fewer hours for the same work. Only the inventory credits them."
    if rates.proposal.kind is ProjectKind.NEW_INSTALLATION:
        yield "The usual alternative is entered as the replaced engine, since it is the baseline."
    elif work.is_retrofit and work.changes_engine:
        yield "The change of fuel or factors is entered as a repower by the same engine."
    if described.machine.engine.method == "in-use" and rates.calculation.new.tier in TIER_4:
        yield (
            "During a voiding fault, the machine's report takes EPA NONROAD's Tier 3 factors, "
            "and the inventory takes the standard's."
        )
    if not work.changes_engine and file.machine.old_engine:
        yield "The machine's report also credits its earlier repower, which this project does not."
    for device in file.devices:
        if device != described.entered_device and device.removed is None:
            yield (
                f"The {device.type} of {device.installed} is still credited in the machine's report, and is "
                "no part of this project. If it has been taken off, enter its removal."
            )
