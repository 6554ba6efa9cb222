"""The live part of a machine's page."""

from dataclasses import dataclass
from datetime import datetime

from cleanhours.core.time import now_ms
from dashboard_api.documents.quantities import Quantity
from dashboard_api.pages.viewer_units import shown_field
from dashboard_api.services.live import ActiveFault, Live, MachineActivity
from dashboard_api.services.overview.machines import FittedMachine, has_no_filter_fault
from dashboard_api.services.series import FIELDS
from edge_agent.j1939.signals import SILENCE_MS
from ingest.domain.fleet import MachineFile
from ingest.emissions.devices import VoidingRule
from ingest.hours.calendar import SiteCalendar
from ingest.timeseries.latest import lasting

_ENGINE_FIELDS = (
    *("engine_speed_rpm", "fuel_rate_l_per_h", "torque_pct", "coolant_temperature_c"),
    *("hour_meter_h", "total_fuel_l"),
)
_EXHAUST_FIELDS = (
    *("dpf_soot_pct", "dpf_ash_pct", "dpf_pressure_kpa", "dpf_inlet_temperature_c"),
    *("dpf_outlet_temperature_c", "nox_in_ppm", "nox_out_ppm", "def_level_pct"),
)
_EXHAUST_SPNS = range(3216, 5247)  # From the first NOx sensor to the SCR's inducement.


@dataclass(frozen=True)
class HealthBadge:
    tone: str  # good, warning, danger or muted
    text: str


@dataclass(frozen=True)
class LiveView:
    live: Live
    is_current: bool  # A status of the last few seconds.
    as_of: datetime | None  # In the site's time zone.
    last_contact: datetime | None
    engine: dict[str, tuple[str, Quantity]]
    exhaust: dict[str, tuple[str, Quantity]]
    health: HealthBadge
    voiding: list[ActiveFault]  # Those that touch a part that this machine has.
    has_no_filter_fault: bool = False


def live_view(file: MachineFile, live: Live, rules: tuple[VoidingRule, ...]) -> LiveView:
    calendar, time_ms = SiteCalendar(file.site), now_ms()
    age_ms = time_ms - live.as_of.timestamp() * 1000 if live.as_of else None
    is_current = live.basis == "status" and age_ms is not None and age_ms < SILENCE_MS
    values = live.values if is_current or live.state is MachineActivity.RUNNING else lasting(live.values)
    fitted = FittedMachine.at(time_ms, file.machine, file.devices, calendar)
    voiding = [fault for fault in live.faults if fitted.voided_by([fault], rules)]
    return LiveView(
        live,
        is_current,
        as_of=live.as_of and live.as_of.astimezone(calendar.zone),
        last_contact=live.last_contact and live.last_contact.astimezone(calendar.zone),
        engine=_readings(values, _ENGINE_FIELDS),
        exhaust=_readings(values, _EXHAUST_FIELDS),
        health=_health(live, values, voiding),
        voiding=voiding,
        has_no_filter_fault=has_no_filter_fault(live, bool(voiding)),
    )


def _readings(values: dict[str, float], names: tuple[str, ...]) -> dict[str, tuple[str, Quantity]]:
    return {
        field.name: (field.label, Quantity(f"{values[field.name] / size:,.{field.decimals}f}", field.unit))
        for field, size in (shown_field(FIELDS[name]) for name in names if name in values)
    }


def _health(live: Live, values: dict[str, float], voiding: list[ActiveFault]) -> HealthBadge:
    if voiding:
        return HealthBadge("danger", "Failed: a fault voids credit")
    if any(not fault.ambiguous and fault.spn in _EXHAUST_SPNS for fault in live.faults):
        return HealthBadge("warning", "A fault is active")
    if values.get("dpf_regenerating") == 1:
        return HealthBadge("good", "Regenerating")
    if values.get("dpf_regeneration_inhibited") == 1:
        return HealthBadge("warning", "Regeneration is inhibited")
    if values.get("dpf_regeneration_need") or values.get("dpf_soot_pct", 0) >= 100:
        return HealthBadge("warning", "Regeneration is needed")
    if any(name.startswith("dpf_") for name in values):
        return HealthBadge("good", "No filter fault reported")
    return HealthBadge("muted", "No filter data on the bus")
