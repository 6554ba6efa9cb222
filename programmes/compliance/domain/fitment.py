"""Whether an engine and its devices meet one requirement. None is unknown throughout."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from math import prod
from typing import NamedTuple

from ingest.domain.fleet import Device, Engine
from ingest.emissions.devices import CONTROLLED_BY_PART, efficiency, parts_of
from ingest.emissions.fuels import DIESEL_FUELS
from ingest.emissions.lines import AccountLine
from ingest.emissions.methods import with_tier_of_stage
from ingest.emissions.nonroad import NonroadRates
from ingest.emissions.nonroad_factors import technology_of, types_by_tier
from ingest.emissions.rates import POLLUTANTS, NoFactorError
from ingest.emissions.tiers import DIESEL_TIERS, TIER_4, tier_name
from programmes.compliance.domain.rules import Requirement

WEIGHED = ("pm", "nox")  # The pollutants that rules are written for.
_ROUNDING_PCT = 1e-9


class EngineTier(NamedTuple):
    tier: str
    is_inferred: bool

    def __str__(self) -> str:
        return tier_name(self.tier) + " (inferred)" * self.is_inferred


class Fitment(NamedTuple):
    """A machine as it stands at one time."""

    engine: Engine
    devices: tuple[Device, ...] = ()
    voided: tuple[frozenset[str], ...] = ()  # For each device, the pollutants on which a fault voids it.
    has_factory_fault: bool = False
    fault_spns: tuple[int, ...] = ()

    @classmethod
    def of(cls, line: AccountLine) -> "Fitment":
        control = line.control
        return cls(
            line.running.engine,
            tuple(credit.device for credit in control.credits),
            tuple(credit.voided for credit in control.credits),
            bool(control.at_tier_3),
            tuple(rule.spn for rule in control.faults),
        )

    def remaining(self, pollutant: str) -> float:
        return prod(1 - efficiency(device, pollutant) for device, lost in self._each if pollutant not in lost)

    def meets(self, requirement: Requirement) -> bool | None:
        ways = [self._has_device(requirement)]
        if requirement.tier:
            is_voided = self.has_factory_fault and requirement.tier in TIER_4
            ways.append(False if is_voided else has_tier(self.engine, requirement.tier))
        return True if True in ways else None if None in ways else False

    def __str__(self) -> str:
        def described(device: Device) -> str:
            figures = [
                f"{pct:g}% {label}" for label, pct in (("PM", device.pm_pct), ("NOx", device.nox_pct)) if pct
            ]
            return f"{device.type} ({', '.join(figures) or 'no figure for PM'})"

        devices = " and ".join(map(described, self.devices)) or "no device"
        faults = f", running with fault SPN {', '.join(map(str, self.fault_spns))}" if self.fault_spns else ""
        return f"{tier_of(self.engine) or 'an unknown tier'} with {devices}{faults}"

    @property
    def _each(self) -> list[tuple[Device, frozenset[str]]]:
        return list(zip(self.devices, self.voided or [frozenset()] * len(self.devices), strict=True))

    def _has_device(self, requirement: Requirement) -> bool | None:
        if not requirement.device_pct:
            return requirement.any_device and any(_works(*one) for one in self._each)
        short = [
            name
            for name, pct in requirement.device_pct.items()
            if 100 * (1 - self.remaining(name)) < pct - _ROUNDING_PCT
        ]
        may_do = (
            any(name not in lost and _lacks_figure(one, name) for one, lost in self._each) for name in short
        )
        return not short or (None if all(may_do) else False)


def is_diesel(engine: Engine) -> bool:
    return engine.fuel in DIESEL_FUELS


@lru_cache(20_000)
def tier_of(engine: Engine) -> EngineTier | None:
    """Of a diesel. With none given, that of most engines of its year and power."""
    if given := with_tier_of_stage(engine).tier:
        return EngineTier(given if given in DIESEL_TIERS else "0", is_inferred=False)
    if engine.rated_hp and engine.year:
        with suppress(NoFactorError):
            kind = technology_of(engine.rated_hp, engine.year, None).type
            tiers = (tier for tier, own in types_by_tier(engine.rated_hp).items() if own == kind)
            return EngineTier(next(tiers, "0"), is_inferred=True)
    return None


def has_tier(engine: Engine, least: str) -> bool | None:
    own = tier_of(engine)
    return own and DIESEL_TIERS.index(own.tier) >= DIESEL_TIERS.index(least)


def allowed_share(engine: Engine, requirement: Requirement, pollutant: str) -> float | None:
    """Of what the engine gives before any device, what the most lenient way of complying would leave."""
    if requirement.any_device and not requirement.device_pct:  # No figure says how little would do.
        return None
    ways = [1 - requirement.device_pct.get(pollutant, 0) / 100] if requirement.device_pct else []
    if requirement.tier and (ratio := _factor_ratio(engine, requirement.tier, pollutant)) is not None:
        ways.append(ratio)
    return max(ways, default=None)


@lru_cache(20_000)
def _factor_ratio(engine: Engine, tier: str, pollutant: str) -> float | None:
    """By NONROAD's factors for new engines."""
    with suppress(NoFactorError):
        own = NonroadRates(with_tier_of_stage(engine))
        tiers = types_by_tier(engine.rated_hp or 0)
        least = next(one for one in DIESEL_TIERS[DIESEL_TIERS.index(tier) :] if one in tiers)
        return (
            NonroadRates(replace(engine, tier=least)).g_per_hp_h(0)[pollutant] / own.g_per_hp_h(0)[pollutant]
        )
    return None


def _works(device: Device, lost: frozenset[str]) -> bool:
    return (
        "pm" not in lost
        and any(efficiency(device, name) for name in POLLUTANTS if name not in lost)
        and not ("nox" in lost and not device.pm_pct)
    )


def _lacks_figure(device: Device, pollutant: str) -> bool:
    """It is of a kind that may do it, and nobody has said how well."""
    parts = parts_of(device.type)
    is_of_the_kind = not parts or any(pollutant in CONTROLLED_BY_PART[part] for part in parts)
    return getattr(device, f"{pollutant}_pct") is None and is_of_the_kind
