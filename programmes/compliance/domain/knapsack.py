"""The multiple-choice knapsack, solved exactly.

It starts from the greedy solution, and lets one group after another change its choice, the closest calls
first. Of the sets so made it keeps only those that no cheaper one matches, and that may yet be the best.
"""

from collections.abc import Sequence
from math import gcd, inf
from typing import NamedTuple

from cleanhours.core.errors import UserError

MOST_SETS_TRIED = 3_000_000
_ROUNDING = 1e-12  # Of the total value.

_Changes = tuple[int, int | None, "_Changes"] | None  # A group, its new choice, and the changes before.


class Item(NamedTuple):
    cost: int  # Above 0.
    value: float


class _Group(NamedTuple):
    """What the other choices of a group would change."""

    number: int
    steps: list[tuple[int, float, int | None]]  # Cost, value and choice.
    best_gain: float  # Value for each unit that is spent on it.
    least_loss: float  # Value for each unit that is saved on it.

    @property
    def offers(self) -> list[tuple[int, float]]:
        return [step[:2] for step in self.steps]


def best_choices(groups: Sequence[Sequence[Item]], budget: int) -> list[int | None]:
    """For each group the index of one item or None, so that their values have the greatest sum."""
    usable: list[dict[int | None, Item]] = [
        {None: Item(0, 0.0)}
        | {at: one for at, one in enumerate(items) if one.cost <= budget and one.value > 0}
        for items in groups
    ]
    budget -= budget % (gcd(*(one.cost for items in usable for one in items.values())) or 1)
    chosen, rate = _greedy(usable, budget)
    if rate is None:
        return chosen
    held = [items[at] for items, at in zip(usable, chosen, strict=True)]
    others = [_group(number, items, held[number]) for number, items in enumerate(usable)]
    others.sort(key=lambda one: (min(rate - one.best_gain, one.least_loss - rate), one.offers))
    changes = _search(others, budget - sum(one.cost for one in held), sum(one.value for one in held))
    while changes:
        number, at, changes = changes
        chosen[number] = at
    return chosen


def _greedy(groups: Sequence[dict[int | None, Item]], budget: int) -> tuple[list[int | None], float | None]:
    """Takes the best steps until one does not fit. Also gives that one's value a unit: None if all fit."""
    steps = []
    for number, items in enumerate(groups):
        held, rate = items[None], inf
        while better := [
            ((one.value - held.value) / (one.cost - held.cost), -one.cost, at)
            for at, one in items.items()
            if one.cost > held.cost and one.value > held.value
        ]:
            own_rate, _, at = max(better, key=lambda step: step[:2])
            rate = min(rate, own_rate)  # Rounding must not put a group's steps out of order.
            steps.append((rate, number, at, items[at].cost - held.cost))
            held = items[at]
    chosen: list[int | None] = [None] * len(groups)
    for rate, number, at, cost in sorted(steps, key=lambda step: -step[0]):
        if cost > budget:
            return chosen, rate
        chosen[number], budget = at, budget - cost
    return chosen, None


def _group(number: int, items: dict[int | None, Item], held: Item) -> _Group:
    steps = [
        (one.cost - held.cost, one.value - held.value, at)
        for at, one in items.items()
        if one.cost < held.cost or one.value > held.value
    ]
    gain = max((value / cost for cost, value, _ in steps if cost > 0), default=0.0)
    return _Group(
        number, steps, gain, min((value / cost for cost, value, _ in steps if cost < 0), default=inf)
    )


def _search(groups: Sequence[_Group], spare: int, total: float) -> _Changes:
    rates = [(0.0, inf)]  # The best gain and the least loss among the groups still to come, from the last.
    for group in reversed(groups[1:]):
        rates.append((max(rates[-1][0], group.best_gain), min(rates[-1][1], group.least_loss)))
    sets: list[tuple[int, float, _Changes]] = [(0, 0.0, None)]
    best_value, best, tried = 0.0, None, 0
    last: _Group | None = None
    for group, (gain, loss) in zip(groups, reversed(rates), strict=True):
        growing = sets
        if last and last.offers == group.offers:  # A set that passed over the same offers needs no new try.
            growing = [one for one in sets if one[2] and one[2][0] == last.number]
            if not growing:
                continue
        last = group
        grown = sets + [
            (cost + more_cost, value + more_value, (group.number, at, changes))
            for more_cost, more_value, at in group.steps
            for cost, value, changes in growing
        ]
        if (tried := tried + len(grown)) > MOST_SETS_TRIED:
            raise UserError(
                "Too many sets are almost equally good to prove which is best. "
                "Round the prices, as to the nearest 100, or leave out the budget."
            )
        grown.sort(key=lambda one: (one[0], -one[1]))
        sets, most_value = [], -inf
        for cost, value, changes in grown:
            if value > most_value:
                most_value = value
                if cost <= spare and value > best_value:
                    best_value, best = value, changes
                if (
                    value + (spare - cost) * (gain if cost <= spare else loss)
                    > best_value + total * _ROUNDING
                ):
                    sets.append((cost, value, changes))
        if not sets:
            break
    return best
