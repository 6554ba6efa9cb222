"""Gathers all that a viewer sees of the fleet, or of one site."""

import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field
from sqlalchemy import select

from cleanhours.core.time import now_ms
from dashboard_api.services.alerts import alerts_of
from dashboard_api.services.backend import Backend
from dashboard_api.services.live import MachineActivity, live_states
from dashboard_api.services.overview.machines import (
    FittedMachine,
    FleetMachine,
    fleet_machine,
    measured_share,
    natural,
)
from ingest.alerts.store import Alert, AlertKind
from ingest.domain.fleet import Device
from ingest.domain.places import PlaceFilter
from ingest.emissions.account import month_of
from ingest.hours.calendar import SiteCalendar
from ingest.hours.stays import MachineCalendar
from ingest.reports.line_totals import LineTotals
from ingest.reports.recent import FEW_MACHINES, Recent
from ingest.reports.rows import ReportRow, row_of
from ingest.reports.service import ReportService
from ingest.store import registry, tables
from ingest.store.registry import ListedMachine, Visible

_URGENCY = {kind: rank for rank, kind in enumerate(AlertKind)}


class FleetSite(BaseModel):
    id: str
    machines: int = Field(description="Those that are there now.")
    running: int
    open_alerts: int
    measured_share: float | None
    total: ReportRow | None = Field(description="Null while any of its machines has no figures.")


@dataclass(frozen=True)
class Totals:
    total: ReportRow
    months: list[ReportRow]
    this_month: ReportRow  # By each site's own calendar.
    off_site: ReportRow | None = None  # The part of the total that is in no site's.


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
        return sum(machine.state is MachineActivity.RUNNING for machine in self.machines)


def overview(
    backend: Backend, visible: Visible, site: str | None = None, contractor: str | None = None
) -> Overview:
    """Current for a few machines. For more it may be seconds old. Raises UnknownNameError."""
    listed = backend.books.select(site, None, visible, contractor, in_part=True)
    if len(listed) <= FEW_MACHINES:
        return _gather(backend, listed, visible)
    key = (
        "overview",
        _members(listed),
        tuple(visible is None or one.id in visible for one in listed if one.part),
    )
    return backend.shared.get(
        key, int(time.monotonic()), lambda: _gather(backend, listed, visible), may_lag=True
    )


def _members(listed: Sequence[ListedMachine]) -> tuple[object, ...]:
    return tuple((entry.id, entry.site, entry.part) for entry in listed)


def _gather(backend: Backend, listed: Sequence[ListedMachine], visible: Visible) -> Overview:
    recent = backend.recent.of(listed)
    month_in = {zone: month_of(datetime.now(ZoneInfo(zone))) for zone in {entry.timezone for entry in listed}}
    is_whole = len(recent.summaries) == len(listed)
    with backend.database.read() as connection:
        calendars = registry.calendars_of(connection, {entry.id for entry in listed})
        alerts = sorted(alerts_of(connection, listed, visible), key=lambda alert: _URGENCY[alert.kind])
    sites_of = {entry.id: _sites(entry, calendars.get(entry.id)) for entry in listed}
    totals, total_of_site = backend.shared.get(
        ("totals", _members(listed), is_whole),
        (recent.revisions, month_in),
        lambda: _add_up(backend.books, listed, recent, month_in, sites_of),
        may_lag=len(listed) > FEW_MACHINES,
    )
    machines = _machines(backend, listed, recent, alerts, calendars)
    here = [machine for machine in machines if machine.is_on_site]
    count = Counter(machine.site for machine in here)
    running = Counter(machine.site for machine in here if machine.state is MachineActivity.RUNNING)
    site_of = {machine.id: machine.site for machine in here}
    alerted = Counter(site_of.get(alert.machine) for alert in alerts)
    sites = [
        FleetSite(
            id=site,
            machines=count[site],
            running=running[site],
            open_alerts=alerted[site],
            total=(total := total_of_site.get(site)),
            measured_share=measured_share(total.hours) if total else None,
        )
        for site in sorted({site for own in sites_of.values() for site in own if site}, key=natural)
    ]
    pending = len(listed) - len(recent.summaries) - len(recent.problems)
    return Overview(
        totals, sites, machines, alerts, pending, recent.behind, sorted({*recent.problems.values()})
    )


