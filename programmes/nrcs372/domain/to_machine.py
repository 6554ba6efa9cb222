"""A machine's entry as an installed project describes it, and where the stored one differs. Pure."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from pydantic import BaseModel, Field

from ingest.domain.fleet import Device, Engine, Machine, MachineFile, Moment
from ingest.emissions.devices import parts_of
from ingest.emissions.methods import rates_for
from ingest.emissions.rates import POLLUTANTS as LEDGER_POLLUTANTS
from ingest.emissions.rates import NoFactorError
from ingest.hours.calendar import SiteCalendar
from ingest.imports.stored import text_of
from programmes.nrcs372.domain.calculator import Side
from programmes.nrcs372.domain.credit import GramsPerHour, PlanRates
from programmes.nrcs372.domain.engines import are_close, is_like
from programmes.nrcs372.domain.factors import ELECTRIC, LEDGER_NAME
from programmes.nrcs372.domain.proposal import ProjectKind, ProposalEngine
from programmes.nrcs372.domain.rules import POLLUTANTS, Pollutant

# A like device that was entered further from the installation than this is another one, not a wrong date.
SAME_DEVICE_WITHIN_DAYS = 90

_NO_RATES = {f"{name}_g_h": None for name in LEDGER_POLLUTANTS}


class EntryDifference(BaseModel):
    field: str = Field(description="A column of the machines file; or of the ects file, after 'device_'.")
    in_entry: str | None
    in_project: str | None


@dataclass(frozen=True)
class Installed:
    """An accepted plan that has been carried out."""

    rates: PlanRates
    installed_on: date
    serial: str | None = None

    @property
    def is_retrofit(self) -> bool:
        return self.rates.proposal.kind is ProjectKind.RETROFIT

    @property
    def changes_engine(self) -> bool:
        """An entry can hold a change of fuel or of factors only as a repower."""
        rates, calculation = self.rates, self.rates.calculation
        is_same = calculation.old.fuel == calculation.new.fuel and are_close(rates.old, rates.without_device)
        return not (self.is_retrofit and is_same)

    def device(self, machine: str) -> Device | None:
        rates, retrofit = self.rates, self.rates.proposal.retrofit
        if rates.device_type is None:
            return None

        def pct(name: Pollutant) -> float | None:
            if rates.proposal.new.tested_factor(name) is None or not rates.without_device[name]:
                return rates.device_pct(name)
            return round(100 * (1 - rates.new[name] / rates.without_device[name]), 9)

        fitted = Device(machine, rates.device_type, self.installed_on, None, retrofit.make, retrofit.model)
        return replace(fitted, pm_pct=pct("pm10"), nox_pct=pct("nox"), hc_pct=pct("rog"))

    def was_old(self, engine: Engine | None) -> bool:
        return is_like(engine, self.rates.proposal.old.year, self.rates.calculation.old)

    def is_new(self, engine: Engine | None) -> bool:
        proposal = self.rates.proposal
        year = proposal.old.year if self.is_retrofit else proposal.new.year
        return is_like(engine, year, self.rates.calculation.new)


@dataclass(frozen=True)
class Described:
    machine: Machine
    device: Device | None
    entered_device: Device | None  # The stored one that `device` corrects.
    differences: list[EntryDifference]


def later_repower(file: MachineFile, work: Installed) -> date | None:
    """The day on which, by the machine's entry, the project's engine was itself replaced."""
    machine = file.machine
    if machine.repowered is None or work.is_new(machine.engine):
        return None
    day = day_of(file, machine.repowered)
    is_that_engine = work.is_new(machine.old_engine) or not work.changes_engine
    return day if day > work.installed_on and is_that_engine else None


def would_erase_repower(file: MachineFile, work: Installed) -> bool:
    """An entry holds one repower, and this one's brought in the engine that the project starts from."""
    machine = file.machine
    return (
        work.changes_engine
        and machine.repowered is not None
        and day_of(file, machine.repowered) < work.installed_on
        and work.was_old(machine.engine)
        and not work.is_new(machine.engine)
    )


def describe(file: MachineFile, work: Installed) -> Described:
    """What the project does not speak of stays as it was entered."""
    machine, device = _machine(file, work), work.device(file.machine.id)
    differences = list(_differences(_columns(file.machine), _columns(machine)))
    entered = _entered(file, device) if device else None
    if device and entered:
        kept = {name: getattr(device, name) or getattr(entered, name) for name in ("make", "model", "co_pct")}
        installed = _kept_moment(file, entered.installed, work.installed_on)
        device = replace(device, installed=installed, removed=entered.removed, **kept)
    differences += _differences(_device_columns(entered), _device_columns(device))
    return Described(machine, device, entered, differences)


def are_alike(one: Device, other: Device) -> bool:
    parts, others = parts_of(one.type), parts_of(other.type)
    return bool(parts & others) or parts == others


def _machine(file: MachineFile, work: Installed) -> Machine:
    """By the standard's own method if that gives the plan's rates, and by the rates themselves if not."""
    proposal = work.rates.proposal
    sides = (proposal.old, proposal.new) if work.changes_engine else (proposal.old,)
    if all(facts.tested_factor(name) is None for facts in sides for name in POLLUTANTS):
        for in_full in (False, True):
            machine = _by_method(file, work, "nrcs372", in_full)
            with suppress(NoFactorError):
                if _gives_plan(machine, work):
                    return machine
    return _by_method(file, work, "in-use", in_full=True)


