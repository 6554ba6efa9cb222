"""Builds one machine's ledger from all that is known of it. The order of arrival plays no part."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import groupby

from ingest.domain.fleet import MachineFile, Reading
from ingest.hours.calendar import SiteCalendar, days_from
from ingest.hours.comparisons import Comparisons
from ingest.hours.estimates import add_estimated_hours
from ingest.hours.flags import Flag, FlagKind
from ingest.hours.fuel import add_counter_fuel, add_entered_energy
from ingest.hours.meters import FUEL_COUNTER, HOUR_METER, MeterPoint, MeterSegments, read_chain
from ingest.hours.reconcile import add_meter_hours, chain_flags
from ingest.hours.reported import add_reported_hours
from ingest.hours.timeline import Slot, Timeline
from ingest.hours.usage import DayUsage
from ingest.hours.window import LedgerWindow, WindowTooShortError, after


@dataclass(frozen=True)
class Ledger:
    calendar: SiteCalendar
    slots: list[Slot]
    flags: list[Flag]
    hour_meters: tuple[MeterSegments, ...] = ()  # The bus's, and the typed one.
    counter: MeterSegments = field(default_factory=MeterSegments)
    leads_h: dict[MeterPoint, float] = field(default_factory=dict)
    compared: Comparisons = field(default_factory=Comparisons)
    monthly_flags: frozenset[Flag] = frozenset()  # Those of `flags` that judge a whole month.


def build_ledger(
    file: MachineFile, usage: Iterable[DayUsage], today: date, window: LedgerWindow | None = None
) -> Ledger:
    """With a window, `usage` is that of its days alone, and WindowTooShortError may be raised."""
    calendar = SiteCalendar(file.site, file.absences)
    days = sorted(usage, key=lambda usage: usage.day)
    readings, readings_ms, whole_typed_meter = typed_readings(file, calendar)
    estimates = [estimate for estimate in file.estimates if estimate.first_day <= today]
    typed_meter = whole_typed_meter
    if window:
        start_ms = calendar.start_ms(window.first_day)
        skipped = bisect_right(readings_ms, start_ms)
        readings, readings_ms = readings[skipped:], readings_ms[skipped:]
        estimates = [estimate for estimate in estimates if estimate.last_day >= window.first_day]
        typed_meter = after(typed_meter, start_ms)
        if not days:
            raise WindowTooShortError
    dates = [
        *(usage.day for usage in days),
        *(calendar.day_of(time_ms - 1) for time_ms in readings_ms),
        *(day for estimate in estimates for day in (estimate.first_day, min(estimate.last_day, today))),
    ]
    if not dates:
        return Ledger(calendar, [], [])

    spans = [span for usage in days for span in usage.spans]
    bus_meter = read_chain((point for usage in days for point in usage.hour_meter), HOUR_METER)
    counter = read_chain((point for usage in days for point in usage.total_fuel), FUEL_COUNTER)
    refits = [file.machine.repowered, *(device.installed for device in file.devices)]
    refits_ms = [calendar.instant_ms(moment) for moment in refits if moment is not None]
    cuts_ms = [
        *refits_ms,
        *(calendar.instant_ms(device.removed) for device in file.devices if device.removed is not None),
        *readings_ms,
        *(edge_ms for span in spans for edge_ms in (span.start_ms, span.end_ms)),
        *(point.time_ms for usage in days for point in usage.hour_meter + usage.total_fuel),
    ]

    timeline = Timeline(calendar, window.first_day if window else min(dates), max(dates), cuts_ms)
    for span in spans:
        timeline.observe(span)
    timeline.mark_faults(spans, refits_ms)
    # Each source fills what those before it have left.
    leads_h: dict[MeterPoint, float] = {}
    hours_compared = list(add_meter_hours(timeline, bus_meter, leads_h, window))
    flags = list(add_reported_hours(timeline, typed_meter, bus_meter))
    if estimates:
        measured_days = _measured_days(calendar, days, (bus_meter, typed_meter), window)
        flags += add_estimated_hours(timeline, estimates, measured_days, today)
    compared = Comparisons(hours_compared, list(add_counter_fuel(timeline, counter)))
    if window:
        compared = window.compared.followed_by(compared, window.compared_until_ms)
    monthly = compared.flags()
    flags += add_entered_energy(timeline, readings, file.machine)
    flags += chain_flags(bus_meter, "hour meter", calendar)
    flags += chain_flags(typed_meter, "reading", calendar)
    flags += chain_flags(counter, "total fuel counter", calendar)
    flags += _unsure_dates(timeline.slots)
    hour_meters = (window.whole_meter(bus_meter) if window else bus_meter, whole_typed_meter)
    return Ledger(
        calendar,
        timeline.slots,
        sorted(flags + monthly),
        hour_meters,
        counter,
        leads_h,
        compared,
        frozenset(monthly),
    )


def typed_readings(
    file: MachineFile, calendar: SiteCalendar
) -> tuple[list[Reading], list[int], MeterSegments]:
    """The readings in order, their times, and their hour meter."""
    instant_ms = {reading: calendar.instant_ms(reading.time) for reading in file.readings}
    has_ties = len(set(instant_ms.values())) < len(instant_ms)
    readings = sorted(sorted(instant_ms, key=repr) if has_ties else instant_ms, key=instant_ms.__getitem__)
    readings_ms = sorted(instant_ms.values())
    points = (
        MeterPoint(time_ms, reading.hour_meter, date_only=not isinstance(reading.time, datetime))
        for reading, time_ms in zip(readings, readings_ms, strict=True)
        if reading.hour_meter is not None
    )
    return readings, readings_ms, read_chain(points, HOUR_METER)


def _measured_days(
    calendar: SiteCalendar,
    days: list[DayUsage],
    hour_meters: Iterable[MeterSegments],
    window: LedgerWindow | None,
) -> set[date]:
    measured: set[date] = set()
    for chain in hour_meters:
        for segment in chain.segments:
            if segment[0].time_ms < segment[-1].time_ms:
                measured.update(calendar.days_between(segment[0].time_ms, segment[-1].time_ms))
    first_days = {gateway: usage.day for usage in reversed(days) for gateway in usage.gateways}
    last_days = {gateway: usage.day for usage in days for gateway in usage.gateways}
    for gateway, first_day in first_days.items():
        since = window.first_day if window and gateway in window.earlier_gateways else first_day
        measured.update(days_from(since, last_days[gateway]))
    return measured


def _unsure_dates(slots: list[Slot]) -> Iterator[Flag]:
    unsure = (slot for slot in slots if slot.observed_h and not slot.date_is_sure)
    for day, group in groupby(unsure, key=lambda slot: slot.day):
        yield Flag(
            day,
            FlagKind.DATE_UNSURE,
            f"{sum(slot.observed_h for slot in group):.2f} h were recorded by a gateway that never learned "
            "the true time. They are counted, but their date is inferred.",
        )
