"""Two made-up repowers with no CAN bus, whose meters someone reads each month."""

import random
from collections.abc import Iterator
from datetime import date, timedelta

from ingest.domain.fleet import Engine, Machine, Reading, Site
from ingest.hours.calendar import ONE_DAY, days_from
from simulators.demo.quarry import HISTORY_DAYS

SITE = Site("Simulated farm", "America/Phoenix", working_days="all")
TRACTOR = "Tractor 6"
OLD_SERIAL, NEW_SERIAL = "SIM-1985-0412", "SIM-4F-7731"

_TRACTOR_REPOWERED_DAYS_AGO = 900  # In its third year.
_SHARE_OF_MONTH = (2, 3, 7, 12, 13, 12, 11, 11, 12, 10, 5, 2)  # Percent of a year's hours.


def tractor_repowered(today: date) -> date:
    return today - timedelta(days=_TRACTOR_REPOWERED_DAYS_AGO)


def farm_machines(today: date) -> Iterator[tuple[Machine, list[Reading]]]:
    began, repowered = today - timedelta(days=HISTORY_DAYS), tractor_repowered(today)
    tractor = Machine(
        TRACTOR,
        SITE.id,
        Engine(
            "tractor", "Simulated", "T4-160", None, repowered.year, 160, method="nrcs372", serial=NEW_SERIAL
        ),
        Engine("tractor", "Simulated", "D-150", None, 1985, 150, serial=OLD_SERIAL),
        repowered,
    )
    # The new engine's meter starts again.
    old = _readings(tractor, began, repowered - ONE_DAY, hours_a_year=800, meter_h=9200)
    yield tractor, [*old, *_readings(tractor, repowered, today - ONE_DAY, hours_a_year=720)]

    pump = Machine(
        "Pump 7",
        SITE.id,
        Engine("irrigation pump", rated_hp=100, fuel="electric", method="nrcs372"),
        Engine("irrigation pump", engine_year=1992, rated_hp=110),
        began,
    )
    yield pump, list(_readings(pump, began + ONE_DAY, today - ONE_DAY, hours_a_year=1500))


def _readings(
    machine: Machine, first: date, last: date, hours_a_year: float, meter_h: float = 0
) -> Iterator[Reading]:
    """On the first day, and at the end of each month after it."""
    rng, read_on = random.Random(f"{machine.id} {hours_a_year}"), first
    yield Reading(machine.id, first, meter_h)
    for day in days_from(first + ONE_DAY, last):
        if (day + ONE_DAY).day == 1:
            share = _SHARE_OF_MONTH[day.month - 1] / 100 * (day - read_on).days / day.day
            hours = round(hours_a_year * share * rng.uniform(0.8, 1.2), 1)
            meter_h, read_on = round(meter_h + hours, 1), day
            used = (None, round(hours * 52)) if machine.engine.is_electric else (round(hours * 24), None)
            yield Reading(machine.id, day, meter_h, *used)
