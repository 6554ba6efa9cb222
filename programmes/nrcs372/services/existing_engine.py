"""The engine that a new project starts from."""

from datetime import date

from sqlalchemy import Connection

from ingest.emissions.tiers import STAGES
from ingest.store import registry
from programmes.nrcs372.domain.factors import ELECTRIC
from programmes.nrcs372.domain.to_machine import day_of
from programmes.nrcs372.services.inventory import with_plans
from programmes.nrcs372.services.inventory_years import works_of
from programmes.nrcs372.store import projects


def existing_engine(connection: Connection, project: projects.StoredProject) -> dict[str, object]:
    """By a proposal's paths: the engine in the machine before this project's installation, or else now.

    Not the make and model, which in an entry may be the machine's and not its engine's.
    """
    file = registry.load_file(connection, project.machine)
    machine, installed_on = file.machine, project.content.installation.installed_on or date.max
    repowered_on = day_of(file, machine.repowered) if machine.repowered else date.min
    engine = machine.old_engine if machine.old_engine and installed_on <= repowered_on else machine.engine
    old = {name: getattr(engine, name) for name in ("year", "rated_hp", "fuel", "tier", "serial")}
    # The entry may not have been updated from an earlier project yet.
    works = works_of(with_plans(connection, projects.list_projects(connection, machine=project.machine)))
    since = [w for w in works.values() if not w.is_retrofit and repowered_on < w.installed_on < installed_on]
    if work := max(since, key=lambda one: one.installed_on, default=None):
        new = work.rates.proposal.new
        old = {name: getattr(new, name) for name in old} | {"serial": work.serial or new.serial}
    if old["tier"] in STAGES:  # The standard knows only tiers.
        del old["tier"]
    values = {} if old["fuel"] == ELECTRIC else {f"old.{name}": value for name, value in old.items()}
    values["equipment_type"] = engine.type or machine.engine.type
    return {name: value for name, value in values.items() if value}
