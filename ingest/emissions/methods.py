"""Chooses the method for a machine. Both engines of a repower share one, or the difference means nothing."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from ingest.domain.fleet import Engine, Machine
from ingest.emissions.electric import ElectricRates
from ingest.emissions.fuels import DIESEL_FUELS, SPARK_FUELS
from ingest.emissions.in_use import InUseRates, has_measured_rates
from ingest.emissions.nonroad import NonroadRates
from ingest.emissions.nrcs372 import Nrcs372Rates
from ingest.emissions.rates import NoFactorError, Rates
from ingest.emissions.tiers import STAGES, one_of, tier_name, tier_of_stage

_RATES_BY_METHOD: dict[str, Callable[[Engine, tuple[str, ...]], Rates]] = {
    "in-use": InUseRates,
    "nonroad": NonroadRates,
    "nrcs372": Nrcs372Rates,
}
METHODS = tuple(_RATES_BY_METHOD)

_PATTERNS = {
    "in-use": "inuse|measured",
    "nonroad": "(epa)?nonroad(2008a?)?",
    "nrcs372": "nrcs|(nrcs)?(cps)?372",
}


@dataclass(frozen=True)
class MachineRates:
    engine: Rates
    old_engine: Rates | None = None


def parse_method(text: str) -> str:
    """One of METHODS. Raises ValueError."""
    compact = re.sub(r"[\W_]", "", text.lower())
    for method, pattern in _PATTERNS.items():
        if re.fullmatch(pattern, compact):
            return method
    raise ValueError(f"write {one_of(METHODS)}, or leave it empty for the default")


def rates_for(machine: Machine) -> MachineRates:
    """Raises NoFactorError, whose field starts with `old_` if the old engine is at fault."""
    new, old = machine.engine, machine.old_engine
    method = _method_of(new, old)
    rates = _rates(new, method)
    if old is None:
        return MachineRates(rates)
    load_factor = new.load_factor if old.load_factor is None else old.load_factor
    old = replace(old, type=old.type or new.type, load_factor=load_factor)
    try:
        return MachineRates(rates, _rates(old, method))
    except NoFactorError as error:
        # A method that the old engine only took over is put right where it was written.
        field = "method" if error.field == "method" and not old.method else f"old_{error.field}"
        raise NoFactorError(field, str(error)) from None


def with_tier_of_stage(engine: Engine) -> Engine:
    if engine.tier in STAGES and engine.fuel in DIESEL_FUELS:
        return replace(engine, tier=tier_of_stage(engine.tier, engine.rated_hp))
    return engine


def _method_of(new: Engine, old: Engine | None) -> str:
    old_method = old.method if old else None
    for field, method in (("method", new.method), ("old_method", old_method)):
        if method and method not in METHODS:
            raise NoFactorError(field, f"write {one_of(METHODS)}")
    if new.method and old_method and new.method != old_method:
        raise NoFactorError(
            "old_method", f"a repower uses one method for both engines: write {new.method}, or leave it empty"
        )
    burning = [engine for engine in (new, old) if engine and not engine.is_electric]
    if not burning:
        return "electric"
    if given := new.method or old_method:
        return given
    if all(has_measured_rates(engine) for engine in burning):
        return "in-use"
    return "nrcs372" if any(engine.fuel in SPARK_FUELS for engine in burning) else "nonroad"


def _rates(engine: Engine, method: str) -> Rates:
    notes: tuple[str, ...] = ()
    if has_measured_rates(engine) and (engine.is_electric or method != "in-use"):
        reason = "the motor is electric" if engine.is_electric else f"the method is {method}"
        notes = (f"The measured rates in g/h are not used, because {reason}.",)
    stage, engine = engine.tier, with_tier_of_stage(engine)
    if engine.tier and engine.tier != stage:
        notes += (f"EU {stage} is taken as {tier_name(engine.tier)}, the nearest EPA tier.",)
    return ElectricRates(method, notes) if engine.is_electric else _RATES_BY_METHOD[method](engine, notes)
