"""Builds one machine's ledger from all that is known of it. The order of arrival plays no part."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby

from ingest.domain.fleet import Blend, MachineFile, Reading
from ingest.hours.attendance import ANY_RECORD, Days, Extents, extents_of
from ingest.hours.calendar import SiteCalendar, days_from
from ingest.hours.comparisons import Comparisons
from ingest.hours.estimates import add_estimated_hours
from ingest.hours.flags import Flag, FlagKind
from ingest.hours.fuel import add_counter_fuel, add_typed_energy
from ingest.hours.fuel_limits import implausible_fuel_flags
from ingest.hours.meters import FUEL_COUNTER, HOUR_METER, MeterPoint, MeterSegments, read_chain, spans_a_day
from ingest.hours.readings import fuel_counter_of, hour_meter_of, in_order
from ingest.hours.reconcile import add_meter_hours, chain_flags
from ingest.hours.reported import add_reported_hours
from ingest.hours.splits import settle_places
from ingest.hours.stays import MachineCalendar
from ingest.hours.telematics import add_telematics_fuel, add_telematics_hours, add_telematics_idling
from ingest.hours.telematics_series import days_covered, makers_series
from ingest.hours.tickets import add_ticket_fuel, ticket_ms
from ingest.hours.timeline import Slot, Timeline
from ingest.hours.usage import DayUsage
from ingest.hours.window import LedgerWindow, WindowTooShortError, after


@dataclass(frozen=True)
class Ledger:
    calendar: MachineCalendar
    slots: list[Slot]
    flags: list[Flag]
    hour_meters: tuple[MeterSegments, ...] = ()  # The bus's, the typed one, and any maker's.
    counter: MeterSegments = field(default_factory=MeterSegments)
    leads_h: dict[MeterPoint, float] = field(default_factory=dict)
    compared: Comparisons = field(default_factory=Comparisons)
    monthly_flags: frozenset[Flag] = frozenset()  # Those of `flags` that judge a whole month.
    extents: Extents = field(default_factory=dict)
    summed_days: Sequence[Days] = ()  # Those for which a maker's export gives the hours.
    blends: Mapping[tuple[str, str | None], Blend] = field(default_factory=dict)  # By month and site.


def build_ledger(
    file: MachineFile, usage: Iterable[DayUsage], today: date, window: LedgerWindow | None = None
) -> Ledger:
    """With a window, `usage` is that of its days alone, and WindowTooShortError may be raised."""
    calendar = MachineCalendar(file)
    days = sorted(usage, key=lambda usage: usage.day)
    extents = extents_of(days, calendar, window.earlier_extents if window else {})
    all_readings = in_order(file, calendar)
    readings, whole_typed_meter = all_readings, hour_meter_of(all_readings)
    typed_counter = fuel_counter_of(all_readings)
    estimates = [estimate for estimate in file.estimates if estimate.first_day <= today]
    typed_meter = whole_typed_meter
    if window:
        start_ms = calendar.start_ms(window.first_day)
        readings = readings[bisect_right(readings, start_ms, key=lambda one: one.time_ms) :]
        estimates = [estimate for estimate in estimates if estimate.last_day >= window.first_day]
        typed_meter, typed_counter = after(typed_meter, start_ms), after(typed_counter, start_ms)
        if not days:
            raise WindowTooShortError
    readings_ms = [one.time_ms for one in readings]
    makers = makers_series(file.telematics, calendar)
    makers_ms = sorted({time_ms for series in makers for time_ms in series.cuts_ms})
    dates = [
        *(calendar.day_of(ticket_ms(ticket, calendar)) for ticket in file.tickets),
        *(calendar.day_of(time_ms - 1) for time_ms in makers_ms[:1] + makers_ms[-1:]),
        *(usage.day for usage in days),
        *(() if calendar.has_one_zone else extents.get(ANY_RECORD, ())),
        *(calendar.day_of(time_ms - 1) for time_ms in readings_ms),
        *(day for estimate in estimates for day in (estimate.first_day, min(estimate.last_day, today))),
    ]
    if not dates:
        return Ledger(calendar, [], [])

    spans = [span for usage in days for span in usage.spans]
    bus_meter = read_chain((point for usage in days for point in usage.hour_meter), HOUR_METER)
    whole_bus_meter = window.whole_meter(bus_meter) if window else bus_meter
    counter = read_chain((point for usage in days for point in usage.total_fuel), FUEL_COUNTER)
    refits = [file.machine.repowered, *(device.installed for device in file.devices)]
    refits_ms = [calendar.instant_ms(moment) for moment in refits if moment is not None]
    cuts_ms = [
        *refits_ms,
        *(calendar.instant_ms(device.removed) for device in file.devices if device.removed is not None),
        *readings_ms,
        *makers_ms,
        *calendar.edges_ms(),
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
    gateway_days = [days for name, days in extents.items() if name != ANY_RECORD]
    flags = (
        list(add_telematics_hours(timeline, calendar, makers.hours, bus_meter, gateway_days))
        if makers_ms
        else []
    )
    makers_periods_ms = [(one.start_ms, one.end_ms) for one in makers.hours.amounts]
    flags += add_reported_hours(timeline, typed_meter, bus_meter, makers_periods_ms)
    hour_meters = (whole_bus_meter, whole_typed_meter, *[makers.hours.chain] * bool(makers_ms))
    summed_days = days_covered(makers.hours, calendar)
    if estimates:
        measured_days, read_ms = _measured(
            calendar, hour_meters, gateway_days + summed_days, timeline.slots[0].day
        )
        flags += add_estimated_hours(timeline, estimates, measured_days, today, read_ms)
    if file.stays or file.absences:
        flags += settle_places(timeline, calendar, typed_meter, estimates, makers_periods_ms)
    compared = Comparisons(hours_compared, list(add_counter_fuel(timeline, counter)))
    if window:
        compared = window.compared.followed_by(compared, window.compared_until_ms)
    monthly = compared.flags()
    add_telematics_idling(timeline, makers.idle)
    add_telematics_fuel(timeline, makers.fuel)
    flags += add_typed_energy(timeline, readings, typed_counter, file.machine)
    ticket_flags, blends = add_ticket_fuel(timeline, calendar, file.tickets, file.machine)
    flags += ticket_flags
    flags += implausible_fuel_flags(file.machine, all_readings, calendar)
    for name, chain in {
        "hour meter": bus_meter,
        "reading": typed_meter,
        "lifetime fuel": typed_counter,
        "total fuel counter": counter,
        "maker's hour meter": makers.hours.chain,
        "maker's idle counter": makers.idle.chain,
        "maker's fuel counter": makers.fuel.chain,
    }.items():
        flags += chain_flags(chain, name, calendar, file.machine.repowered)
    flags += _unsure_dates(timeline.slots)
    return Ledger(
        calendar,
        timeline.slots,
        sorted(flags + monthly),
        hour_meters,
        counter,
        leads_h,
        compared,
        frozenset(monthly),
        extents,
        summed_days,
        blends,
    )


def typed_readings(
    file: MachineFile, calendar: SiteCalendar
) -> tuple[list[Reading], list[int], MeterSegments]:
    """The readings in order, their times, and their hour meter."""
    timed = in_order(file, calendar)
    return [one.reading for one in timed], [one.time_ms for one in timed], hour_meter_of(timed)


def _measured(
    calendar: SiteCalendar, hour_meters: Iterable[MeterSegments], known: Sequence[Days], since: date
) -> tuple[set[date], list[tuple[int, int]]]:
    """The days on which no estimate counts, and the shorter times between two meter values."""
    ranges = list(known)
    read_ms = []
    for first, last in ((one[0], one[-1]) for chain in hour_meters for one in chain.segments):
        if spans_a_day(first, last):
            ranges.append((calendar.day_of(first.time_ms), calendar.day_of(last.time_ms - 1)))
        else:
            read_ms.append((first.time_ms, last.time_ms))
    return {day for first, last in ranges for day in days_from(max(first, since), last)}, read_ms


def _unsure_dates(slots: list[Slot]) -> Iterator[Flag]:
    unsure = (slot for slot in slots if slot.observed_h and not slot.date_is_sure)
    for day, group in groupby(unsure, key=lambda slot: slot.day):
        yield Flag(
            day,
            FlagKind.DATE_UNSURE,
            f"{sum(slot.observed_h for slot in group):.2f} h were recorded by a gateway that never learned "
            "the true time. They are counted, but their date is inferred.",
        )
