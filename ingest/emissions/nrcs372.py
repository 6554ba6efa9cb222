"""The `nrcs372` method: the default factors of NRCS practice 372 x rated power x load factor."""

from dataclasses import replace

from ingest.domain.fleet import Engine
from ingest.emissions.equipment import equipment_named
from ingest.emissions.inputs import checked_hp, given_load_factor, rate_working, year_of
from ingest.emissions.nrcs372_factors import default_factors, default_load_factor, row_hp
from ingest.emissions.rates import POLLUTANTS, ByPollutant, Part, Rates
from ingest.emissions.tiers import TIER_4


class Nrcs372Rates:
    method = "nrcs372"
    annual_hours = None

    def __init__(self, engine: Engine, notes: tuple[str, ...] = ()) -> None:
        self._engine = engine
        self._rated_hp = checked_hp(engine.rated_hp)
        factors = self._factors = default_factors(engine.fuel, self._rated_hp, year_of(engine), engine.tier)
        self._g_per_hp_h = {
            "pm": factors.pm10_g_bhp_h,
            "nox": factors.nox_g_bhp_h,
            "rog": factors.rog_g_bhp_h,
        }
        self._load_factor, self._load_basis = _load_factor(engine)

        self.default_load_hp = self._rated_hp * self._load_factor
        self.is_tier_4 = factors.tier in TIER_4
        self.factory_parts = _factory_parts(factors.tier, row_hp(self._rated_hp))
        self.notes = (*notes, *factors.notes)

    def g_per_h(self, age_h: float) -> ByPollutant:
        rates = {name: factor * self.default_load_hp for name, factor in self._g_per_hp_h.items()}
        return {name: rates.get(name) for name in POLLUTANTS}

    def working(self, age_h: float) -> list[str]:
        factors, engine = self._factors, self._engine
        tier_basis = "as given" if engine.tier else f"for an engine of {engine.year} at {self._rated_hp:g} hp"
        return [
            f"tier: {factors.tier}, {tier_basis}",
            f"factors: NRCS 372 {factors.table}, row {factors.row} (pm is PM10)",
            f"load factor: {self._load_factor:g}, {self._load_basis}",
            *(
                rate_working(name, factor, self._rated_hp, self._load_factor)
                for name, factor in self._g_per_hp_h.items()
            ),
        ]

    def without_aftertreatment(self) -> Rates | None:
        if not self.is_tier_4:
            return None
        return Nrcs372Rates(replace(self._engine, tier="3" if row_hp(self._rated_hp) <= 750 else "2"))


def _load_factor(engine: Engine) -> tuple[float, str]:
    if given := given_load_factor(engine):
        if engine.type:
            equipment_named(engine.type)  # Unused here, but a misspelt type is refused by either method.
        return given, "as given"
    default = default_load_factor(engine.type, engine.fuel)
    return default.value, f"from NRCS 372 {default.table}, row {default.row}"


def _factory_parts(tier: str, hp: int) -> frozenset[Part]:
    # The 50-120 hp rows lie between the factors with and without a part. Tier 4 changes at 75 hp.
    mid_range = 75 <= hp <= 750
    has_filter = tier == "4f" or (tier == "4i" and mid_range)
    has_scr = tier == "4f" and mid_range
    return frozenset([Part.DPF, Part.DOC] * has_filter + [Part.SCR] * has_scr)
