"""Values that are allowed, but that no real engine is likely to have."""

from collections.abc import Iterator, Sequence

from ingest.domain.fleet import Engine, Machine, Reading
from ingest.emissions.fuels import DIESEL_FUELS
from ingest.emissions.tables import spans, table
from ingest.emissions.tiers import STAGES, tier_of_stage
from ingest.hours.calendar import SiteCalendar
from ingest.hours.fuel_limits import excess_fuel
from ingest.hours.readings import TimedReading
from ingest.imports.columns import OLD

YEARS_AHEAD_OF_TIER = 2  # Some engines were certified early.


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
    tier = tier_of_stage(engine.tier, engine.rated_hp) if engine.tier in STAGES else engine.tier
    column = f"tier_{'4i' if tier == '4f' and not band else tier}_from"
    return min((int(row[column]) for row in band or rows if row.get(column)), default=None)


def fuel_doubts(
    machine: Machine, readings: Sequence[Reading], calendar: SiteCalendar
) -> Iterator[tuple[Reading, str]]:
    """Readings with more fuel than full load would burn since the reading before."""
    timed = sorted(
        (TimedReading(calendar.instant_ms(one.time), one) for one in readings), key=lambda one: one.time_ms
    )
    for excess in excess_fuel(machine, timed):
        yield excess.reading, f"{excess.text}. {excess.advice}"
