"""Records and ledgers for one machine in New York. In 2024, 4 March is a Monday."""

from collections import defaultdict
from datetime import date, datetime
from zoneinfo import ZoneInfo

from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.record import Measurement
from ingest.domain.fleet import Absence, Engine, Estimate, Machine, MachineFile, Reading, Site
from ingest.domain.hour_sources import SOURCES
from ingest.hours.calendar import SiteCalendar
from ingest.hours.ledger import build_ledger
from ingest.hours.usage import DatedRecord, condense

SITE = Site("yard", "America/New_York")
FARM = Site("farm", "America/New_York", "none", "all")
ENGINE = Engine(pm_g_h=100, nox_g_h=1000, hc_g_h=50, co_g_h=200, rog_g_h=40)
TODAY = date(2030, 1, 1)
MINUTE_MS = 60_000


def moment(text):
    """'03-04' or '03-04 08:00', in 2024."""
    return datetime.fromisoformat(f"2024-{text}") if " " in text else date.fromisoformat(f"2024-{text}")


def ms(text):
    return round(moment(text).replace(tzinfo=ZoneInfo(SITE.timezone)).timestamp() * 1000)


def record(start_ms, duration_ms, running=True, log=False, origin="gateway", **fields):
    state = "running" if running else "stopped"
    fields = {"faults": (), f"{state}_ms": duration_ms} | fields
    measurement = Measurement(start_ms=0, duration_ms=duration_ms, engine=state, **fields)
    return DatedRecord(start_ms, measurement, "log" if log else origin, from_gateway=not log)


def run(start, hours, meter=None, counter=None, fault=None, **fields):
    """One record. `meter` and `counter` are the values at its start and end."""
    duration_ms = round(hours * MS_PER_HOUR)
    for name, values in (("hour_meter", meter), ("total_fuel", counter)):
        if values:
            fields[name] = ((0, values[0], 0), (duration_ms, values[1], 0))
    if fault:
        fields["faults"] = ((0, *fault, False),)
    return record(ms(start), duration_ms, **fields)


def minutes(start, values):
    """A record for each minute, with the hour meter at its end."""
    return [
        record(ms(start) + index * MINUTE_MS, MINUTE_MS, hour_meter=((MINUTE_MS, value, 0),))
        for index, value in enumerate(values)
    ]


def reading(time, hour_meter=None, **used):
    return Reading("E1", moment(time), hour_meter, **used)


def estimate(first, last, hours):
    return Estimate("E1", moment(first), moment(last), hours)


def absence(first, last):
    return Absence("E1", moment(first), moment(last))


def machine_file(site=SITE, engine=ENGINE, old_engine=None, repowered=None, **entries):
    machine = Machine("E1", site.id, engine, old_engine, repowered and moment(repowered))
    return MachineFile(machine, site, **{name: tuple(rows) for name, rows in entries.items()})


def usage_of(records, site=SITE):
    """As the store does it: each day from the records that touch it, their last instant included."""
    calendar, touching = SiteCalendar(site), defaultdict(list)
    for one in records:
        for day in calendar.days_between(one.start_ms, one.start_ms + one.measurement.duration_ms + 1):
            touching[day].append(one)
    return [condense(day, calendar.start_ms(day), calendar.end_ms(day), own) for day, own in touching.items()]


def ledger_of(records=(), today=TODAY, **entries):
    file = machine_file(**entries)
    return build_ledger(file, usage_of(records, file.site), today)


def totals(ledger):
    """Hours by source, without the sources that have none."""
    sums = {source: sum(getattr(slot, f"{source}_h") for slot in ledger.slots) for source in SOURCES}
    return {source: round(hours, 6) for source, hours in sums.items() if round(hours, 6)}


def daily(ledger, field="hours"):
    sums = defaultdict(float)
    for slot in ledger.slots:
        sums[f"{slot.day:%m-%d}"] += getattr(slot, field) or 0
    return {day: round(value, 6) for day, value in sums.items() if round(value, 6)}


def march(days, value):
    return {f"03-{day:02}": value for day in days}


def kinds(ledger):
    return [flag.kind for flag in ledger.flags]
