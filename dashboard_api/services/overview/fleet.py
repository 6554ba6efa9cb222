"""Gathers all that a viewer sees of the fleet, or of one site."""

import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field
from sqlalchemy import select

from cleanhours.core.time import now_ms
from dashboard_api.services.backend import Backend
from dashboard_api.services.live import MachineActivity, live_states
from dashboard_api.services.overview.machines import (
    FittedMachine,
    FleetMachine,
    fleet_machine,
    measured_share,
    natural,
)
from ingest.alerts.store import Alert, AlertKind, list_alerts
from ingest.domain.fleet import Device
from ingest.emissions.account import month_of
from ingest.hours.calendar import SiteCalendar
from ingest.reports.line_totals import LineTotals
from ingest.reports.recent import FEW_MACHINES, Recent
from ingest.reports.rows import ReportRow, row_of
from ingest.reports.service import ReportService
from ingest.store import registry, tables
from ingest.store.registry import ListedMachine, Visible

_URGENCY = {kind: rank for rank, kind in enumerate(AlertKind)}


class FleetSite(BaseModel):
    id: str
    machines: int
    running: int
    open_alerts: int
    measured_share: float | None
    total: ReportRow | None = Field(description="Null while any of its machines has no figures.")


@dataclass(frozen=True)
class Totals:
    total: ReportRow
    months: list[ReportRow]
    this_month: ReportRow  # By each site's own calendar.


@dataclass(frozen=True)
class Overview:
    totals: Totals | None  # None while any machine has no figures.
    sites: list[FleetSite]
    machines: list[FleetMachine]
    alerts: list[Alert]  # Open, and most urgent first.
    pending: int
    behind: int
    problems: list[str]

    @property
    def running(self) -> int:
        return sum(site.running for site in self.sites)


def overview(backend: Backend, visible: Visible, site: str | None = None) -> Overview:
    """Current for a few machines. For more it may be seconds old. Raises UnknownNameError."""
    listed = backend.books.select(site, visible=visible)
    if len(listed) <= FEW_MACHINES:
        return _gather(backend, listed)
    key = "overview", _members(listed)
    return backend.shared.get(key, int(time.monotonic()), lambda: _gather(backend, listed), may_lag=True)


def _members(listed: Sequence[ListedMachine]) -> tuple[tuple[str, str], ...]:
    return tuple((entry.id, entry.site) for entry in listed)


def _gather(backend: Backend, listed: Sequence[ListedMachine]) -> Overview:
    recent = backend.recent.of(listed)
    month_in = {zone: month_of(datetime.now(ZoneInfo(zone))) for zone in {entry.timezone for entry in listed}}
    is_whole = len(recent.summaries) == len(listed)
    totals, total_of_site = backend.shared.get(
        ("totals", _members(listed), is_whole),
        (recent.revisions, month_in),
        lambda: _add_up(backend.books, listed, recent, month_in),
        may_lag=len(listed) > FEW_MACHINES,
    )
    machines, alerts = _machines(backend, listed, recent)
    count = Counter(machine.site for machine in machines)
    running = Counter(machine.site for machine in machines if machine.state is MachineActivity.RUNNING)
    site_of = dict(_members(listed))
    alerted = Counter(site_of[alert.machine] for alert in alerts)
    sites = [
        FleetSite(
            id=site,
            machines=count[site],
            running=running[site],
            open_alerts=alerted[site],
            total=(total := total_of_site.get(site)),
            measured_share=measured_share(total.hours) if total else None,
        )
        for site in sorted(count, key=natural)
    ]
    pending = len(listed) - len(recent.summaries) - len(recent.problems)
    return Overview(
        totals, sites, machines, alerts, pending, recent.behind, sorted({*recent.problems.values()})
    )


def _add_up(
    reports: ReportService, listed: Sequence[ListedMachine], recent: Recent, month_in: dict[str, str]
) -> tuple[Totals | None, dict[str, ReportRow]]:
    incomplete = {entry.site for entry in listed if entry.id not in recent.summaries}
    of_site: dict[str, list[LineTotals]] = defaultdict(list)
    this_month = []
    for entry in listed:
        if entry.site not in incomplete:
            summary = recent.summaries[entry.id]
            of_site[entry.site] += summary.all_months
            if latest := summary.months.get(month_in[entry.timezone]):
                this_month.append(latest)
    sites = {site: row_of(all_totals) for site, all_totals in of_site.items()}
    if incomplete:
        return None, sites
    months = reports.reporter(listed).sums.months([recent.summaries[entry.id] for entry in listed]).values()
    return Totals(row_of(one.tally for one in months), [one.row for one in months], row_of(this_month)), sites


def _machines(
    backend: Backend, listed: Sequence[ListedMachine], recent: Recent
) -> tuple[list[FleetMachine], list[Alert]]:
    ids = frozenset(entry.id for entry in listed)
    devices: dict[str, list[Device]] = defaultdict(list)
    with backend.database.read() as connection:
        machines, rules = registry.load_machines(connection), registry.voiding_rules(connection)
        calendars = {name: SiteCalendar(site) for name, site in registry.load_sites(connection).items()}
        for row in connection.execute(select(tables.devices).order_by(*tables.devices.primary_key)):
            devices[row.machine].append(Device(**row._mapping))
        alerts = sorted(list_alerts(connection, ids), key=lambda alert: _URGENCY[alert.kind])
    kinds: dict[str, list[AlertKind]] = defaultdict(list)
    for alert in alerts:
        kinds[alert.machine].append(alert.kind)
    time_ms = now_ms()
    shown = []
    for name, live in live_states(backend, ids & machines.keys()).items():
        machine, summary = machines[name], recent.summaries.get(name)
        fitted = FittedMachine.at(time_ms, machine, devices[name], calendars[machine.site])
        shown.append(fleet_machine(fitted, live, kinds[name], summary.total if summary else None, rules))
    return shown, alerts
