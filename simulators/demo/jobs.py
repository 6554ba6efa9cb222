"""Two made-up construction jobs and three contractors. Someone reads the meters each Friday."""

import random
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from sqlalchemy import Connection

from ingest.domain.fleet import Absence, Device, Engine, FuelTicket, Machine, Reading, Site, Stay
from ingest.hours.calendar import ONE_DAY, SiteCalendar, days_from
from ingest.store import registry

BRIDGE = Site("Simulated bridge job", "America/New_York")
TUNNEL = Site("Simulated tunnel job", "America/Chicago")
EARTHWORKS, PAVING, RENTALS = "Sample Earthworks", "Sample Paving", "Sample Rentals"
RENTED, SILENT = "Loader 13", "Roller 10"
SUPPLIER = "Sample Fuels"

_FRIDAY = 4
_LITRES_PER_HP_H = 0.09


class StayPlan(NamedTuple):
    site: Site
    arrived: int
    left: int | None = None
    hired_by: str | None = None


@dataclass(frozen=True)
class JobMachine:
    """Times are in days before today."""

    id: str
    type: str
    engine_year: int
    rated_hp: float
    contractor: str
    stays: tuple[StayPlan, ...]
    absent: tuple[int, int] | None = None
    last_read: int = 1
    fuel_noted_since: int = 1000
    has_tickets: bool = False  # Its fuel is on tickets, and not with its readings.


MACHINES = (
    JobMachine("Excavator 8", "excavator", 2008, 270, EARTHWORKS, (StayPlan(BRIDGE, 300),), has_tickets=True),
    JobMachine("Crane 9", "crane", 2006, 300, RENTALS, (StayPlan(BRIDGE, 210),), absent=(75, 50)),
    JobMachine(SILENT, "roller", 2009, 130, PAVING, (StayPlan(BRIDGE, 150),), last_read=24),
    JobMachine("Dozer 11", "dozer", 2007, 240, EARTHWORKS, (StayPlan(TUNNEL, 180),), fuel_noted_since=110),
    JobMachine("Paver 12", "paver", 2010, 175, PAVING, (StayPlan(TUNNEL, 120, 35),)),
    JobMachine(
        RENTED, "loader", 2009, 200, RENTALS,
        (StayPlan(BRIDGE, 260, 130, EARTHWORKS), StayPlan(TUNNEL, 95, None, PAVING)),
    ),
)  # fmt: skip


def add_jobs(connection: Connection, now_ms: int) -> None:
    for site in (BRIDGE, TUNNEL):
        registry.put_site(connection, site)
    for model in MACHINES:
        engine = Engine(model.type, engine_year=model.engine_year, rated_hp=model.rated_hp)
        home, today = model.stays[0].site.id, SiteCalendar(model.stays[-1].site).day_of(now_ms)
        registry.put_machine(connection, Machine(model.id, home, engine, contractor=model.contractor))
        for entries in _entries(model, today):
            registry.change_entries(connection, added=entries)


def _entries(model: JobMachine, today: date) -> Iterator[list[registry.Entry | FuelTicket]]:
    """A list of each kind."""

    def ago(days: int) -> date:
        return today - timedelta(days)

    first, last = ago(model.stays[0].arrived), ago(model.stays[-1].left or model.last_read)
    absence = model.absent and Absence(model.id, *map(ago, model.absent))
    meter_h = _meter_by_day(model, SiteCalendar(model.stays[0].site, filter(None, [absence])), first, last)
    stays = [
        Stay(
            model.id,
            plan.site.id,
            ago(plan.arrived),
            ago(plan.left) if plan.left else None,
            plan.hired_by,
            meter_h[ago(plan.arrived + 1)],
            meter_h[ago(plan.left)] if plan.left else None,
        )
        for plan in model.stays
    ]
    read_on = {day for day in days_from(first, last) if day.weekday() == _FRIDAY} | {last}
    if absence and absence.last_day:  # A reading at each end tells its hours from the site's.
        read_on -= set(days_from(absence.first_day, absence.last_day))
        read_on |= {absence.first_day - ONE_DAY, absence.last_day}
    readings = []
    tickets: list[FuelTicket] = []
    for stay in stays:
        before_h = meter_h[stay.start - ONE_DAY]
        for day in days_from(stay.start, stay.end or last):
            if day in read_on or day == stay.end:
                litres = round((meter_h[day] - before_h) * model.rated_hp * _LITRES_PER_HP_H)
                is_noted = day > ago(model.fuel_noted_since) and not model.has_tickets
                if model.has_tickets and litres:
                    number = f"M-{len(tickets) + 1001}"
                    tickets.append(
                        FuelTicket(number, day, litres, model.id, None, "diesel", None, 12, SUPPLIER)
                    )
                readings.append(Reading(model.id, day, meter_h[day], litres if is_noted else None))
                before_h = meter_h[day]
    yield [Device(model.id, "DPF", first - ONE_DAY, pm_pct=90, nox_pct=0, hc_pct=80, co_pct=85)]
    yield [*stays]
    yield [absence] if absence else []
    yield [*readings]
    yield [*tickets]


def _meter_by_day(model: JobMachine, calendar: SiteCalendar, first: date, last: date) -> dict[date, float]:
    """At the end of each day, from the one before the first. Between jobs it works for someone else."""
    rng = random.Random(model.id)
    meter_h = {first - ONE_DAY: float(rng.randrange(3000, 9000))}
    for day in days_from(first, last):
        meter_h[day] = round(meter_h[day - ONE_DAY] + rng.uniform(4, 8) * calendar.is_working(day), 1)
    return meter_h
