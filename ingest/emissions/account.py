"""Sorts a machine's ledger into lines, by month, place, engine, devices and faults."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from itertools import groupby
from math import inf
from operator import attrgetter
from typing import NamedTuple

from ingest.domain.fleet import Device, Engine, Machine, MachineFile
from ingest.domain.places import Place, PlaceFilter
from ingest.emissions.age import AgeAt, Ages, engine_ages
from ingest.emissions.control import control_of
from ingest.emissions.devices import VoidingRule, triggered
from ingest.emissions.greenhouse import FuelUse
from ingest.emissions.lines import AccountLine, RatedEngine
from ingest.emissions.methods import rates_for
from ingest.emissions.rates import Rates
from ingest.hours.attendance import Attendance, attendance_of
from ingest.hours.calendar import SiteCalendar
from ingest.hours.flags import Flag, FlagKind, flags_within
from ingest.hours.ledger import Ledger
from ingest.hours.meters import HOUR_METER
from ingest.hours.spread import NEGLIGIBLE_H
from ingest.hours.stays import MachineCalendar
from ingest.hours.timeline import Slot
from ingest.hours.visibility import file_within

AgesAt = tuple[AgeAt | None, AgeAt | None]  # Of the old engine and the new.
FuelUses = tuple[FuelUse, FuelUse]  # Before a repower, and after it.
NO_FUEL_USES = (FuelUse(), FuelUse())
# The month, whether the old engine ran, the indexes of the devices and of the rules, and where it was.
_Key = tuple[str, bool, tuple[int, ...], tuple[int, ...], Place]
_SUMS = (
    "hours",
    "idle_h",
    "dpf_seen_h",
    "fuel_l",
    "fuelled_h",
    "kwh",
    "work_kwh",
    "work_h",
    "idle_counted_h",
    "idle_fuel_l",
    "idle_fuelled_h",
)
_OF_THE_BUS = (
    FlagKind.OBSERVED_ABOVE_METER,
    FlagKind.HOURS_DO_NOT_FIT,
    FlagKind.FUEL_DISAGREES,
    FlagKind.TELEMATICS_DISAGREES,
)
_rates_for = lru_cache(20_000)(rates_for)


class OpenLine(NamedTuple):
    """A line part of the way through its month, in plain values."""

    key: _Key
    by_source: dict[str, float]
    sums: tuple[float | None, ...]
    age_h_sums: tuple[float, float]


OpenLines = tuple[tuple[OpenLine, ...], tuple[OpenLine, ...], tuple[OpenLine, ...]]  # As in an Account.


@dataclass(frozen=True)
class Account:
    file: MachineFile
    lines: list[AccountLine]
    # The days that have both an estimate and a measurement, counted each way.
    as_estimated: list[AccountLine]
    as_measured: list[AccountLine]
    flags: list[Flag]
    attendance: Attendance = field(default_factory=Attendance)  # Of all months, whichever the lines are of.

    def within(self, wanted: PlaceFilter | None) -> "Account":
        """Nothing in it tells of the hours at other places."""
        if wanted is None:
            return self
        lines, as_estimated, as_measured = (
            [line for line in side if line.place in wanted]
            for side in (self.lines, self.as_estimated, self.as_measured)
        )
        flags = flags_within(self.flags, wanted)
        return Account(
            file_within(self.file, wanted),
            lines,
            as_estimated,
            as_measured,
            flags,
            self.attendance.within(wanted),
        )

    def before(self, month: str) -> "Account":
        lines, as_estimated, as_measured = (
            [line for line in side if line.month < month]
            for side in (self.lines, self.as_estimated, self.as_measured)
        )
        flags = [flag for flag in self.flags if month_of(flag.day) < month]
        return Account(self.file, lines, as_estimated, as_measured, flags, self.attendance)

    def followed_by(self, later: "Account") -> "Account":
        return Account(
            later.file,
            self.lines + later.lines,
            self.as_estimated + later.as_estimated,
            self.as_measured + later.as_measured,
            self.flags + later.flags,
            later.attendance,
        )


def month_of(day: date) -> str:
    return f"{day.year:04}-{day.month:02}"


def build_account(file: MachineFile, ledger: Ledger, rules: Sequence[VoidingRule]) -> Account:
    """Raises NoFactorError."""
    return AccountBuilder(file, ledger, rules).account()


def fitted_ms(machine: Machine, calendar: SiteCalendar) -> tuple[tuple[float, float], tuple[float, float]]:
    """When meter values are the old engine's, and when the new one's."""
    repowered_ms = (
        calendar.instant_ms(machine.repowered) if machine.old_engine and machine.repowered else -inf
    )
    return (-inf, repowered_ms - 1), (repowered_ms + 1, inf)


def device_spans(devices: Iterable[Device], calendar: SiteCalendar) -> list[tuple[int, float, Device]]:
    """Each device, after the times at which it was fitted and taken off."""
    ms = calendar.instant_ms
    return [(ms(one.installed), inf if one.removed is None else ms(one.removed), one) for one in devices]


def _as_claimed(slot: Slot) -> Slot:
    """An estimate knows nothing of faults or fuel."""
    when = slot.start_ms, slot.end_ms, slot.day, slot.day_h
    return Slot(*when, 0, estimated_h=slot.claimed_h or 0, is_away=slot.is_away)


class AccountBuilder:
    """For a ledger from a later day on, `ages_at`, `lines_before` and `fuel_before` give the last three."""

    def __init__(
        self,
        file: MachineFile,
        ledger: Ledger,
        rules: Sequence[VoidingRule],
        starts: AgesAt = (None, None),
        begun: OpenLines = ((), (), ()),
        used: FuelUses = NO_FUEL_USES,
    ) -> None:
        machine = file.machine
        rates = _rates_for(machine)
        self._file, self._ledger, self._rules, self._begun = file, ledger, rules, begun
        self._used = used
        self._fitted = device_spans(sorted(set(file.devices), key=repr), ledger.calendar)
        self._old: RatedEngine | None = None
        self._old_ages: Ages | None = None
        self._repower_index = 0
        old_ms, new_ms = fitted_ms(machine, ledger.calendar)
        if machine.old_engine and rates.old_engine and machine.repowered:
            repowered_ms = ledger.calendar.instant_ms(machine.repowered)
            self._repower_index = bisect_left([slot.start_ms for slot in ledger.slots], repowered_ms)
            self._old, self._old_ages = _aged(
                machine.old_engine, rates.old_engine, ledger, ledger.slots, old_ms, starts[0]
            )
        self._new, self._new_ages = _aged(
            machine.engine, rates.engine, ledger, ledger.slots[self._repower_index :], new_ms, starts[1]
        )

    def ages_at(self, time_ms: int) -> AgesAt:
        return self._old_ages.at(time_ms) if self._old_ages else None, self._new_ages.at(time_ms)

    def lines_before(self, day: date) -> OpenLines:
        """Those of its month, as they stand when the day starts."""
        first_day, month = day.replace(day=1), month_of(day)
        slots = [
            (index, slot) for index, slot in enumerate(self._ledger.slots) if first_day <= slot.day < day
        ]
        lines, as_estimated, as_measured = (
            tuple(_open_line(key, line) for key, line in side.items() if line.month == month)
            for side in self._sides(slots)
        )
        return lines, as_estimated, as_measured

    def lines_by_day(self, first: date, last: date) -> dict[date, list[AccountLine]]:
        slots = (one for one in enumerate(self._ledger.slots) if first <= one[1].day <= last)
        return {
            day: list(self._lines(own, ()).values()) for day, own in groupby(slots, lambda one: one[1].day)
        }

    def fuel_before(self, lines: Iterable[AccountLine], month: str) -> FuelUses:
        """Also tells each line what its engine had used before its own month. Later fuel restates nothing."""
        used = list(self._used)
        for _, own in groupby((line for line in lines if line.month < month), attrgetter("month")):
            earlier = tuple(used)
            for line in own:
                is_new = line.replaced is not None
                line.earlier_use, used[is_new] = (
                    earlier[is_new],
                    used[is_new].plus(line.fuel_l, line.fuelled_h),
                )
        return used[0], used[1]

    def account(self) -> Account:
        sides = self._sides(list(enumerate(self._ledger.slots)))
        lines, as_estimated, as_measured = (list(side.values()) for side in sides)
        self.fuel_before(lines, month_of(date.max))
        ledger, places = self._ledger, defaultdict[Flag, set[Place]](set)
        for flag in ledger.flags:
            places[flag] |= _places_of(flag, ledger.calendar)
        for line in lines:
            for flag in _line_flags(line):
                places[flag].add(line.place)
        flags = [replace(flag, places=tuple(sorted(places[flag], key=repr))) for flag in sorted(places)]
        attendance = attendance_of(
            self._file, ledger.calendar, ledger.hour_meters, ledger.extents, ledger.summed_days
        )
        return Account(self._file, lines, as_estimated, as_measured, flags, attendance)

    def _sides(self, slots: list[tuple[int, Slot]]) -> Iterator[dict[_Key, AccountLine]]:
        compared = [(index, slot) for index, slot in slots if slot.claimed_h is not None]
        claimed = [(index, _as_claimed(slot)) for index, slot in compared]
        return map(self._lines, (slots, claimed, compared), self._begun)

    def _lines(self, slots: Iterable[tuple[int, Slot]], begun: Iterable[OpenLine]) -> dict[_Key, AccountLine]:
        lines = {one.key: self._reopened(one) for one in begun}
        day, month, calendar = None, "", self._ledger.calendar
        for index, slot in slots:
            if slot.hours <= NEGLIGIBLE_H and not slot.fuel_l and not slot.kwh:
                continue
            if slot.day != day:
                day, month = slot.day, month_of(slot.day)
            is_old = index < self._repower_index
            devices = [at for at, (start, end, _) in enumerate(self._fitted) if start <= slot.start_ms < end]
            faults = tuple(map(self._rules.index, triggered(self._rules, slot.faults))) if slot.faults else ()
            place = calendar.period_at(slot.start_ms).place if calendar.has_stays else calendar.home
            key = (
                month,
                is_old,
                tuple(devices),
                faults,
                Place(None, place.contractor) if slot.is_away else place,
            )
            if key not in lines:
                lines[key] = self._new_line(key)
            old_age_h = self._old_ages.middles_h[index] if self._old_ages else 0.0
            age_h = old_age_h if is_old else self._new_ages.middles_h[index - self._repower_index]
            lines[key].add(slot, age_h, old_age_h)
        return lines

    def _new_line(self, key: _Key) -> AccountLine:
        month, is_old, devices, faults, place = key
        running, replaced = (self._old, None) if self._old and is_old else (self._new, self._old)
        control = control_of(
            running.rates,
            tuple(self._fitted[at][2] for at in devices),
            tuple(self._rules[at] for at in faults),
            repowered=replaced is not None,
        )
        blend = self._ledger.blends.get((month, place.site))
        # Each line sums its own ages.
        return AccountLine(month, copy(running), copy(replaced), control, place=place, blend=blend)

    def _reopened(self, begun: OpenLine) -> AccountLine:
        line = self._new_line(begun.key)
        vars(line).update(zip(_SUMS, begun.sums, strict=True), by_source=dict(begun.by_source))
        line.running.age_h_sum = begun.age_h_sums[0]
        if line.replaced:
            line.replaced.age_h_sum = begun.age_h_sums[1]
        return line


def _open_line(key: _Key, line: AccountLine) -> OpenLine:
    age_h_sums = line.running.age_h_sum, line.baseline.age_h_sum
    return OpenLine(key, line.by_source, tuple(getattr(line, name) for name in _SUMS), age_h_sums)


def _aged(
    engine: Engine,
    rates: Rates,
    ledger: Ledger,
    slots: list[Slot],
    own_ms: tuple[float, float],
    start: AgeAt | None,
) -> tuple[RatedEngine, Ages]:
    ages = engine_ages(engine, rates.annual_hours or 0, ledger, slots, own_ms, start)
    return RatedEngine(engine, rates, ages.basis), ages


def _places_of(flag: Flag, calendar: MachineCalendar) -> set[Place]:
    """What was typed for a period stays on site, even if an absence lies within it."""
    first, last = flag.days or (flag.day, flag.day)
    if flag.kind in _OF_THE_BUS:
        return calendar.places_on(first, last)
    ends = calendar.places_on(first, first) | calendar.places_on(last, last)
    return ends | {one.place for one in calendar.periods_on(first, last)}


def _line_flags(line: AccountLine) -> Iterator[Flag]:
    month = date.fromisoformat(f"{line.month}-01")
    for credit in line.control.credits:
        if credit.in_factor:
            yield Flag(
                month,
                FlagKind.FACTORY_AFTERTREATMENT,
                f"The {credit.device.type} earns no credit on {', '.join(sorted(credit.in_factor))}: "
                "the engine's Tier 4 factors include such a part already.",
            )
    unobserved_h = line.hours - line.by_source["observed"]
    if line.control.faults and unobserved_h > HOUR_METER.step:
        yield Flag(
            month,
            FlagKind.FAULT_ASSUMED,
            f"{unobserved_h:.2f} h that nothing observed lose credit, because the record before or after "
            f"them has fault SPN {', '.join(str(rule.spn) for rule in line.control.faults)}.",
        )
    if line.control.at_tier_3 and line.running.rates.without_aftertreatment() is None:
        yield Flag(
            month,
            FlagKind.NO_FACTOR,
            f"The engine's own aftertreatment had a fault for {line.hours:.2f} h, and no Tier 3 factor "
            "is known for it, so those hours have no actual figure. Give its type and rated_hp.",
        )