def _gives_plan(machine: Machine, work: Installed) -> bool:
    found = rates_for(machine if work.changes_engine else replace(machine, old_engine=None))
    return all(
        are_close({name: rates.g_per_h(0)[LEDGER_NAME[name]] or 0 for name in POLLUTANTS}, planned)
        for rates, planned in ((found.engine, work.rates.without_device), (found.old_engine, work.rates.old))
        if rates
    )


def _by_method(file: MachineFile, work: Installed, method: str, in_full: bool) -> Machine:
    """`in_full` writes out the tier and the load factor, where the defaults would otherwise serve."""
    machine, rates = file.machine, work.rates
    proposal, calculation = rates.proposal, rates.calculation

    def engine(base: Engine, facts: ProposalEngine, side: Side, g_per_h: GramsPerHour) -> Engine:
        load_factor = side.load_factor.value if side.load_factor else None
        values: dict[str, Any] = {
            "type": proposal.equipment_type or base.type,
            "engine_year": base.engine_year if facts.year in (None, base.year) else facts.year,
            "rated_hp": side.rated_hp,
            "fuel": side.fuel,
            "tier": side.tier if in_full or facts.tier or base.tier == side.tier else None,
            "load_factor": load_factor if in_full or base.load_factor == load_factor else None,
            "method": method,
            "serial": facts.serial or base.serial,
            **_NO_RATES,
        }
        if method == "in-use" and side.fuel != ELECTRIC:
            values |= {"hc_g_h": base.hc_g_h, "co_g_h": base.co_g_h}
            values |= {f"{LEDGER_NAME[name]}_g_h": round(g_per_h[name], 9) for name in POLLUTANTS}
        return Engine(**vars(base) | values)

    if not work.changes_engine:
        earlier = machine.old_engine
        if earlier and earlier.method:
            earlier = replace(earlier, method=method)
        own = engine(machine.engine, proposal.old, calculation.old, rates.old)
        return replace(machine, engine=own, old_engine=earlier)

    if machine.old_engine and not would_erase_repower(file, work):
        old_base, new_base = machine.old_engine, machine.engine
    else:
        blank = Engine(machine.engine.type, model_year=machine.engine.model_year)
        if work.is_retrofit:  # The engine stays.
            blank = replace(blank, engine_year=machine.engine.engine_year, serial=machine.engine.serial)
        is_entered_as_new = work.is_new(machine.engine) and not work.was_old(machine.engine)
        old_base, new_base = (blank, machine.engine) if is_entered_as_new else (machine.engine, blank)
    if work.is_retrofit:
        new_facts = proposal.old.model_copy(update={"tier": proposal.new.tier})
    else:
        new_facts = proposal.new.model_copy(update={"serial": work.serial or proposal.new.serial})
    old = engine(old_base, proposal.old, calculation.old, rates.old)
    # Where these are empty, the old engine takes the new one's.
    old = replace(old, method=old_base.method and method, type=old_base.type and old.type)
    old = replace(old, make=old.make or proposal.old.make, model=old.model or proposal.old.model)
    new = engine(new_base, new_facts, calculation.new, rates.without_device)
    # An entry's make and model are the machine's, and a project's are an engine's.
    new = replace(new, make=machine.engine.make, model=machine.engine.model)
    return Machine(
        machine.id, machine.site, new, old, _kept_moment(file, machine.repowered, work.installed_on)
    )


def _entered(file: MachineFile, device: Device) -> Device | None:
    day = day_of(file, device.installed)
    days_apart = {
        one: abs((day_of(file, one.installed) - day).days)
        for one in file.devices
        if are_alike(one, device) and (one.removed is None or day_of(file, one.removed) > day)
    }
    near = [one for one, days in days_apart.items() if days <= SAME_DEVICE_WITHIN_DAYS]
    return min(near, key=days_apart.__getitem__, default=None)


def _kept_moment(file: MachineFile, entered: Moment | None, day: date) -> Moment:
    """A time of day on the right date says more than the project does."""
    return entered if entered is not None and day_of(file, entered) == day else day


def day_of(file: MachineFile, moment: Moment) -> date:
    """The last day that began before it."""
    calendar = SiteCalendar(file.site)
    return calendar.day_of(calendar.instant_ms(moment) - 1)


def _columns(machine: Machine) -> dict[str, object]:
    old = vars(machine.old_engine) if machine.old_engine else {}
    return {"repowered": machine.repowered, **vars(machine.engine), **{f"old_{k}": v for k, v in old.items()}}


def _device_columns(device: Device | None) -> dict[str, object]:
    return {f"device_{k}": v for k, v in vars(device).items() if k != "machine"} if device else {}


def _differences(entered: dict[str, object], wanted: dict[str, object]) -> Iterator[EntryDifference]:
    for field in wanted | entered:
        texts = [None if (value := side.get(field)) is None else text_of(value) for side in (entered, wanted)]
        if texts[0] != texts[1]:
            yield EntryDifference(field=field, in_entry=texts[0], in_project=texts[1])
