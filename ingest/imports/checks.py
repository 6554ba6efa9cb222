"""Checks a machine's entries against each other, as they would stand after the import."""

import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from math import inf

from cleanhours.core.messages import CommandHint, Message
from cleanhours.core.time import now_ms
from ingest.domain.fleet import Device, Estimate, Machine, Reading, Site, Stay
from ingest.emissions.control import control_of
from ingest.emissions.devices import parts_of
from ingest.emissions.methods import rates_for
from ingest.hours.calendar import SiteCalendar
from ingest.hours.meters import HOUR_METER, MeterPoint
from ingest.hours.readings import TimedReading, hour_meter_of, rank
from ingest.imports.columns import TableKind
from ingest.imports.entries import FURTHEST_AHEAD_MS, key_of
from ingest.imports.plausible import fuel_doubts
from ingest.imports.stays import overlapping, stay_faults
from ingest.sources.outcome import problem
from ingest.sources.spreadsheets import Sheet, SheetRow
from ingest.store.registry import Entry

_NEW_METER_BELOW_H = 24
_IF_REPLACED = "If the meter was replaced, give its last value in old_meter"


def clashes(
    entries: Sequence[Entry], calendar: SiteCalendar, sites: Mapping[str, Site]
) -> Iterator[tuple[Entry, Entry, str]]:
    """The pairs of one machine's entries that cannot both stand, and why."""
    longest: Estimate | None = None
    for estimate in sorted(
        (one for one in entries if isinstance(one, Estimate)), key=lambda one: one.first_day
    ):
        if longest is not None and estimate.first_day <= longest.last_day:
            yield longest, estimate, "the periods overlap, and both ends of a period count"
        if longest is None or estimate.last_day > longest.last_day:
            longest = estimate
    for first, second in _fitted_together([one for one in entries if isinstance(one, Device)], calendar):
        if _is_same_kind(first, second):
            text = "two such devices would be credited at once; give the earlier one its date in removed"
            yield first, second, text
    stays = [one for one in entries if isinstance(one, Stay) and one.site in sites]
    for earlier, later in overlapping(stays, sites):
        advice = (
            "the earlier stay needs its end in to" if earlier.end is None else "they may share only a date"
        )
        yield earlier, later, f"the stays overlap: {advice}"


def _fitted_together(devices: list[Device], calendar: SiteCalendar) -> Iterator[tuple[Device, Device]]:
    for first, second in combinations(devices, 2):
        (start_a, end_a), (start_b, end_b) = _fitted_ms(first, calendar), _fitted_ms(second, calendar)
        if start_a < end_b and start_b < end_a:
            yield first, second


def _is_same_kind(first: Device, second: Device) -> bool:
    parts = parts_of(first.type)
    return parts == parts_of(second.type) if parts else first.type == second.type


def _fitted_ms(device: Device, calendar: SiteCalendar) -> tuple[float, float]:
    instant_ms = calendar.instant_ms
    return instant_ms(device.installed), inf if device.removed is None else instant_ms(device.removed)


