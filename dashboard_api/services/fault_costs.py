"""What faults cost: the emissions counted, less those of the same hours with no fault."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ingest.emissions.control import control_of
from ingest.emissions.lines import AccountLine
from ingest.emissions.rates import POLLUTANTS
from ingest.reports.line_totals import difference
from ingest.reports.rows import sum_known


@dataclass(frozen=True)
class FaultCost:
    spns: tuple[int, ...]  # Faults that were active together share one cost.
    first_month: str
    last_month: str
    hours: float
    lost_kg: dict[str, float | None]  # None if any of the hours has no factor.


def fault_costs(lines: Iterable[AccountLine]) -> list[FaultCost]:
    """The latest first."""
    by_faults = defaultdict(list)
    for line in lines:
        if line.control.faults and line.hours:
            by_faults[tuple(sorted({rule.spn for rule in line.control.faults}))].append(line)
    costs = (_cost(spns, own) for spns, own in by_faults.items())
    return sorted(costs, key=lambda cost: cost.last_month, reverse=True)


def _cost(spns: tuple[int, ...], lines: list[AccountLine]) -> FaultCost:
    pairs = [(line.kilograms()[1], _without_faults(line).kilograms()[1]) for line in lines]
    lost = {name: [difference(actual[name], sound[name]) for actual, sound in pairs] for name in POLLUTANTS}
    months = [line.month for line in lines]
    lost_kg = {name: None if None in parts else sum_known(parts) for name, parts in lost.items()}
    return FaultCost(spns, min(months), max(months), sum(line.hours for line in lines), lost_kg)


def _without_faults(line: AccountLine) -> AccountLine:
    devices = tuple(credit.device for credit in line.control.credits)
    return replace(line, control=control_of(line.running.rates, devices, (), line.replaced is not None))
