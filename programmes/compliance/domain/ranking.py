"""What a retrofit or a repower would remove from one machine in a year, and at what cost for each ton."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from enum import StrEnum
from functools import lru_cache
from math import expm1, inf, log1p
from typing import NamedTuple

from cleanhours.core.units import KG_PER_SHORT_TON
from ingest.domain.fleet import Device, Engine, Machine
from ingest.emissions.control import control_of
from ingest.emissions.devices import efficiency, parts_of
from ingest.emissions.methods import rates_for
from ingest.emissions.rates import ByPollutant, NoFactorError, Part, Rates
from ingest.emissions.tiers import tier_name
from programmes.compliance.domain.fitment import has_tier, is_diesel

WEIGHTS = {"nox": 1, "rog": 1, "pm": 20}  # Carl Moyer's.
LABELS = {"nox": "NOx", "rog": "ROG", "pm": "PM"}
DEFAULT_RATE_PCT = 1.0
ELECTRIC = "electric"  # In place of a repower's tier.


class OptionType(StrEnum):
    DOC = "DOC"
    DPF = "DPF"
    SCR = "SCR"
    REPOWER = "repower"


@dataclass(frozen=True)
class RetrofitOption:
    """One price. Those of one name are one option, priced by machine or by power."""

    name: str
    type: OptionType
    cost: float
    life_years: float
    efficiencies: Mapping[str, float] = field(default_factory=dict)  # As a Device's fields: pm_pct.
    tier: str | None = None
    machine: str | None = None
    min_hp: float | None = None
    max_hp: float | None = None

    def is_for(self, machine: Machine) -> bool:
        hp = machine.engine.rated_hp
        if self.machine not in (None, machine.id):
            return False
        if hp is None:
            return self.min_hp is None and self.max_hp is None
        return (self.min_hp or 0) <= hp <= (self.max_hp or inf)


class MachineUse(NamedTuple):
    machine: Machine
    devices: tuple[Device, ...]  # Fitted, or on record to be.
    annual_h: float
    age_h: float


class Saving(NamedTuple):
    kg_per_year: ByPollutant  # By the keys of WEIGHTS.
    method: str
    notes: tuple[str, ...]

    @property
    def weighted_tons_per_year(self) -> float:
        """US short tons, of the pollutants that have a factor."""
        return sum(WEIGHTS[name] * (kg or 0) for name, kg in self.kg_per_year.items()) / KG_PER_SHORT_TON


def capital_recovery_factor(rate_pct: float, life_years: float) -> float:
    """i(1+i)^n / ((1+i)^n - 1), in a form that holds for a rate near 0."""
    rate = rate_pct / 100
    return rate / -expm1(-life_years * log1p(rate)) if rate > 1e-12 else 1 / life_years


def options_for(machine: Machine, options: Iterable[RetrofitOption]) -> list[RetrofitOption]:
    """Of each name, the machine's own price, else that of the range that starts highest and ends lowest."""
    fitting = sorted(
        (one for one in options if one.is_for(machine)),
        key=lambda one: (one.machine is not None, one.min_hp or 0, -(one.max_hp or inf)),
    )
    return list({one.name.casefold(): one for one in fitting}.values())


def saving_of(option: RetrofitOption, use: MachineUse) -> Saving | str:
    """Or why it earns nothing, or an unknown amount."""
    if use.machine.engine.is_electric:
        return "It is electric."
    rates = _rates_of_own_engine(use.machine)
    control, engine_out = control_of(rates, use.devices, (), repowered=False), rates.g_per_h(use.age_h)
    # NONROAD, and most measurements, give hydrocarbons and no ROG.
    read = {name: "hc" if name == "rog" and engine_out[name] is None else name for name in WEIGHTS}
    is_repower = option.type is OptionType.REPOWER
    new_rates = _new_engine(option, use, rates) if is_repower else None
    shares = _shares_removed(option, use, rates) if new_rates is None else {}
    if isinstance(new_rates, str) or isinstance(shares, str):
        return str(shares or new_rates)
    kg: dict[str, float | None] = {}
    for name, source in read.items():
        if (rate := engine_out[source]) is None:
            kg[name] = 0.0 if shares.get(name) == 0 else None
            continue
        before = rate * control.remaining(source)
        # A repower takes the old engine's devices away with it.
        after = new_rates[source] if new_rates else (rate if is_repower else before) * (1 - shares[name])
        kg[name] = None if after is None else (before - after) * use.annual_h / 1000
    unknown = " and ".join(LABELS[name] for name, value in kg.items() if value is None)
    notes = ["HC stands in for ROG."] * bool(read["rog"] == "hc" and kg["rog"])
    notes += [f"Its {unknown} is unknown, and is not in the tons."] * bool(unknown)
    saving = Saving(kg, rates.method, tuple(notes))
    if saving.weighted_tons_per_year > 0:
        return saving
    return f"Its method has no factor for {unknown}." if unknown else "It would remove no NOx, ROG or PM."


def _shares_removed(option: RetrofitOption, use: MachineUse, rates: Rates) -> dict[str, float] | str:
    device = Device(use.machine.id, option.type, date.min, **option.efficiencies)  # type: ignore[arg-type]
    if option.type is OptionType.REPOWER:
        return {name: efficiency(device, name) for name in WEIGHTS}
    if not is_diesel(use.machine.engine):
        return "It is no diesel."
    if any(Part(option.type) in parts_of(one.type) for one in use.devices):
        return "It has such a device already."
    if Part(option.type) in rates.factory_parts:
        return "Its Tier 4 factors include such a part already."
    return {name: efficiency(device, name) for name in WEIGHTS}


def _new_engine(option: RetrofitOption, use: MachineUse, rates: Rates) -> ByPollutant | str | None:
    """Its g/h at the middle of its life. None if the option's efficiencies are to say it."""
    engine = use.machine.engine
    if option.tier == ELECTRIC:
        return dict.fromkeys((*WEIGHTS, "hc"), 0.0)
    if option.tier and is_diesel(engine) and has_tier(engine, option.tier):
        return f"It is {tier_name(option.tier)} or better already."
    if option.tier is None or rates.method == "in-use":
        return None if option.efficiencies else "Its rates are measured, so give the repower's efficiencies."
    fuel = engine.fuel if is_diesel(engine) else "diesel"
    new = replace(engine, tier=option.tier, method=rates.method, fuel=fuel, engine_year=None, model_year=None)
    try:
        return _rates_of(new).g_per_h(use.annual_h * option.life_years / 2)
    except NoFactorError as error:
        return f"Its method has no factor for the new engine: {error}."


@lru_cache(20_000)
def _rates_of_own_engine(machine: Machine) -> Rates:
    return rates_for(machine).engine


def _rates_of(engine: Engine) -> Rates:
    return _rates_of_own_engine(Machine("", "", engine))
