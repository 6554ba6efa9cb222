"""Five made-up years for a quarry machine. Its records go through intake, signed, like any others."""

import random
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta

from cleanhours.core.ids import random_id
from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.measures import IDLE_FUEL
from cleanhours.protocol.record import EngineState, MeterValue, Record
from cleanhours.protocol.spells import RECORDS_SPELLS, ToldSpell
from ingest.domain.fleet import Estimate, Maintenance, Reading
from ingest.hours.calendar import SiteCalendar
from simulators.demo.quarry import HISTORY_DAYS, SITE, Model

_METER_STEPS_PER_HOUR = 20
_SPELL_STARTS_H = (7, 13)
_LITRES_PER_HP_H = 0.09
_IDLE_LITRES_PER_HP_H = 0.015
_LONG_IDLE_SHARE = 0.08  # Of the records.
_ASH_INTERVAL_H = 1000
_DPF_MISSING = ((0, 4795, 31, False),)


@dataclass
class DemoHistory:
    hour_meter_h: float  # As it ends.
    records: list[Record] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    estimates: list[Estimate] = field(default_factory=list)
    maintenance: list[Maintenance] = field(default_factory=list)


def make_history(model: Model, today: date) -> DemoHistory:
    """It ends yesterday."""
    rng, calendar, run = random.Random(model.id), SiteCalendar(SITE), random_id()
    steps = rng.randrange(500, 3000) * _METER_STEPS_PER_HOUR
    history = DemoHistory(0, estimates=list(_estimates(model, today)))
    unread_l, soot_pct = 0.0, 30.0
    for ago in range(HISTORY_DAYS, 0, -1):
        day = today - timedelta(days=ago)
        season = 0.6 if day.month in (12, 1, 2) else 1.0
        for start_h in _SPELL_STARTS_H if calendar.is_working(day) else ():
            spell_steps = round(rng.uniform(2.6, 4.4) * season * _METER_STEPS_PER_HOUR)
            hours = spell_steps / _METER_STEPS_PER_HOUR
            litres = hours * model.rated_hp * _LITRES_PER_HP_H * rng.uniform(0.8, 1.2)
            regenerating = soot_pct > 85
            soot_pct = rng.uniform(10, 20) if regenerating else soot_pct + hours * rng.uniform(0.2, 0.5)
            if ago <= model.gateway_since and ago not in model.gateway_off:
                start_ms = calendar.start_ms(day) + start_h * MS_PER_HOUR
                duration_ms = round(hours * MS_PER_HOUR)
                values = {
                    "engine_speed_rpm": rng.randrange(1600, 1950),
                    "fuel_rate_l_per_h": round(litres / hours, 2),
                }
                if model.device and ago < model.device_since:
                    values |= {"dpf_soot_pct": round(soot_pct), "dpf_regenerating": regenerating}
                idle_ms = round(duration_ms * rng.uniform(0.12, 0.3))
                values |= _idling(model, start_ms, duration_ms, idle_ms)
                if not history.records:
                    values[RECORDS_SPELLS] = 1
                record = Record(
                    run=run,
                    boot=run,
                    seq=len(history.records),
                    start_ms=start_ms,
                    clock_ms=start_ms,
                    anchor_ms=0,
                    duration_ms=duration_ms,
                    running_ms=duration_ms,
                    idle_ms=idle_ms,
                    no_work_ms=duration_ms,
                    engine=EngineState.STOPPED,
                    fuel_l=round(litres, 3),
                    hour_meter=(
                        MeterValue(0, steps / _METER_STEPS_PER_HOUR, 0),
                        MeterValue(duration_ms, (steps + spell_steps) / _METER_STEPS_PER_HOUR, 0),
                    ),
                    faults=_DPF_MISSING if ago in model.filter_missing else (),
                    values=values,
                )
                history.records.append(record)
            steps, unread_l = steps + spell_steps, unread_l + litres
        history.hour_meter_h = steps / _METER_STEPS_PER_HOUR
        is_read = (day + timedelta(days=1)).day == 1 or ago == model.gateway_since + 1
        if is_read and ago > model.gateway_since and model.estimated_h_a_year is None:
            fuel_l = round(unread_l) if history.readings else None
            history.readings.append(Reading(model.id, day, history.hour_meter_h, fuel_l))
            unread_l = 0
        if (
            model.device
            and model.ash_cleaned <= ago < model.device_since
            and (ago - model.ash_cleaned) % 200 == 0
        ):
            job = Maintenance(
                model.id, day, "Filter ash cleaning", history.hour_meter_h, "Workshop", _ASH_INTERVAL_H
            )
            history.maintenance.append(job)
    return history


def _idling(model: Model, start_ms: int, duration_ms: int, idle_ms: int) -> dict[str, float]:
    """Now and then much of a record's idling is one spell, and some of those warm a cold engine."""
    rng, litres_per_ms = (
        random.Random(f"{model.id} {start_ms}"),
        model.rated_hp * _IDLE_LITRES_PER_HP_H / MS_PER_HOUR,
    )
    values = {IDLE_FUEL: round(idle_ms * litres_per_ms, 3)}
    if rng.random() < _LONG_IDLE_SHARE:
        length_ms, was_cold = round(idle_ms * rng.uniform(0.4, 0.8)), rng.random() < 1 / 3
        ago_ms = (duration_ms - length_ms) // (1 if was_cold else 2)
        values |= ToldSpell(length_ms, ago_ms, round(length_ms * litres_per_ms, 3), was_cold).values()
    return values


def _estimates(model: Model, today: date) -> Iterator[Estimate]:
    """None covers today, whose share would drop out of the totals as the first live record comes."""
    if model.estimated_h_a_year is not None:
        yesterday = today - timedelta(days=1)
        for year in range((today - timedelta(days=HISTORY_DAYS)).year + 1, yesterday.year + 1):
            first, last = date(year, 1, 1), min(date(year, 12, 31), yesterday)
            yield Estimate(model.id, first, last, round(model.estimated_h_a_year * (last - first).days / 365))
