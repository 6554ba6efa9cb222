"""The `in-use` method: rates in g/h that were measured on this machine, or on one like it."""

from dataclasses import dataclass
from math import inf

from ingest.domain.fleet import Engine
from ingest.emissions.nonroad import before_tier_4
from ingest.emissions.nonroad_factors import factory_parts_of, types_by_tier
from ingest.emissions.rates import POLLUTANTS, ByPollutant, NoFactorError, Part, Rates
from ingest.emissions.tiers import TIER_4

_MID_RANGE_HP = 200.0  # Stands in for an unknown power: from 75 to 750 hp, Tier 4 has the same parts.


def measured_rates(engine: Engine) -> ByPollutant:
    return {pollutant: getattr(engine, f"{pollutant}_g_h") for pollutant in POLLUTANTS}


def has_measured_rates(engine: Engine) -> bool:
    return any(rate is not None for rate in measured_rates(engine).values())


@dataclass(frozen=True)
class InUseRates:
    engine: Engine
    notes: tuple[str, ...] = ()
    method: str = "in-use"
    default_load_hp: None = None
    annual_hours: None = None

    def __post_init__(self) -> None:
        if not has_measured_rates(self.engine):
            raise NoFactorError("pm_g_h", "the in-use method needs at least one measured rate in g/h")
        for pollutant, rate in measured_rates(self.engine).items():
            if rate is not None and not 0 <= rate < inf:
                raise NoFactorError(f"{pollutant}_g_h", "write a rate in g/h, 0 or more")

    @property
    def is_tier_4(self) -> bool:
        return self.engine.tier in TIER_4

    @property
    def factory_parts(self) -> frozenset[Part]:
        """A Tier 4 engine is measured at the tailpipe, behind its own aftertreatment."""
        if self.engine.tier not in TIER_4:
            return frozenset()
        rated_hp = self.engine.rated_hp or _MID_RANGE_HP
        return factory_parts_of(types_by_tier(rated_hp)[str(self.engine.tier)], rated_hp)

    def g_per_h(self, age_h: float) -> ByPollutant:
        return measured_rates(self.engine)

    def working(self, age_h: float) -> list[str]:
        return [
            f"{pollutant}: {rate:g} g/h, as entered for the machine ({pollutant}_g_h)"
            for pollutant, rate in measured_rates(self.engine).items()
            if rate is not None
        ]

    def without_aftertreatment(self) -> Rates | None:
        try:
            return before_tier_4(self.engine) if self.is_tier_4 else None
        except NoFactorError:
            return None
