"""All that is said of one month of a site. This is the JSON that closing it freezes."""

from collections.abc import Iterator
from datetime import date
from hashlib import sha256

from pydantic import BaseModel, Field

from dashboard_api.services.records.content import SiteReport
from dashboard_api.services.records.library import DocumentService
from ingest.emissions.account import month_of
from ingest.hours.calendar import ONE_DAY
from ingest.reports.export import Units
from ingest.reports.report import MissingMachine, Months
from programmes.compliance.services.fuel import SiteFuel, fuel_of
from programmes.compliance.services.idling import SiteIdling, idling_of
from programmes.compliance.services.site_month import SiteMonth
from programmes.compliance.services.verdicts import SiteCompliance, compliance_of


class MonthChange(BaseModel):
    machine: str
    text: str


class MonthReport(BaseModel):
    """Its own figures are metric. Those of `report` are in its units."""

    version: int = 1
    site: str
    month: str
    report: SiteReport
    missing: list[MissingMachine] = Field([], description="The report's, and days before any first data.")
    compliance: SiteCompliance | None = Field(description="Null if the site has no rules.")
    rules_text: str | None
    fuel: SiteFuel
    idling: SiteIdling
    since_last_month: list[MonthChange]

    @property
    def digest(self) -> str:
        """The same for as long as nothing that it says has changed."""
        unsaid = {"report": {"made", "issued_by", "running_month"}}
        return sha256(self.model_dump_json(exclude=unsaid).encode()).hexdigest()


def month_before(month: str) -> str:
    return month_of(Months(month).days[0] - ONE_DAY)


def month_report(
    library: DocumentService,
    site: str,
    month: str,
    units: Units = Units.METRIC,
    contractor: str | None = None,
) -> MonthReport:
    with library.database.read() as connection:
        loaded = SiteMonth.load(connection, site, month, library.visible, contractor)
        before = SiteMonth.load(
            connection, site, max(month_before(month), "1950-01"), library.visible, contractor
        )
    summaries = library.books.summaries(loaded.listed)
    totals = {one.machine: own for one in summaries if (own := one.months.get(month))}
    compliance, earlier = (
        compliance_of(one, library.books) if one.rules else None for one in (loaded, before)
    )
    months = Months(month, month)
    missing = (
        MissingMachine.of(one.machine, loaded.attendance(one), months, loaded.now) for one in summaries
    )
    return MonthReport(
        site=site,
        month=month,
        report=library.site_report(site, months, units, contractor=contractor),
        missing=[one for one in missing if one],
        compliance=compliance,
        rules_text=loaded.rules_text,
        fuel=fuel_of(loaded, totals),
        idling=idling_of(loaded, totals),
        since_last_month=sorted([*_moves(loaded), *_turns(earlier, compliance)], key=lambda one: one.machine),
    )


def _moves(loaded: SiteMonth) -> Iterator[MonthChange]:
    first, last = loaded.days
    for name, presence in loaded.presence.items():
        if not presence.contractors(first, last):
            continue
        file, events = presence.file, list[tuple[date | None, str]]()
        for start, end in presence.stays():
            events += [(start, "Arrived"), (end, "Left")]
        for device in file.devices:
            events += [(presence.day_of(device.installed), f"{device.type} fitted")]
            events += [(presence.day_of(device.removed), f"{device.type} taken off")]
        events += [(presence.day_of(file.machine.repowered), "Repowered"), (file.machine.retired, "Retired")]
        for day, what in sorted((day, what) for day, what in events if day and first <= day <= last):
            yield MonthChange(machine=name, text=f"{what} on {day}.")


def _turns(earlier: SiteCompliance | None, later: SiteCompliance | None) -> Iterator[MonthChange]:
    before = {one.machine: one.status for one in earlier.machines} if earlier else {}
    for one in later.machines if later else ():
        if before.get(one.machine, one.status) is not one.status:
            yield MonthChange(machine=one.machine, text=f"From “{before[one.machine]}” to “{one.status}”.")
