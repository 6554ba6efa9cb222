"""A machine's measured hours at one site, and the days on record that they are of."""

from collections import defaultdict
from dataclasses import replace
from datetime import date
from itertools import islice
from typing import NamedTuple

from ingest.domain.fleet import Device, Machine, MachineFile
from ingest.domain.hour_sources import MEASURED_SOURCES
from ingest.domain.places import PlaceFilter
from ingest.emissions.account import AccountBuilder, device_spans
from ingest.hours.attendance import attendance_of
from ingest.hours.calendar import ONE_DAY
from ingest.hours.ledger import Ledger
from ingest.hours.spread import NEGLIGIBLE_H

DAYS_PER_YEAR = 365
LEAST_DAYS = 7  # Fewer hold no weekend, or little else.


class MeasuredUse(NamedTuple):
    machine: Machine
    devices: tuple[Device, ...]  # Fitted, or on record to be.
    hours: float
    days: list[date]  # The latest first.
    age_h: float  # Of its engine, when it last ran there.

    @property
    def annual_h(self) -> float:
        return self.hours * DAYS_PER_YEAR / len(self.days)


def measured_use(file: MachineFile, ledger: Ledger, wanted: PlaceFilter, today: date) -> MeasuredUse | str:
    """Over the latest year's worth of days. Or why it has none that can be ranked."""
    machine, calendar = file.machine, ledger.calendar
    stays = [one for one in calendar.periods if one.place in wanted]
    if machine.retired and machine.retired < today:
        return f"It was retired on {machine.retired}."
    if stays and stays[-1].last_day < today:
        return f"It left the site on {stays[-1].last_day}."
    hours_on, estimated = defaultdict[date, float](float), set[date]()
    for slot in ledger.slots:
        if not slot.is_away and calendar.period_at(slot.start_ms).place in wanted:
            hours_on[slot.day] += sum(getattr(slot, f"{name}_h") for name in MEASURED_SOURCES)
            if slot.estimated_h > NEGLIGIBLE_H:
                estimated.add(slot.day)
    attendance = attendance_of(
        replace(file, estimates=()), calendar, ledger.hour_meters, ledger.extents, ledger.summed_days
    ).within(wanted)
    spans = [
        (max(first, here.days[0]), min(last, here.days[1], today - ONE_DAY))
        for here in attendance.expected
        for first, last in attendance.covered
    ]
    latest_first = (
        last - ONE_DAY * back
        for first, last in sorted(spans, reverse=True)
        for back in range((last - first).days + 1)
    )
    days = list(dict.fromkeys(islice((day for day in latest_first if day not in estimated), DAYS_PER_YEAR)))
    if not days:
        return "Its hours here are estimates." if estimated else "No whole day of its hours here is measured."
    if len(days) < LEAST_DAYS:
        return f"Only {len(days)} day(s) of its hours here are measured, and {LEAST_DAYS} are needed."
    worked = [day for day in days if hours_on[day] > NEGLIGIBLE_H]
    if not worked:
        return f"It did not run on its {len(days)} days on record."
    lines = AccountBuilder(file, ledger, ()).lines_by_day(worked[0], worked[0])[worked[0]]
    is_new = machine.old_engine is not None and not any(line.replaced for line in lines)
    age_h = (
        0.0
        if is_new
        else max(
            (one.age_h(one.running) for one in lines if one.running.engine == machine.engine), default=0.0
        )
    )
    now_ms = calendar.end_ms(today)
    devices = tuple(device for _, end_ms, device in device_spans(file.devices, calendar) if end_ms > now_ms)
    return MeasuredUse(machine, devices, sum(hours_on[day] for day in days), days, age_h)
