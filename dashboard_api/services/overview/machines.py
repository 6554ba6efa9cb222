"""The list of machines: what each is doing, how its filter is, and the order to show them in."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from enum import StrEnum
from functools import lru_cache
from typing import Any

from pydantic import BaseModel, Field

from cleanhours.core.time import to_datetime
from dashboard_api.services.live import ActiveFault, Live, MachineActivity
from ingest.alerts.states import DPF_PRESSURE_SPN
from ingest.alerts.store import AlertKind
from ingest.domain.fleet import Device, Machine, Moment
from ingest.domain.hour_sources import MEASURED_SOURCES
from ingest.emissions.control import control_of
from ingest.emissions.devices import VoidingRule, triggered
from ingest.emissions.methods import rates_for
from ingest.emissions.rates import NoFactorError
from ingest.hours.attendance import Attendance
from ingest.hours.calendar import SiteCalendar
from ingest.reports.rows import Hours, ReportRow


class FilterHealth(StrEnum):
    """Most urgent first."""

    FAULT = "fault"
    HIGH_SOOT = "high_soot"
    REGENERATION_INHIBITED = "regeneration_inhibited"
    FAULT_CLEARED = "fault_cleared"  # Its alert is still open.
    REGENERATING = "regenerating"
    OK = "ok"
    NO_DATA = "no_data"


class FleetMachine(BaseModel):
    id: str
    site: str = Field(description="Where it is now. Off site, its own.")
    type: str | None
    controls: list[str] = Field(description="The devices fitted now, and 'Repower' after one.")
    state: MachineActivity
    last_contact: datetime | None
    health: FilterHealth = Field(description="Of the filter or other aftertreatment.")
    voiding_spns: list[int] = Field(description="Of active faults that touch a part that this machine has.")
    soot_pct: float | None
    measured_share: float | None
    total: ReportRow | None = Field(description="Null until it has been worked out.")
    contractor: str | None = None
    is_on_site: bool = True
    missing_days: int | None = Field(None, description="Past working days on site that nothing covers.")
    last_data: date | None = Field(None, description="The latest day with data of any source.")
    has_no_filter_fault: bool = Field(False, description="As last heard, even if its alert is still open.")


class Sort(StrEnum):
    NAME = "name"
    SITE = "site"
    STATE = "state"
    CONTACT = "contact"
    FILTER = "filter"
    HOURS = "hours"
    MEASURED = "measured"
    PM = "pm"
    NOX = "nox"
    CONTRACTOR = "contractor"
    MISSING = "missing"


@dataclass(frozen=True)
class FittedMachine:
    machine: Machine
    devices: tuple[Device, ...]
    repowered: bool

    @classmethod
    def at(
        cls, time_ms: int, machine: Machine, devices: Iterable[Device], calendar: SiteCalendar
    ) -> "FittedMachine":
        def is_past(moment: Moment | None) -> bool:
            return moment is not None and calendar.instant_ms(moment) <= time_ms

        fitted = tuple(one for one in devices if is_past(one.installed) and not is_past(one.removed))
        return cls(machine, fitted, is_past(machine.repowered))

    def voided_by(
        self, faults: Iterable[ActiveFault], rules: Sequence[VoidingRule]
    ) -> tuple[VoidingRule, ...]:
        """The rules that the faults trigger on a part that it has. Raises NoFactorError."""
        active = [(fault.spn, fault.fmi) for fault in faults if fault.is_voiding]
        if not active:
            return ()
        rates = rates_for(self.machine)
        running = rates.engine if self.repowered else rates.old_engine or rates.engine
        return control_of(running, self.devices, triggered(rules, active), self.repowered).faults


@lru_cache(20_000)
def natural(name: str) -> str:
    """Sorts 'Truck 2' before 'Truck 10'."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(12), name.casefold())


