"""A farm in UTC that works every day, and projects on its tractor, which is entered with its old engine."""

from datetime import UTC, date, datetime

import pytest

from ingest.domain.fleet import Engine, Machine, Reading, Site
from ingest.reports.report import Months
from ingest.reports.service import ReportService
from ingest.store import registry, tables
from ingest.store.database import Database
from programmes.nrcs372.domain.plan_content import digest
from programmes.nrcs372.domain.project import Project
from programmes.nrcs372.services.inventory import project_inventory
from programmes.nrcs372.store import plans, projects
from tests.support import sender
from tests.support.nrcs372.examples import REPOWER
from tests.support.world import copy

TRACTOR = "Tractor"
TON_G = 907_200
INSTALLED = date(2023, 12, 31)
NOW = datetime(2024, 12, 31, 12, tzinfo=UTC)
OLD = {"year": 1985, "rated_hp": 150, "serial": "OLD-1"}
DPF = {"device_type": "DPF", "pm10_pct": 85, "rog_pct": 50}

# In g/h: the table's factor x rated power x the tractor's load factor of 0.70.
OLD_G_H = {"nox": 1074.15, "rog": 111.3, "pm10": 41.58}  # 10.23, 1.06 and 0.396 at 150 hp.
NEW_G_H = {"nox": 29.12, "rog": 6.72, "pm10": 0.896}  # Tier 4 Final: 0.26, 0.06 and 0.008 at 160 hp.
SAVED_G_H = {"nox": 1045.03, "rog": 104.58, "pm10": 40.684}


def tons(hours, g_per_h=SAVED_G_H):
    return pytest.approx({name: hours * rate / TON_G for name, rate in g_per_h.items()})


def retrofit(new=None, **given):
    return {"kind": "retrofit", "old": OLD, "new": new or {}, "retrofit": given}


class Farm:
    def __init__(self, database):
        self.database, self._sender, self._boot = database, None, 0
        self._reports = ReportService(database)
        with database.write() as connection:
            registry.put_site(connection, Site("Farm", "UTC", "none", "all"))
        self.add_machine(TRACTOR)

    def add_machine(self, name):
        with self.database.write() as connection:
            engine = Engine("tractor", engine_year=1985, rated_hp=150)
            registry.put_machine(connection, Machine(name, "Farm", engine))

    def put(self, machine):
        earlier = self.file().machine
        with self.database.write() as connection:
            registry.put_machine(connection, machine, earlier)

    def file(self):
        with self.database.read() as connection:
            return registry.load_file(connection, TRACTOR)

    def enter(self, *entries):
        with self.database.write() as connection:
            registry.change_entries(connection, added=entries)

    def read(self, meter_by_day, machine=TRACTOR):
        self.enter(*(Reading(machine, date.fromisoformat(day), h) for day, h in meter_by_day.items()))

    def observe(self, start, hours, spn=None):
        """Whole hours on the bus, with that fault if any."""
        if self._sender is None:
            self._sender = sender.Sender(self.database)
            with self.database.write() as connection:
                for table in (tables.gateways, tables.placements):
                    connection.execute(table.update().values(machine=TRACTOR))
        self._boot += 1
        start_ms = int(datetime.fromisoformat(start).replace(tzinfo=UTC).timestamp()) * 1000
        hour = {"duration_ms": sender.HOUR_MS, "running_ms": sender.HOUR_MS, "fuel_l": None}
        hour["faults"] = ((0, spn, 31, False),) if spn else ()
        records = [
            sender.record(seq, self._boot, start_ms, start_ms=seq * sender.HOUR_MS, **hour)
            for seq in range(hours)
        ]
        self._sender.send(*records, received_ms=start_ms + sender.DAY_MS)

    def project(self, installed_on=INSTALLED, accept=True, machine=TRACTOR, programme="EQIP", **proposal):
        content = REPOWER.model_dump(exclude={"disposal"})
        content["proposal"] |= proposal
        content["installation"]["installed_on"] = installed_on
        content["about"]["programme"] = programme
        with self.database.write() as connection:
            stored = projects.create(connection, machine, Project.model_validate(content))
            if accept:
                signed = {"decided_by": "The office", "signed_by": "The producer", "decided_on": "2023-11-10"}
                sha256 = digest(plans.to_accept(stored).text())
                plans.accept(connection, stored.id, plans.Acceptance(sha256=sha256, **signed))
        return stored

    def inventory(self, project, now=NOW):
        return project_inventory(self.database, project, now, self._reports)

    def reported_tons(self):
        """The machine's own report."""
        kg = ReportService(self.database).report(Months(), machine=TRACTOR).total.reduced_kg
        return pytest.approx({"nox": kg.nox / 907.2, "rog": kg.rog / 907.2, "pm10": kg.pm / 907.2})


@pytest.fixture(scope="module", name="farm_databases")
def databases_fixture(tmp_path_factory):
    """Emptying a database is much quicker than making one."""
    folder = tmp_path_factory.mktemp("farm")
    with Database(folder / "home") as database, Database.scratch(folder / "empty") as empty:
        copy(database, empty)
        yield database, empty


@pytest.fixture(name="farm")
def farm_fixture(farm_databases):
    database, empty = farm_databases
    copy(empty, database)
    return Farm(database)
