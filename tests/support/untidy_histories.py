"""Seeded, untidy histories of one machine, from late October into the new year."""

from datetime import date, timedelta
from random import Random

from cleanhours.core.units import MS_PER_HOUR
from ingest.domain.fleet import Absence, Device, Estimate, Reading
from ingest.hours.calendar import SiteCalendar
from tests.support.ledgers import SITE, ms, record

STEP_MS = 180_000
_FAULTS = [(), (), None, ((0, 4795, 31, False),), ((0, 4364, 18, False),)]


def meter_value(ran_ms):
    return round(1000 + ran_ms // STEP_MS * 0.05, 2)


def history(seed):
    """Records and entries with outages, overlapping logs, glitches, typing errors and replaced meters."""
    random, calendar = Random(seed), SiteCalendar(SITE)
    time_ms, ran_ms, records, readings = ms("10-28 06:00"), 0, [], []

    def shown():
        return random.choice([0, 99_999]) if random.random() < 0.05 else meter_value(ran_ms)

    def day():
        return date(2024, 10, 15) + timedelta(days=random.randrange(100))

    for index in range(70):
        duration_ms = random.randint(60_000, 14 * MS_PER_HOUR)
        first = shown()
        ran_ms += duration_ms * random.choice([1, 1, 1, 0.8])
        fields = {
            "hour_meter": ((0, first, 0), (duration_ms, shown(), 0)),
            "faults": random.choice(_FAULTS),
            "fuel_l": random.choice([None, duration_ms / 300_000]),
        }
        if 10 < index < 60 and random.random() < 0.7:
            records.append(record(time_ms, duration_ms, **fields))
            if random.random() < 0.3:
                records.append(record(time_ms + random.randint(-9000, 9000), duration_ms, log=True, **fields))
        time_ms += duration_ms
        if random.random() < 0.25:
            when = random.choice([calendar.local(time_ms), calendar.day_of(time_ms)])
            readings.append(
                Reading("E1", when, shown(), random.choice([None, 200]), random.choice([None, 9]))
            )
        if random.random() < 0.02:
            ran_ms = -900 * MS_PER_HOUR
        pause_ms = random.choice([0, 1, 10, 70]) * MS_PER_HOUR
        time_ms, ran_ms = time_ms + pause_ms, ran_ms + pause_ms * random.choice([0, 0, 0.3, 1])

    def period():
        return sorted((day(), day()))

    return records, {
        "readings": readings,
        "estimates": [Estimate("E1", *period(), random.choice([50, 900])) for _ in range(3)],
        "absences": [Absence("E1", first, first + timedelta(days=4)) for first in (day(), day())],
        "devices": [Device("E1", kind, *period(), pm_pct=90, nox_pct=60) for kind in ("DPF", "SCR")],
    }
