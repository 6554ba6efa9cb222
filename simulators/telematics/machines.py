"""The machines behind a maker's server, and their true counters."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

HOUR = timedelta(hours=1)
FIRST_MONDAY = datetime(2020, 1, 6, tzinfo=UTC)

_MODELS = (("EX", "X210"), ("LD", "L90"), ("DZ", "D60"), ("RL", "R12"))
_FAULT_CODES = (("SPN 3251 FMI 0", "Filter pressure > limit"), ("E9031", "Hydraulic filter & bypass"))


@dataclass(frozen=True)
class Counters:
    """Lifetime totals. None is one that the machine does not report."""

    hours_h: float
    idle_h: float | None = None
    fuel_l: float | None = None


@dataclass(frozen=True)
class WorkWeek:
    """The counters of a machine that has worked one shift on each weekday since `FIRST_MONDAY`."""

    first_hours_h: float = 0
    shift_h: float = 8
    shift_start_utc_h: float = 12
    idle_share: float = 0.25
    fuel_l_per_h: float = 15

    def __call__(self, at: datetime) -> Counters:
        elapsed_h = max(0, (at - FIRST_MONDAY) / HOUR - self.shift_start_utc_h)
        days, today_h = divmod(elapsed_h, 24)
        weeks, weekday = divmod(days, 7)
        hours_h = self.first_hours_h + (weeks * 5 + min(weekday, 5)) * self.shift_h
        if weekday < 5:
            hours_h += min(today_h, self.shift_h)
        return Counters(hours_h, hours_h * self.idle_share, hours_h * self.fuel_l_per_h)


@dataclass(frozen=True)
class Machine:
    id: str
    pin: str | None
    serial: str | None
    counters: Callable[[datetime], Counters]
    make: str = "ACME"
    model: str = "X210"
    report_interval: timedelta = HOUR
    parked_at: datetime | None = None  # From then on it neither works nor reports.
    fault_codes: tuple[tuple[str, str], ...] = ()  # Each an identifier and a description.
    latitude: float = 41.2
    longitude: float = -73.9

    def truth(self, at: datetime) -> Counters:
        return self.counters(min(at, self.parked_at or at))

    def last_report(self, at: datetime) -> datetime:
        if self.parked_at and self.parked_at <= at:
            return self.parked_at
        return at - (at - FIRST_MONDAY) % self.report_interval

    def reports(self, start: datetime, end: datetime) -> list[datetime]:
        """The times of its reports, with both ends included."""
        times = []
        while (at := self.last_report(end)) >= start:
            times.append(at)
            end = at - timedelta.resolution
        return times[::-1]


def seeded_machines(
    count: int, seed: int = 0, *, parked: int = 0, parked_at: datetime | None = None
) -> list[Machine]:
    """The same machines for the same seed, and other PINs for another. The last `parked` stop at a time."""
    chance = random.Random(seed)
    machines = []
    for number in range(1, count + 1):
        kind, model = _MODELS[(number - 1) % len(_MODELS)]
        week = WorkWeek(
            first_hours_h=chance.randrange(20_000) / 10,
            shift_h=chance.randrange(8, 37) / 4,
            shift_start_utc_h=chance.randrange(11, 15),
            idle_share=chance.randrange(10, 45) / 100,
            fuel_l_per_h=chance.randrange(8, 25),
        )
        machines.append(
            Machine(
                f"{kind}-{number}",
                f"ACM{seed:04}{model:0>4}{number:06}",
                f"{model}S{seed}N{number:05}",
                week,
                model=model,
                parked_at=parked_at if number > count - parked else None,
                fault_codes=_FAULT_CODES if number % 10 == 1 else (),
                latitude=round(chance.uniform(40.9, 41.5), 5),
                longitude=round(chance.uniform(-74.2, -73.6), 5),
            )
        )
    return machines
