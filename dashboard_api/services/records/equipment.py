"""A machine as it stood in a given month, so that later changes stay out of earlier documents."""

from collections.abc import Sequence
from datetime import date, datetime

from dashboard_api.services.records.content import DeviceFacts, EngineFacts, EquipmentFacts, StayFacts
from ingest.domain.fleet import Engine, MachineFile, Moment
from ingest.emissions.account import month_of
from ingest.emissions.devices import efficiency
from ingest.emissions.methods import rates_for
from ingest.hours.calendar import SiteCalendar
from ingest.hours.stays import MachineCalendar
from ingest.reports.report import Months

DEVICE_POLLUTANTS = ("pm", "nox", "hc", "co")


def local_day(moment: Moment, calendar: SiteCalendar) -> date:
    return calendar.day_of(calendar.instant_ms(moment)) if isinstance(moment, datetime) else moment


def equipment_of(file: MachineFile, last_month: str | None) -> EquipmentFacts:
    machine, calendar, rates = file.machine, MachineCalendar(file), rates_for(file.machine)

    def passed(moment: Moment | None) -> date | None:
        day = moment and local_day(moment, calendar)
        return day if day and (last_month is None or month_of(day) <= last_month) else None

    repowered = passed(machine.repowered)
    if machine.old_engine is None or rates.old_engine is None:
        engines, notes = [_engine(machine.engine)], rates.engine.notes
    elif repowered is None:
        engines, notes = [_engine(machine.old_engine)], rates.old_engine.notes
    else:
        engines = [_engine(machine.engine), _engine(machine.old_engine, replaced=True)]
        notes = (*rates.engine.notes, *rates.old_engine.notes)
    return EquipmentFacts(
        machine=machine.id,
        site=file.site.id,
        timezone=file.site.timezone,
        method=rates.engine.method,
        repowered=repowered,
        engines=engines,
        devices=[
            DeviceFacts(
                type=device.type,
                make=device.make,
                model=device.model,
                installed=installed,
                removed=passed(device.removed),
                efficiency_pct={name: round(100 * efficiency(device, name), 9) for name in DEVICE_POLLUTANTS},
            )
            for device in file.devices
            if (installed := passed(device.installed))
        ],
        assumptions=list(dict.fromkeys(notes)),
    )


def stays_of(file: MachineFile, months: Sequence[str]) -> list[StayFacts]:
    if not months:
        return []
    first, last = Months(months[0], months[-1]).days
    return [
        StayFacts(
            site=one.site.id,
            contractor=one.place.contractor,
            first_day=one.first_day,
            last_day=one.last_day if one.last_day <= last else None,
        )
        for one in MachineCalendar(file).periods_on(first, last)
        if one.stay
    ]


def _engine(engine: Engine, replaced: bool = False) -> EngineFacts:
    facts = {name: getattr(engine, name) for name in EngineFacts.model_fields if name != "replaced"}
    return EngineFacts(replaced=replaced, **facts)
