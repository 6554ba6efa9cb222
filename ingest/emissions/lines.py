"""One line of a machine's account: the hours of a month that share a place, engine, devices and faults."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from cleanhours.core.units import HP_PER_KW
from ingest.domain.fleet import Blend, Engine
from ingest.domain.hour_sources import SOURCES
from ingest.domain.places import Place
from ingest.emissions.control import ControlEffect
from ingest.emissions.fuels import KG_CO2_PER_LITRE
from ingest.emissions.greenhouse import GASES, FuelUse, Gases, estimated_l_per_h, gases_of, is_farm_machine
from ingest.emissions.rates import POLLUTANTS, ByPollutant, Rates
from ingest.hours.fuel import GAP_SHARE
from ingest.hours.timeline import Slot, hours_by_source

CO2 = "co2"
FIGURES = (*POLLUTANTS, CO2)
_NOWHERE = Place(None)
_NO_USE = FuelUse()


@dataclass
class RatedEngine:
    engine: Engine
    rates: Rates
    age_basis: str = ""
    age_h_sum: float = 0  # Weighted by hours.


@dataclass
class AccountLine:
    month: str
    running: RatedEngine
    replaced: RatedEngine | None  # The baseline, after a repower.
    control: ControlEffect
    by_source: dict[str, float] = field(default_factory=lambda: dict.fromkeys(SOURCES, 0.0))
    hours: float = 0
    idle_h: float = 0
    dpf_seen_h: float = 0
    fuel_l: float | None = None
    fuelled_h: float = 0
    kwh: float | None = None
    work_kwh: float = 0
    work_h: float = 0
    place: Place = _NOWHERE
    idle_counted_h: float = 0  # The unobserved hours whose idling is in idle_h.
    blend: Blend | None = None  # From the month's fuel tickets. With none, the engine's fuel says it.
    earlier_use: FuelUse = _NO_USE  # Of this engine, in the months before.
    idle_fuel_l: float | None = None
    idle_fuelled_h: float = 0  # The part of idle_h whose fuel is in idle_fuel_l.

    def add(self, slot: Slot, age_h: float, replaced_age_h: float) -> None:
        hours = slot.hours
        self.hours += hours
        for source, source_h in zip(SOURCES, hours_by_source(slot), strict=True):
            self.by_source[source] += source_h
        self.running.age_h_sum += age_h * hours
        if self.replaced:
            self.replaced.age_h_sum += replaced_age_h * hours
        self.idle_h += slot.idle_h
        self.idle_counted_h += slot.idle_counted_h
        self.dpf_seen_h += slot.observed_h * slot.dpf_seen
        self.fuelled_h += slot.fuelled_h
        self.work_kwh += slot.work_kwh
        self.work_h += slot.work_h
        if slot.fuel_l is not None:
            self.fuel_l = (self.fuel_l or 0) + slot.fuel_l
        if slot.idle_fuel_l is not None:
            self.idle_fuel_l = (self.idle_fuel_l or 0) + slot.idle_fuel_l
            self.idle_fuelled_h += slot.idle_fuelled_h
        if slot.kwh is not None:
            self.kwh = (self.kwh or 0) + slot.kwh

    @property
    def baseline(self) -> RatedEngine:
        return self.replaced or self.running

    @property
    def has_fuel_gap(self) -> bool:
        return self.hours - self.fuelled_h > GAP_SHARE * self.hours

    def age_h(self, plant: RatedEngine) -> float:
        """The mean over these hours. Deterioration is linear in age, so one rate serves the line."""
        return plant.age_h_sum / self.hours if self.hours else 0.0

    def baseline_g_per_h(self) -> ByPollutant:
        return self.baseline.rates.g_per_h(self.age_h(self.baseline))

    def engine_out_g_per_h(self) -> ByPollutant:
        """Before any retrofit device."""
        age_h = self.age_h(self.running)
        rates = dict(self.running.rates.g_per_h(age_h))
        if self.control.at_tier_3:
            tier_3 = self.running.rates.without_aftertreatment()
            failed = tier_3.g_per_h(age_h) if tier_3 else {}
            for name in self.control.at_tier_3:
                sound, older = rates[name], failed.get(name)
                # A few of EPA's Tier 2 factors are below their Tier 4 ones. A fault must not earn credit.
                rates[name] = None if sound is None or older is None else max(sound, older)
        return rates

    def kilograms(self, by_work: bool = False) -> tuple[ByPollutant, ByPollutant]:
        """(baseline, actual). With `by_work`, measured work replaces the load factor where there is any."""
        baseline_h, actual_h = (self._full_hours(rated, by_work) for rated in (self.baseline, self.running))
        baseline = {name: _times(rate, baseline_h / 1000) for name, rate in self.baseline_g_per_h().items()}
        actual = {
            name: _times(rate, self.control.remaining(name) * actual_h / 1000)
            for name, rate in self.engine_out_g_per_h().items()
        }
        co2_kg = self.co2_kg()
        return baseline | {CO2: None if self.replaced else co2_kg}, actual | {CO2: co2_kg}

    def co2_kg(self) -> float | None:
        engine = self.running.engine
        if engine.is_electric:
            return 0.0
        return None if self.fuel_l is None else _times(KG_CO2_PER_LITRE.get(engine.fuel), self.fuel_l)

    @property
    def unfuelled_h(self) -> float:
        if self.running.engine.is_electric or (self.fuel_l is not None and not self.has_fuel_gap):
            return 0.0
        return self.hours if self.fuel_l is None else self.hours - self.fuelled_h

    def estimated_fuel(self) -> tuple[float, str] | None:
        """Litres an hour for the unfuelled hours, and its basis."""
        return estimated_l_per_h(self.running.engine, self.earlier_use.plus(self.fuel_l, self.fuelled_h))

    def greenhouse_kg(self) -> list[float | None]:
        """In the order of GASES."""
        engine = self.running.engine
        if engine.is_electric:
            return [0.0] * len(GASES)

        def of(litres: float | None) -> Gases | None:
            is_farm = is_farm_machine(engine.type)
            return None if litres is None else gases_of(litres, engine.fuel, self.blend, is_farm)

        rate = self.estimated_fuel() if self.unfuelled_h else (0.0, "")
        estimated = of(rate and rate[0] * self.unfuelled_h)
        return [*(of(self.fuel_l) or [None] * len(Gases._fields)), estimated and estimated.co2e]

    def _full_hours(self, rated: RatedEngine, by_work: bool) -> float:
        """The hours at the default load that would do the same work."""
        load_hp = rated.rates.default_load_hp
        if not by_work or not load_hp:
            return self.hours
        return self.hours - self.work_h + self.work_kwh * HP_PER_KW / load_hp


def by_month(lines: Iterable[AccountLine]) -> defaultdict[str, list[AccountLine]]:
    months = defaultdict(list)
    for line in lines:
        months[line.month].append(line)
    return months


def _times(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor
