"""Values that are allowed, but that no real engine is likely to have."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import pairwise

from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.record import MAX_FUEL_RATE_L_PER_H
from ingest.domain.fleet import Engine, Machine, Reading
from ingest.emissions.fuels import DIESEL_FUELS
from ingest.emissions.tables import spans, table
from ingest.hours.calendar import SiteCalendar
from ingest.imports.columns import OLD

YEARS_AHEAD_OF_TIER = 2  # Some engines were certified early.
# Generous: at 0.408 lb/hp-h, NONROAD's thirstier diesels burn 0.22 L. A litre of gas is no amount.
_MOST_L_PER_HP_H = {"diesel": 0.3, "biodiesel": 0.3, "gasoline": 0.6, "lpg": 0.7}
_METER_SLACK_H = 1  # People write down whole hours.


def tier_doubts(machine: Machine) -> Iterator[tuple[str, str]]:
    """Each is a column and a text."""
    new, old = machine.engine, machine.old_engine
    # After a repower, the model year may be that of the machine around the engine.
    engines = [("", new, new.engine_year), (OLD, old, old.year)] if old else [("", new, new.year)]
    for prefix, engine, year in engines:
        first_year = _first_year_of_tier(engine)
        if year and first_year and year < first_year - YEARS_AHEAD_OF_TIER:
            text = f"tier {engine.tier} began in {first_year}, but the engine is of {year}"
            yield prefix + "tier", f"{text}. The tier sets the factors, so check both"


def _first_year_of_tier(engine: Engine) -> int | None:
    if engine.fuel not in DIESEL_FUELS:
        return None
    rows = table("nrcs372/tier_by_year")
    band = [row for row in rows if spans(row, "hp", round(engine.rated_hp or 0))]
    # The table starts at 50 hp. The smallest engines met the final Tier 4 when others met the interim one.
    column = f"tier_{'4i' if engine.tier == '4f' and not band else engine.tier}_from"
    return min((int(row[column]) for row in band or rows if row.get(column)), default=None)


def fuel_doubts(
    machine: Machine, readings: Sequence[Reading], calendar: SiteCalendar
) -> Iterator[tuple[Reading, str]]:
    """Readings with more fuel than full load would burn since the reading before."""
    engines = [engine for engine in (machine.engine, machine.old_engine) if engine and not engine.is_electric]
    if not engines or any(engine.fuel not in _MOST_L_PER_HP_H for engine in engines):
        return
    if not any(reading.fuel_l for reading in readings):
        return
    most_l_per_h = max(
        engine.rated_hp * _MOST_L_PER_HP_H[engine.fuel] if engine.rated_hp else MAX_FUEL_RATE_L_PER_H
        for engine in engines
    )
    timed = sorted(((calendar.instant_ms(r.time), r) for r in readings), key=lambda pair: pair[0])
    for (start_ms, before), (end_ms, reading) in pairwise(timed):
        hours = (end_ms - start_ms) / MS_PER_HOUR
        if not (isinstance(before.time, datetime) and isinstance(reading.time, datetime)):
            hours += 24
        if before.hour_meter is not None and reading.hour_meter is not None:
            advance_h = reading.hour_meter - before.hour_meter
            hours = min(hours, advance_h) if advance_h >= 0 else hours
        most_l = (hours + _METER_SLACK_H) * most_l_per_h
        if reading.fuel_l and reading.fuel_l > most_l:
            text = (
                f"{reading.fuel_l:,.0f} L is more than this engine can burn in the {hours:,.1f} hours since "
                f"the reading before, about {most_l:,.0f} L. Check the number and its unit"
            )
            yield reading, text