@dataclass(frozen=True)
class Checker:
    sheet: Sheet
    kind: TableKind
    machine: Machine
    calendar: SiteCalendar
    row_of: Mapping[Entry, SheetRow]  # The entries that come from the file.
    sites: Mapping[str, Site] = field(default_factory=dict)  # Those of stays.

    def check(self, entries: Sequence[Entry]) -> None:
        for clash in clashes(entries, self.calendar, self.sites):
            self._clash(*clash)
        self._devices([entry for entry in entries if isinstance(entry, Device)])
        readings = [entry for entry in entries if isinstance(entry, Reading)]
        self._readings(readings)
        self._energy(readings)
        self._stays([entry for entry in entries if isinstance(entry, Stay) and entry.site in self.sites])

    def _stays(self, stays: list[Stay]) -> None:
        for stay, row in ((stay, self.row_of[stay]) for stay in stays if stay in self.row_of):
            self.sheet.errors += (problem(row, *fault) for fault in stay_faults(stay, self.sites[stay.site]))
            if None not in (stay.meter_in, stay.meter_out) and (stay.meter_out or 0) < (stay.meter_in or 0):
                text = "it is below meter_in. If the meter was replaced, enter a reading with old_meter"
                self.sheet.warnings.append(problem(row, "meter_out", text))

    def _devices(self, devices: list[Device]) -> None:
        for first, second in _fitted_together(devices, self.calendar):
            shared = not _is_same_kind(first, second) and parts_of(first.type) & parts_of(second.type)
            if shared and (row := self.row_of.get(second) or self.row_of.get(first)):
                text = (
                    f"the {first.type} and the {second.type} share a part, and are both credited. "
                    "If one took the other's place, give the earlier one its date in removed"
                )
                self.sheet.warnings.append(problem(row, "installed", text))
        for device in devices:
            if device in self.row_of:
                self._warn_of_device(device, self.row_of[device])

    def _warn_of_device(self, device: Device, row: SheetRow) -> None:
        start_ms, end_ms = _fitted_ms(device, self.calendar)
        if start_ms > now_ms() + FURTHEST_AHEAD_MS:
            text = "it is in the future, and the device earns nothing until then. Check the year"
            self.sheet.warnings.append(problem(row, "installed", text))
        repowered_ms = (
            -inf if self.machine.repowered is None else self.calendar.instant_ms(self.machine.repowered)
        )
        if start_ms < repowered_ms < end_ms:
            text = "it is credited on the new engine too. If it left with the old one, give removed"
            self.sheet.warnings.append(problem(row, "installed", text))
        (credit,) = control_of(rates_for(self.machine).engine, (device,), (), repowered=False).credits
        if credit.in_factor and end_ms > repowered_ms:
            text = (
                f"it earns no credit on {', '.join(sorted(credit.in_factor))}, as the engine's Tier 4 "
                "factors include such a part already. If the engine is of an earlier tier, give its tier"
            )
            self.sheet.warnings.append(problem(row, "type", text))

    def _readings(self, readings: list[Reading]) -> None:
        timed = sorted((TimedReading(self.calendar.instant_ms(r.time), r) for r in readings), key=rank)
        reading_at = {
            one.point(value): one.reading
            for one in timed
            for value in (one.reading.old_meter, one.reading.hour_meter)
            if value is not None
        }
        chain = hour_meter_of(timed)
        odd = [
            (point, f"it does not fit between the readings either side, and is skipped. {_IF_REPLACED}")
            for point in chain.skipped
        ]
        odd += [
            (
                later,
                f"the meter jumps from {earlier.value:.10g}; nothing is counted for the jump. {_IF_REPLACED}",
            )
            for earlier, later in chain.jumps
            if not self._is_new_meter(earlier, later)
        ]
        for point, text in odd:
            if row := self.row_of.get(reading_at[point]):
                self.sheet.warnings.append(problem(row, "hour_meter", text))
        # The ledger may blame a stored reading for a disagreement that a new one has brought.
        blamed = {point for point, _ in odd}
        for earlier, later in pairwise(sorted(reading_at) if odd else ()):
            for ours, theirs in ((earlier, later), (later, earlier)):
                row, stored = self.row_of.get(reading_at[ours]), reading_at[theirs]
                is_unexplained = theirs in blamed and ours not in blamed and stored not in self.row_of
                if row and is_unexplained and HOUR_METER.jumps(earlier, later):
                    text = (
                        f"it does not fit with the stored {theirs.value:.10g} of {stored.time}, "
                        "so the meter is taken to have jumped there. Check both"
                    )
                    self.sheet.warnings.append(problem(row, "hour_meter", text))

    def _is_new_meter(self, earlier: MeterPoint, later: MeterPoint) -> bool:
        """Only on the day of the repower: a later first reading leaves hours uncounted."""
        if self.machine.repowered is None or later.value >= min(earlier.value, _NEW_METER_BELOW_H):
            return False
        repowered_ms, day_of = self.calendar.instant_ms(self.machine.repowered), self.calendar.day_of
        return day_of(later.time_ms - 1) == day_of(repowered_ms - 1)

    def _energy(self, readings: list[Reading]) -> None:
        engines = filter(None, (self.machine.engine, self.machine.old_engine))
        electric = {engine.is_electric for engine in engines}
        for reading in readings:
            if (
                (reading.fuel_l or reading.fuel_total_l)
                and electric == {True}
                and (row := self.row_of.get(reading))
            ):
                text = "the machine is electric, so its fuel gives no CO2. Electricity goes in kwh"
                self.sheet.warnings.append(problem(row, "machine", text))
            if reading.kwh and electric == {False} and (row := self.row_of.get(reading)):
                text = "the machine is not electric, and kwh gives no CO2. Fuel goes in fuel_l or fuel_gal"
                self.sheet.warnings.append(problem(row, "kwh", text))
        for reading, text in fuel_doubts(self.machine, readings, self.calendar):
            if row := self.row_of.get(reading):
                column = next((name for name in row.values if name.startswith("fuel_")), "hour_meter")
                self.sheet.warnings.append(problem(row, column, text))

    def _clash(self, first: Entry, second: Entry, text: str) -> None:
        ours, other = (second, first) if second in self.row_of else (first, second)
        if ours not in self.row_of:
            return
        column, key = key_of(other)
        if other in self.row_of:
            text = f"with row {self.row_of[other].number}, {text}"
        else:
            withdraw = (
                f"cleanhours withdraw {self.kind} {key.isoformat()} --machine {shlex.quote(self.machine.id)}"
            )
            hint = CommandHint(
                f"If this row corrects its date, first run: {withdraw}",
                "To change its date, correct the stored one",
            )
            text = Message(f"with the stored one of {key}, {text}. ", hint)
        self.sheet.errors.append(problem(self.row_of[ours], column, text))
