"""Gathers all that a viewer sees of the fleet, or of one site."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any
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
    missing_to_date,
    natural,
)
from dashboard_api.services.overview.totals import GroupTotals, add_up
from dashboard_api.services.overview.totals import Totals as Totals
from ingest.alerts.store import Alert, AlertKind
from ingest.domain.fleet import Device
from ingest.domain.places import Place
from ingest.emissions.account import month_of
from ingest.hours.calendar import SiteCalendar
from ingest.hours.stays import MachineCalendar
from ingest.reports.groups import GroupBy
from ingest.reports.recent import FEW_MACHINES, Recent
from ingest.reports.rows import ReportRow
from ingest.store import registry, tables
from ingest.store.places import contractors_by_machine
from ingest.store.registry import ListedMachine, Visible

_URGENCY = {kind: rank for rank, kind in enumerate(AlertKind)}


class FleetSite(BaseModel):
    id: str
    machines: int = Field(description="Those that are there now.")
    running: int
    open_alerts: int
    measured_share: float | None
    total: ReportRow | None = Field(description="Null while any of its machines has no figures.")


class FleetContractor(BaseModel):
    id: str | None = Field(description="Null for the hours of no contractor.")
    machines: int = Field(description="Those of theirs that are on a site now.")
    running: int
    open_alerts: int
    measured_share: float | None
    total: ReportRow | None = Field(description="Null while any of their machines has no figures.")


@dataclass(frozen=True)
class Overview:
    totals: Totals | None  # None while any machine has no figures.
    sites: list[FleetSite]
    machines: list[FleetMachine]
    alerts: list[Alert]  # Open, and most urgent first.
    pending: int
    behind: int
    problems: list[str]
    contractors: list[FleetContractor] = field(default_factory=list)  # Empty unless a machine has one.

    @property
    def missing(self) -> list[FleetMachine]:
        """Those with missing days, most first."""
        found = (machine for machine in self.machines if machine.missing_days)
        return sorted(found, key=lambda machine: (-(machine.missing_days or 0), natural(machine.id)))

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
        awake = (one for one in alerts_of(connection, listed, visible) if not one.is_snoozed(now_ms()))
        alerts = sorted(awake, key=lambda alert: _URGENCY[alert.kind])
        own_contractors = contractors_by_machine(connection)
    places_of = {one.id: _places(one, calendars.get(one.id), own_contractors.get(one.id)) for one in listed}
    totals, of_site, of_contractor = backend.shared.get(
        ("totals", _members(listed), is_whole),
        (recent.revisions, month_in),
        lambda: add_up(backend.books, listed, recent.summaries, month_in, places_of),
        may_lag=len(listed) > FEW_MACHINES,
    )
    machines = _machines(backend, listed, recent, alerts, calendars)
    places = set[Place]().union(*places_of.values())
    sites = [
        FleetSite(**one) for one in _groups(GroupBy.SITE, places, machines, alerts, of_site) if one["id"]
    ]
    contractors = []
    if any(place.contractor for place in places):
        groups = _groups(GroupBy.CONTRACTOR, places, machines, alerts, of_contractor)
        contractors = [FleetContractor(**one) for one in groups]
    pending = len(listed) - len(recent.summaries) - len(recent.problems)
    problems = sorted({*recent.problems.values()})
    return Overview(totals, sites, machines, alerts, pending, recent.behind, problems, contractors)


def _places(entry: ListedMachine, calendar: MachineCalendar | None, contractor: str | None) -> set[Place]:
    """Those at which it may have hours that count."""
    if calendar is None:
        return {Place(entry.site, contractor)}
    places = {period.place for period in calendar.periods}
    if calendar.absences:
        places |= {place._replace(site=None) for place in places}
    return {place for place in places if entry.part is None or place in entry.part}


def _groups(
    by: GroupBy, places: set[Place], machines: list[FleetMachine], alerts: list[Alert], totals: GroupTotals
) -> Iterator[dict[str, Any]]:
    """The fields of each site or contractor, by name. The group with none comes last."""
    here = [machine for machine in machines if machine.is_on_site]
    count = Counter(getattr(machine, by) for machine in here)
    running = Counter(getattr(machine, by) for machine in here if machine.state is MachineActivity.RUNNING)
    group_of = {one.id: getattr(one, by) for one in (here if by is GroupBy.SITE else machines)}
    alerted = Counter(group_of[alert.machine] for alert in alerts if alert.machine in group_of)
    for name in sorted(
        {getattr(one, by) for one in places}, key=lambda name: (not name, natural(name or ""))
    ):
        total = totals.get(name)
        if name or count[name] or total is None or total.hours.total:
            yield {
                "id": name,
                "machines": count[name],
                "running": running[name],
                "open_alerts": alerted[name],
                "total": total,
                "measured_share": measured_share(total.hours) if total else None,
            }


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
        if summary:
            one.missing_days, one.last_data = missing_to_date(summary.attendance, time_ms)
        if name in places:
            one.site, one.contractor, one.is_on_site = whereabouts(entries[name], places[name], time_ms)
        shown.append(one)
    return shown


def whereabouts(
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
