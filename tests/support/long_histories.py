"""Seeded histories of one machine over five months, each with its own mix of troubles."""

from dataclasses import replace
from datetime import date, datetime, time, timedelta
from random import Random

from cleanhours.core.units import MS_PER_HOUR
from ingest.domain.fleet import Absence, Device, Engine, Estimate, Reading, Site, Stay
from ingest.hours.calendar import SiteCalendar
from ingest.hours.stays import overlap
from tests.support.ledgers import SITE, machine_file, record

FIRST_DAY, DAYS = date(2024, 8, 20), 140
AGEING = Engine("dozer", engine_year=2003, rated_hp=250, hours_at_start=900)
_FAULTS = [None, ((0, 4795, 31, False),), ((0, 4364, 18, False),)]


def history(seed):
    """The machine's file, and its records in the order of their time."""
    random, calendar = Random(seed), SiteCalendar(SITE)
    troubles = "outage glitch jump fault reading away sender swap log fast late"
    chance = {name: random.choice([0, 0, 0.02, 0.2]) for name in troubles.split()}
    chance["reading"] = random.choice([0, 0.03, 0.15, 0.5])
    first_day_of = {
        name: random.choice([0, 0, 0, 0, 120, DAYS]) for name in ("hour_meter", "total_fuel", "faults")
    }

    def happens(name):
        return random.random() < chance[name]

    def shown(value, step):
        return 99_999 if happens("glitch") else round(value // step * step, 2)

    def day():
        return FIRST_DAY + timedelta(days=random.randrange(DAYS + 10))

    records, readings, ran_h, litres, sender, gateway, away = [], [], 1000.0, 0.0, 0, "a", 0
    for number in range(DAYS):
        today = FIRST_DAY + timedelta(days=number)
        away = max(0, away - 1) or happens("away") * random.randrange(20)
        sender = 23 - sender if happens("sender") and happens("sender") else sender
        gateway = random.choice("abc") if happens("swap") else gateway
        start_ms = calendar.start_ms(today) + random.choice([0, 6, 6, 15]) * MS_PER_HOUR
        duration_ms = random.choice([9 * MS_PER_HOUR, random.randint(60_000, 9 * MS_PER_HOUR)])
        before = ran_h, litres
        ran_h += duration_ms / MS_PER_HOUR * (0.8 if happens("fast") else 1) + 0.04 * happens("late")
        litres += duration_ms / 300_000
        fields = {
            "hour_meter": ((0, shown(before[0], 0.05), sender), (duration_ms, shown(ran_h, 0.05), sender)),
            "total_fuel": ((0, shown(before[1], 0.5), 0), (duration_ms, shown(litres, 0.5), 0)),
            "faults": random.choice(_FAULTS) if happens("fault") else (),
        }
        fields = {"faults": None} | {
            name: one for name, one in fields.items() if number >= first_day_of[name]
        }
        if not away and not happens("outage"):
            fuel_l = None if happens("outage") else duration_ms / random.choice([300_000, 250_000])
            records.append(record(start_ms, duration_ms, origin=gateway, fuel_l=fuel_l, **fields))
            if happens("log"):
                records.append(record(start_ms + 9000, duration_ms, log=True, **fields))
        if happens("reading"):
            when = random.choice([today, calendar.local(start_ms + duration_ms)])
            value = shown(ran_h + 7 + random.choice([0, 0, 3, 30]), 0.1)
            readings.append(Reading("E1", when, value, random.choice([None, None, 900])))
        if happens("jump"):
            ran_h, litres = random.choice([(0.0, litres), (ran_h, 0.0)])

    repower = {"old_engine": AGEING, "repowered": f"{min(day(), date(2024, 12, 31)):%m-%d}"}
    file = machine_file(
        engine=random.choice([AGEING, Engine("dozer", engine_year=2015, rated_hp=250)]),
        readings=readings,
        estimates=[Estimate("E1", *sorted((day(), day())), 300) for _ in range(random.randrange(3))],
        absences=[Absence("E1", first, first + timedelta(days=4)) for first in [day()]],
        devices=[
            Device("E1", kind, *sorted((day(), day())), pm_pct=90, nox_pct=60) for kind in ("DPF", "SCR")
        ],
        **random.choice([{}, {}, repower]),
    )
    return file, records


def moving_history(seed, zones=("America/New_York",)):
    """The same, of a machine with stays at three sites, a typed fuel counter, and maybe an open absence."""
    random, (file, records) = Random(-seed), history(seed)
    sites = [Site(name, random.choice(zones), "US", random.choice(["mon-fri", "all"])) for name in "ABC"]
    meters = [
        (SiteCalendar(SITE).day_of(one.start_ms), one.measurement.hour_meter[0][1] + 7)
        for one in records
        if one.measurement.hour_meter
    ]

    def moment(day):
        return random.choice([day, day, datetime.combine(day, time(random.choice([0, 1, 9, 23])))])

    def meter(day):
        return random.choice([None, next((value for at, value in meters if at >= day), None)])

    stays, first = [], FIRST_DAY + timedelta(days=random.randrange(-5, 20))
    while first < FIRST_DAY + timedelta(days=DAYS):
        last, site = first + timedelta(days=random.randrange(2, 60)), random.choice(sites)
        stay = Stay(
            "E1",
            site.id,
            moment(first),
            moment(last),
            random.choice([None, "Renter"]),
            meter(first),
            meter(last),
        )
        if not (stays and overlap(stays[-1][0], stays[-1][1], stay, site)):
            stays.append((stay, site))
        first = last + timedelta(days=random.choice([0, 0, 1, 1, 2, 9]))
    if random.random() < 0.5:
        stays[-1] = replace(stays[-1][0], end=None, meter_out=None), stays[-1][1]
    is_counted = random.random() < 0.5
    readings = [
        replace(one, fuel_l=None, fuel_total_l=40 * number) if is_counted and number % 3 else one
        for number, one in enumerate(file.readings)
    ]
    away = [Absence("E1", FIRST_DAY + timedelta(days=random.randrange(DAYS)))] * (random.random() < 0.3)
    return replace(
        file,
        machine=replace(file.machine, contractor=random.choice([None, "Owner"])),
        readings=tuple(readings),
        absences=(*file.absences, *away),
        stays=tuple(stay for stay, _ in stays),
        other_sites=tuple(sites),
    ), records