def _sites(entry: ListedMachine, calendar: MachineCalendar | None) -> set[str | None]:
    """Those at which it may have hours that count. None is off site."""
    if calendar is None:
        return {entry.site}
    places = calendar.places_on(date.min, date.max)
    return {place.site for place in places if entry.part is None or place in entry.part}


def _add_up(
    reports: ReportService,
    listed: Sequence[ListedMachine],
    recent: Recent,
    month_in: dict[str, str],
    sites_of: dict[str, set[str | None]],
) -> tuple[Totals | None, dict[str | None, ReportRow]]:
    incomplete = {site for entry in listed if entry.id not in recent.summaries for site in sites_of[entry.id]}
    of_site: dict[str | None, list[LineTotals]] = defaultdict(list)
    this_month = []
    for entry in (entry for entry in listed if entry.id in recent.summaries):
        summary, sites = recent.summaries[entry.id], sites_of[entry.id]
        for site in sites - incomplete:
            of_site[site] += (
                summary.within(PlaceFilter(frozenset({site}))) if len(sites) > 1 else summary
            ).all_months
        if latest := summary.months.get(month_in[entry.timezone]):
            this_month.append(latest)
    rows = {site: row_of(all_totals) for site, all_totals in of_site.items()}
    if incomplete:
        return None, rows
    months = reports.reporter(listed).sums.months([recent.summaries[entry.id] for entry in listed]).values()
    off_site = rows[None] if None in rows and rows[None].hours.total else None
    total = row_of(one.tally for one in months)
    return Totals(total, [one.row for one in months], row_of(this_month), off_site), rows


def _machines(
    backend: Backend,
    listed: Sequence[ListedMachine],
    recent: Recent,
    alerts: list[Alert],
    places: dict[str, MachineCalendar],
) -> list[FleetMachine]:
    devices: dict[str, list[Device]] = defaultdict(list)
    with backend.database.read() as connection:
        machines, rules = registry.load_machines(connection), registry.voiding_rules(connection)
        calendars = {name: SiteCalendar(site) for name, site in registry.load_sites(connection).items()}
        for row in connection.execute(select(tables.devices).order_by(*tables.devices.primary_key)):
            devices[row.machine].append(Device(**row._mapping))
    kinds: dict[str, list[AlertKind]] = defaultdict(list)
    for alert in alerts:
        kinds[alert.machine].append(alert.kind)
    time_ms, entries = now_ms(), {entry.id: entry for entry in listed if entry.id in machines}
    shown = []
    for name, live in live_states(backend, entries, backend.times_of(listed)).items():
        machine, summary = machines[name], recent.summaries.get(name)
        fitted = FittedMachine.at(
            time_ms, machine, devices[name], places.get(name) or calendars[machine.site]
        )
        one = fleet_machine(fitted, live, kinds[name], summary.total if summary else None, rules)
        if name in places:
            one.site, one.contractor, one.is_on_site = _whereabouts(entries[name], places[name], time_ms)
        shown.append(one)
    return shown


def _whereabouts(
    entry: ListedMachine, calendar: MachineCalendar, time_ms: int
) -> tuple[str, str | None, bool]:
    """Its site and contractor now, or else where it last counted, and whether it is there."""
    place = calendar.place_at(time_ms)
    if entry.part is None or place in entry.part:
        return place.site or entry.site, place.contractor, place.site is not None
    counted = [one for one in calendar.periods if one.place in entry.part]
    for period in [one for one in reversed(counted) if one.start_ms <= time_ms] or counted:
        return period.place.site or entry.site, period.place.contractor, False
    return entry.site, None, False
