"""The `nonroad` method: EPA's NONROAD2008a factors for diesels, with deterioration and fuel sulfur."""

from dataclasses import replace

from ingest.domain.fleet import Engine
from ingest.emissions.equipment import equipment_named
from ingest.emissions.fuels import DIESEL_FUELS
from ingest.emissions.inputs import checked_hp, given_load_factor, rate_working, year_of
from ingest.emissions.nonroad_factors import (
    NONROAD_POLLUTANTS,
    band,
    factory_parts_of,
    in_band,
    new_engine_factors,
    technology_of,
    types_by_tier,
)
from ingest.emissions.rates import POLLUTANTS, ByPollutant, NoFactorError, Rates
from ingest.emissions.tables import rows_of

DEFAULT_SULFUR_PPM = 15.0  # Ultra-low-sulfur diesel.
_PPM_PER_WEIGHT_PERCENT = 10_000
_GRAMS_PER_POUND = 453.6  # As rounded in NONROAD's clcems.f.
_SULFATE_PM_PER_SULFUR = 7.0  # Gram for gram; clcems.f.


class NonroadRates:
    method = "nonroad"

    def __init__(self, engine: Engine, notes: tuple[str, ...] = ()) -> None:
        if engine.fuel not in DIESEL_FUELS:
            raise NoFactorError("method", f"nonroad is for diesels only: for {engine.fuel}, write nrcs372")
        self._engine = engine
        (self._application,) = rows_of("nonroad/applications", name=equipment_named(engine.type).nonroad)
        self._rated_hp = checked_hp(engine.rated_hp)
        self._load_factor = given_load_factor(engine) or float(self._application["load_factor"])
        self._sulfur_ppm = DEFAULT_SULFUR_PPM if engine.sulfur_ppm is None else engine.sulfur_ppm
        if not 0 <= self._sulfur_ppm <= 1e6:
            raise NoFactorError("sulfur_ppm", "write the fuel's sulfur in parts per million, such as 15")

        self._technology = technology_of(self._rated_hp, year_of(engine), engine.tier)
        tech_type = self.tech_type = self._technology.type
        self._new = new_engine_factors(self._application, self._rated_hp, tech_type)
        self._wear = {row["pollutant"]: row for row in rows_of("nonroad/deterioration", tech_type=tech_type)}
        (self._life,) = in_band("median_life", self._rated_hp)
        (self._sulfur,) = rows_of("nonroad/sulfur", tech_type=tech_type)

        self.default_load_hp = self._rated_hp * self._load_factor
        self.fuel_lb_per_h = self._new.values["bsfc"] * self.default_load_hp
        self.annual_hours = float(self._application["annual_hours"])
        self.is_tier_4 = tech_type.startswith("T4")
        generator = in_band("generators", self._rated_hp, scc=self._application["scc"], tech_type=tech_type)
        self.factory_parts = factory_parts_of(tech_type, self._rated_hp, own_generator_row=bool(generator))
        self.notes = (*notes, *self._technology.notes)

    def g_per_hp_h(self, age_h: float) -> dict[str, float]:
        factors = {name: self._new.values[name] * self._worn(name, age_h) for name in NONROAD_POLLUTANTS}
        factors["pm"] += self._sulfur_pm_g_per_hp_h()
        return factors

    def g_per_h(self, age_h: float) -> ByPollutant:
        rates = {name: factor * self.default_load_hp for name, factor in self.g_per_hp_h(age_h).items()}
        return {name: rates.get(name) for name in POLLUTANTS}

    def working(self, age_h: float) -> list[str]:
        application, sulfur, sulfur_pm = self._application, self._sulfur, self._sulfur_pm_g_per_hp_h()
        load_basis = "as given" if self._engine.load_factor else "from that row"
        lines = [
            f"application: {application['name']} (nonroad/applications.csv, row {application['scc']})",
            f"load factor: {self._load_factor:g}, {load_basis}",
            f"technology type: {self.tech_type}, {self._technology.basis}",
            *self._new.working,
            f"age: {max(age_h, 0):g} h x {self._load_factor:g} / {self._median_life_h:g} h"
            f" = {self._lives(age_h):g} median lives (nonroad/median_life.csv, row {band(self._life)})",
            f"deterioration: 1 + A x age, up to one life (nonroad/deterioration.csv, rows {self.tech_type})",
            f"sulfur: {self._sulfur_ppm:g} ppm in the fuel, against {sulfur['soxbas_wt_pct']}% in the factor"
            f" (nonroad/sulfur.csv, row {self.tech_type})",
            f"sulfur pm: {self._new.values['bsfc']:g} x {_GRAMS_PER_POUND} x {_SULFATE_PM_PER_SULFUR:g}"
            f" x {sulfur['soxcnv_fraction']} x 0.01"
            f" x ({self._sulfur_ppm / _PPM_PER_WEIGHT_PERCENT:g} - {sulfur['soxbas_wt_pct']})"
            f" = {sulfur_pm:g} g/hp-h",
        ]
        for name, factor in self.g_per_hp_h(age_h).items():
            worn = f"(1 + {self._wear[name]['a']} x {min(self._lives(age_h), 1):g})"
            adjustment = f" {'-' if sulfur_pm < 0 else '+'} {abs(sulfur_pm):g}" if name == "pm" else ""
            lines.append(f"{name}: {self._new.values[name]:g} x {worn}{adjustment} = {factor:g} g/hp-h")
            lines.append(rate_working(name, factor, self._rated_hp, self._load_factor))
        return lines

    def without_aftertreatment(self) -> Rates | None:
        return before_tier_4(self._engine) if self.is_tier_4 else None

    @property
    def _median_life_h(self) -> float:
        return float(self._life["median_life_hours_at_full_load"])

    def _lives(self, age_h: float) -> float:
        return max(age_h, 0) * self._load_factor / self._median_life_h

    def _worn(self, pollutant: str, age_h: float) -> float:
        # EPA's 1 + A x min(age, cap)^b, in which b and the cap are 1 for every diesel.
        return 1 + float(self._wear[pollutant]["a"]) * min(self._lives(age_h), 1)

    def _sulfur_pm_g_per_hp_h(self) -> float:
        """Negative for a fuel cleaner than the one that the factor assumes."""
        excess_pct = self._sulfur_ppm / _PPM_PER_WEIGHT_PERCENT - float(self._sulfur["soxbas_wt_pct"])
        sulfur_g = self._new.values["bsfc"] * _GRAMS_PER_POUND * excess_pct / 100
        return sulfur_g * float(self._sulfur["soxcnv_fraction"]) * _SULFATE_PM_PER_SULFUR


def before_tier_4(engine: Engine) -> NonroadRates:
    """The same engine at Tier 3, or at Tier 2 where its power has no Tier 3."""
    tier = "3" if "3" in types_by_tier(checked_hp(engine.rated_hp)) else "2"
    return NonroadRates(replace(engine, tier=tier))
