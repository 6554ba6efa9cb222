"""Sums the hours of a machine's ledger into the reductions of one project, by year. Pure."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cache, reduce
from operator import add, attrgetter

from ingest.domain.fleet import Device, MachineFile
from ingest.domain.hour_sources import MEASURED_SOURCES, SOURCES
from ingest.emissions.account import device_spans
from ingest.emissions.devices import VoidingRule, parts_of, triggered
from ingest.hours.calendar import SiteCalendar
from ingest.hours.ledger import Ledger, build_ledger
from ingest.hours.spread import NEGLIGIBLE_H
from ingest.hours.timeline import Slot
from ingest.hours.usage import DayUsage
from programmes.nrcs372.domain.rules import POLLUTANTS, Pollutant
from programmes.nrcs372.domain.to_machine import Installed, are_alike

_measured_hours = attrgetter(*(f"{name}_h" for name in MEASURED_SOURCES))


@dataclass
class Earned:
    hours: dict[str, float] = field(default_factory=lambda: dict.fromkeys(SOURCES, 0.0))
    lost_credit_h: float = 0
    unrated_h: float = 0
    tons: dict[Pollutant, float] = field(default_factory=lambda: dict.fromkeys(POLLUTANTS, 0.0))


def measured_h(slot: Slot) -> float:
    return float(reduce(add, _measured_hours(slot)))


def ledger_with(
    file: MachineFile, works: Iterable[Installed], usage: Sequence[DayUsage], today: date
) -> Ledger:
    """To the hours, an installation is only a refit, which ends a standing fault. So any device will do."""
    refits = tuple(Device(file.machine.id, "other", work.installed_on) for work in works)
    return build_ledger(replace(file, devices=file.devices + refits), usage, today)


def earned_by_year(
    file: MachineFile, ledger: Ledger, rules: Sequence[VoidingRule], work: Installed, last_day: date
) -> dict[int, Earned]:
    """From the day after the installation. A year with no hours is left out."""
    device = work.device(file.machine.id)
    off_ms = _times_off(file, ledger.calendar, device) if device else []

    @cache
    def per_hour(is_off: bool, faults: frozenset[tuple[int, int]]) -> dict[Pollutant, float | None]:
        return work.rates.tons_reduced_per_hour(None if is_off else device, triggered(rules, faults))

    in_order = per_hour(False, frozenset())
    years: dict[int, Earned] = {}
    for slot in ledger.slots:
        if not work.installed_on < slot.day <= last_day or slot.hours <= NEGLIGIBLE_H:
            continue
        if (earned := years.get(slot.day.year)) is None:
            earned = years[slot.day.year] = Earned()
        for source in SOURCES:
            earned.hours[source] += getattr(slot, f"{source}_h")
        hours = measured_h(slot)
        tons = per_hour(any(start <= slot.start_ms < end for start, end in off_ms), slot.faults)
        earned.lost_credit_h += hours * (tons != in_order)
        earned.unrated_h += hours * (None in tons.values())
        for name, rate in tons.items():
            earned.tons[name] += hours * (rate or 0)
    return years


def _times_off(file: MachineFile, calendar: SiteCalendar, device: Device) -> list[tuple[int, float]]:
    """From each removal of a part of the project's device, until the entry has that part fitted again."""
    installed_ms, never = calendar.instant_ms(device.installed), float("inf")
    fitted = device_spans((one for one in file.devices if are_alike(one, device)), calendar)
    times = []
    for part in parts_of(device.type) or (None,):
        own = [(start, end) for start, end, one in fitted if part is None or part in parts_of(one.type)]
        for _, removed_ms in own:
            if installed_ms < removed_ms < never:
                back_ms = min((start for start, end in own if end > removed_ms), default=never)
                times.append((int(removed_ms), back_ms))
    return times
