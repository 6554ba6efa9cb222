"""A site in New York on which every day is worked, with rules to judge its machines by."""

from dataclasses import replace
from datetime import UTC, date, datetime

from ingest.domain.fleet import Device, Engine, Estimate, Machine, Site, Stay
from ingest.reports.report import Months
from ingest.reports.service import ReportService
from ingest.store import registry
from ingest.store.database import Database
from programmes.compliance.domain.rules import presets
from programmes.compliance.services.verdicts import site_compliance
from programmes.compliance.store.rules import put_rules

SITE = "Job"
MONTH = "2025-03"
ENGINE = Engine("excavator", engine_year=2008, rated_hp=200, tier="3")
LATER = datetime(2040, 1, 1, tzinfo=UTC)


class Job:
    def __init__(self, home):
        self.database = Database(home)
        self.reports = ReportService(self.database)
        with self.database.write() as connection:
            for name in (SITE, "Yard"):
                registry.put_site(connection, Site(name, "America/New_York", "none", "all"))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.database.close()

    def use(self, rules, before=""):
        with self.database.write() as connection:
            put_rules(connection, SITE, before + presets().get(rules, rules))

    def enter(self, *entries):
        with self.database.write() as connection:
            for entry in entries:
                registry.change_entries(connection, added=[entry])

    def add(self, name="E1", hours=310, month=MONTH, days=None, pm_pct=None, contractor=None, **engine):
        """Its hours are spread evenly over the month. With `days`, it stays for the month's first so many."""
        with self.database.write() as connection:
            registry.put_machine(
                connection, Machine(name, SITE, replace(ENGINE, **engine), contractor=contractor)
            )
        first, last = Months(month, month).days
        self.enter(
            *[Estimate(name, first, last, hours or 0)] * (hours is not None),
            *[Stay(name, SITE, first, first.replace(day=days or 1))] * bool(days),
            *[Device(name, "DPF", date(2020, 1, 1), pm_pct=pm_pct)] * bool(pm_pct),
        )

    def judge(self, month=MONTH, **options):
        return site_compliance(self.database, self.reports, SITE, month, **{"now": LATER} | options)

    def verdict(self, month=MONTH):
        (only,) = self.judge(month).machines
        return only
