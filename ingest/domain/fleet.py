"""What people tell us about their machines. Plain values: the ledger and the methods work on these."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import NamedTuple

from ingest.domain.telematics import Telematics

# As it was written. A date alone is the end of that day, and a time with no offset is the site's.
Moment = date | datetime


class Blend(NamedTuple):
    """The shares of a diesel's volume that are not fossil."""

    biodiesel: float = 0
    hvo: float = 0

    @classmethod
    def of(cls, fuel: str) -> "Blend":
        """From its stored name. HVO has no esters, and so is not biodiesel."""
        is_blend = fuel[:1] == "B" and fuel[1:].isdecimal()
        return cls(int(fuel[1:]) / 100 if is_blend else float(fuel == "biodiesel"), float(fuel == "HVO"))


@dataclass(frozen=True)
class Site:
    id: str
    timezone: str
    country: str = "US"
    working_days: str = "mon-fri"
    silent_days: int | None = None  # With no data from a machine, until an alert. 0 is never.


@dataclass(frozen=True)
class Engine:
    """An engine, and the machine around it as far as that decides its factors."""

    type: str | None = None
    make: str | None = None
    model: str | None = None
    model_year: int | None = None
    engine_year: int | None = None
    rated_hp: float | None = None
    fuel: str = "diesel"
    tier: str | None = None
    method: str | None = None
    load_factor: float | None = None
    sulfur_ppm: float | None = None
    pm_g_h: float | None = None
    nox_g_h: float | None = None
    hc_g_h: float | None = None
    co_g_h: float | None = None
    rog_g_h: float | None = None
    hours_at_start: float | None = None
    serial: str | None = None  # Of the engine. No figure depends on it.

    @property
    def year(self) -> int | None:
        return self.engine_year or self.model_year

    @property
    def is_electric(self) -> bool:
        return self.fuel == "electric"


@dataclass(frozen=True)
class Machine:
    id: str
    site: str
    engine: Engine
    old_engine: Engine | None = None
    repowered: Moment | None = None
    contractor: str | None = None
    retired: date | None = None  # The last day for which data is expected.
    pin: str | None = None  # Its PIN, VIN or serial number, by which a maker's telematics knows it.


@dataclass(frozen=True)
class Stay:
    """A machine at a site. A date alone is the start of the first day, and the end of the last."""

    machine: str
    site: str
    start: Moment
    end: Moment | None = None
    contractor: str | None = None  # If not the machine's own.
    meter_in: float | None = None
    meter_out: float | None = None


@dataclass(frozen=True)
class Device:
    """A retrofit. A change of efficiency is one device removed and another installed."""

    machine: str
    type: str
    installed: Moment
    removed: Moment | None = None
    make: str | None = None
    model: str | None = None
    pm_pct: float | None = None
    nox_pct: float | None = None
    hc_pct: float | None = None
    co_pct: float | None = None


@dataclass(frozen=True)
class Estimate:
    machine: str
    first_day: date
    last_day: date
    hours: float


@dataclass(frozen=True)
class Absence:
    machine: str
    first_day: date
    last_day: date | None = None  # None while it is still away.


@dataclass(frozen=True)
class Reading:
    """Typed by a person. Fuel and electricity are those used since the reading before."""

    machine: str
    time: Moment
    hour_meter: float | None = None
    fuel_l: float | None = None
    kwh: float | None = None
    fuel_total_l: float | None = None  # A lifetime counter.
    old_meter: float | None = (
        None  # The last value of a meter that was replaced. `hour_meter` is the new one.
    )
    ordinal: int = 0  # Tells apart the readings of one date.


@dataclass(frozen=True)
class Maintenance:
    machine: str
    time: Moment
    work: str
    hour_meter: float | None = None
    by: str | None = None
    interval_hours: float | None = None  # The same work is due again after this many running hours.


@dataclass(frozen=True)
class FuelTicket:
    """A delivery into a machine, or with none into a site's tank. Its number is its key."""

    ticket: str
    time: Moment
    fuel_l: float
    machine: str | None = None
    site: str | None = None  # Of a tank.
    fuel: str | None = None
    bio_pct: float | None = None  # Biodiesel's share of the volume, if the fuel's name does not give it.
    sulfur_ppm: float | None = None
    supplier: str | None = None

    @property
    def blend(self) -> Blend | None:
        """None if the ticket does not say."""
        named = None if self.fuel is None else Blend.of(self.fuel)
        return (
            named
            if self.bio_pct is None
            else Blend(self.bio_pct / 100, (named or Blend()).hvo * (1 - self.bio_pct / 100))
        )


@dataclass(frozen=True)
class Waiver:
    """Leave for a machine to fall short of a site's rules, on these days. No figure depends on it."""

    machine: str
    site: str
    first_day: date
    last_day: date | None = None
    reason: str | None = None
    by: str | None = None


@dataclass(frozen=True)
class MachineFile:
    """All that has been entered for one machine."""

    machine: Machine
    site: Site
    devices: tuple[Device, ...] = ()
    estimates: tuple[Estimate, ...] = ()
    absences: tuple[Absence, ...] = ()
    readings: tuple[Reading, ...] = ()
    stays: tuple[Stay, ...] = ()  # With none, the machine is always at its own site.
    other_sites: tuple[Site, ...] = ()  # Those of the stays.
    telematics: Telematics = field(default_factory=Telematics)
    tickets: tuple[FuelTicket, ...] = ()