_QUARTER_HOUR_MS = 900_000  # Every zone's midnight is on one.
_RANK_OF_STATE = {state: rank for rank, state in enumerate(MachineActivity)}
_RANK_OF_HEALTH = {health: rank for rank, health in enumerate(FilterHealth)}
_HEALTH_OF_ALERT = {
    AlertKind.FILTER_FAULT: FilterHealth.FAULT,
    AlertKind.HIGH_SOOT: FilterHealth.HIGH_SOOT,
    AlertKind.REGENERATION_INHIBITED: FilterHealth.REGENERATION_INHIBITED,
}
_KEY_OF: dict[Sort, Callable[[FleetMachine], Any]] = {
    Sort.NAME: lambda one: natural(one.id),
    Sort.SITE: lambda one: natural(one.site),
    Sort.STATE: lambda one: _RANK_OF_STATE[one.state],
    Sort.CONTACT: lambda one: one.last_contact,
    Sort.FILTER: lambda one: _RANK_OF_HEALTH[one.health],
    Sort.HOURS: lambda one: one.total and one.total.hours.total,
    Sort.MEASURED: lambda one: one.measured_share,
    Sort.PM: lambda one: one.total and one.total.reduced_kg.pm,
    Sort.NOX: lambda one: one.total and one.total.reduced_kg.nox,
    Sort.CONTRACTOR: lambda one: one.contractor and natural(one.contractor),
    Sort.MISSING: lambda one: one.missing_days,
}


def measured_share(hours: Hours) -> float | None:
    return sum(getattr(hours, name) for name in MEASURED_SOURCES) / hours.total if hours.total else None


def missing_to_date(attendance: Attendance, time_ms: int) -> tuple[int, date | None]:
    """The number of missing days, and the last day with data."""
    return _missing_at(attendance, time_ms - time_ms % _QUARTER_HOUR_MS)


@lru_cache(20_000)
def _missing_at(attendance: Attendance, time_ms: int) -> tuple[int, date | None]:
    days, last_data = attendance.missing(to_datetime(time_ms))
    return len(days), last_data


def has_no_filter_fault(live: Live, is_voided: bool) -> bool:
    """As last heard. An alert outlasts its fault, so that one that comes and goes is told once."""
    is_clogged = any(fault.spn == DPF_PRESSURE_SPN for fault in live.faults)
    return live.as_of is not None and not is_voided and not is_clogged


def fleet_machine(
    fitted: FittedMachine,
    live: Live,
    alerts: Iterable[AlertKind],
    total: ReportRow | None,
    rules: Sequence[VoidingRule],
) -> FleetMachine:
    values = {} if live.state is MachineActivity.NO_CONTACT else live.values
    try:
        voiding_spns = sorted({rule.spn for rule in fitted.voided_by(live.faults, rules)})
    except NoFactorError:
        voiding_spns = []  # The page names the machine's problem.
    signs = [_HEALTH_OF_ALERT.get(kind, FilterHealth.NO_DATA) for kind in alerts]
    if is_sound := has_no_filter_fault(live, bool(voiding_spns)):
        signs = [FilterHealth.FAULT_CLEARED if sign is FilterHealth.FAULT else sign for sign in signs]
    if voiding_spns:
        signs.append(FilterHealth.FAULT)
    if live.state is MachineActivity.RUNNING and values.get("dpf_regenerating") == 1:
        signs.append(FilterHealth.REGENERATING)
    if "dpf_soot_pct" in values:
        signs.append(FilterHealth.OK)
    return FleetMachine(
        id=fitted.machine.id,
        site=fitted.machine.site,
        type=fitted.machine.engine.type,
        controls=[device.type for device in fitted.devices] + ["Repower"] * fitted.repowered,
        state=live.state,
        last_contact=live.last_contact,
        health=min(signs, key=_RANK_OF_HEALTH.__getitem__, default=FilterHealth.NO_DATA),
        voiding_spns=voiding_spns,
        soot_pct=values.get("dpf_soot_pct"),
        measured_share=measured_share(total.hours) if total else None,
        total=total,
        contractor=fitted.machine.contractor,
        has_no_filter_fault=is_sound,
    )


def find(machines: Iterable[FleetMachine], search: str, sort: Sort, descending: bool) -> list[FleetMachine]:
    """Those with every word in their name, site, type, contractor or controls. Unknown values come last."""
    words, key = search.casefold().split(), _KEY_OF[sort]

    def matches(one: FleetMachine) -> bool:
        text = " ".join((one.id, one.site, one.type or "", one.contractor or "", *one.controls)).casefold()
        return all(word in text for word in words)

    found = sorted(filter(matches, machines) if words else machines, key=_KEY_OF[Sort.NAME])
    known = sorted((one for one in found if key(one) is not None), key=key, reverse=descending)
    return known + [one for one in found if key(one) is None]
