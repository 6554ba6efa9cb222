"""Fetches the emissions inventory from the store. Given `reports`, its cache keeps each machine's part."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from ingest.reports.service import ReportService
from ingest.store import registry
from ingest.store.database import Database
from programmes.nrcs372.alerts import Reappearance
from programmes.nrcs372.domain.checks import CheckStatus
from programmes.nrcs372.services.inventory_content import (
    ProgrammeInventory,
    ProjectInventory,
    add_up,
    add_up_by_year,
)
from programmes.nrcs372.services.inventory_years import Planned, machine_inventory, uncounted, works_of
from programmes.nrcs372.services.reappearances import all_reappearances, returns_of
from programmes.nrcs372.store import plans, projects
from programmes.nrcs372.store.projects import StoredProject


def project_inventory(
    database: Database,
    project: StoredProject,
    now: datetime | None = None,
    reports: ReportService | None = None,
) -> ProjectInventory:
    """The caller has checked that the project is visible."""
    with database.read() as connection:
        siblings = projects.list_projects(connection, machine=project.machine)
        back = all_reappearances(connection)
    found = _of_machine(database, siblings, now, reports) if siblings else {}
    if project.id not in found:
        raise projects.UnknownProjectError
    return _with_returns(found[project.id], project, back)


def programme_inventory(
    database: Database,
    programme: str | None,
    visible: registry.Visible = None,
    simulated: bool = False,
    now: datetime | None = None,
    reports: ReportService | None = None,
) -> ProgrammeInventory:
    """With no programme, of every project. Case and spacing do not tell two programmes apart."""
    with database.read() as connection:
        listed = projects.list_projects(connection, visible)
        back = all_reappearances(connection)
    names = {_key(name): name for one in reversed(listed) if (name := one.content.about.programme)}
    wanted, of_machine = _key(programme), defaultdict(list)
    for one in listed:
        of_machine[one.machine].append(one)
    chosen = [one for one in listed if not wanted or _key(one.content.about.programme) == wanted]
    worked_out: dict[int, ProjectInventory] = {}
    for machine in dict.fromkeys(one.machine for one in chosen):
        worked_out |= _of_machine(database, of_machine[machine], now, reports)
    found = [_with_returns(worked_out[one.id], one, back) for one in chosen]
    years = add_up_by_year(year for one in found for year in one.years)
    return ProgrammeInventory(
        programme=names.get(wanted, programme) if wanted else None,
        programmes=sorted(names.values()),
        only_visible=visible is not None,
        simulated=simulated,
        years=years,
        total=add_up(years) if years else None,
        projects=found,
    )


def with_plans(connection: Connection, siblings: Sequence[StoredProject]) -> list[Planned]:
    return [Planned(one, plans.in_force(connection, one.id)) for one in siblings]


def _of_machine(
    database: Database, siblings: Sequence[StoredProject], now: datetime | None, reports: ReportService | None
) -> dict[int, ProjectInventory]:
    with database.read() as connection:
        planned = with_plans(connection, siblings)
        if not works_of(planned):
            return {one.project.id: uncounted(one) for one in planned}
        (entry,) = registry.select_machines(connection, machine=siblings[0].machine)
    return (reports or ReportService(database)).cache.result(
        entry,
        "nrcs372 inventory",
        inputs=[(one.project, one.plan and one.plan.sha256) for one in planned],
        today=(now or datetime.now(UTC)).astimezone(ZoneInfo(entry.timezone)).date(),
        work_out=lambda file, days, today, rules: machine_inventory(file, days, rules, planned, today),
    )


def _with_returns(
    inventory: ProjectInventory, project: StoredProject, back: Sequence[Reappearance]
) -> ProjectInventory:
    """Outside the cache, as it depends on other machines."""
    returns = returns_of(project, inventory.plan_number is not None, back)
    failed = [one.title for one in (returns.own, returns.used) if one and one.status is CheckStatus.NOT_MET]
    return inventory.model_copy(update={"not_met": inventory.not_met + failed})


def _key(programme: str | None) -> str:
    return " ".join((programme or "").casefold().split())
