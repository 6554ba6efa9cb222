from itertools import product
from random import Random

import pytest

from cleanhours.core.errors import UserError
from programmes.compliance.domain import knapsack
from programmes.compliance.domain.knapsack import Item, best_choices


@pytest.mark.parametrize("values", ["any", "few", "as the cost"])
def test_it_finds_what_brute_force_finds(values):
    random = Random(values)

    def item():
        cost = random.randint(1, random.choice([6, 90]))
        return Item(cost, {"any": random.uniform(-1, 9), "few": random.randint(0, 4)}.get(values, cost / 7))

    for _ in range(400):
        groups = [[item() for _ in range(random.randint(0, 3))] for _ in range(random.randint(0, 6))]
        if groups and random.random() < 0.5:  # Machines that are alike.
            groups = random.choices(groups[:2], k=len(groups))
        budget = random.randint(0, random.choice([15, 200]))
        sets = product(*([Item(0, 0), *group] for group in groups))
        best = max(sum(one.value for one in own) for own in sets if sum(one.cost for one in own) <= budget)
        chosen = [
            own[at] for own, at in zip(groups, best_choices(groups, budget), strict=True) if at is not None
        ]
        assert sum(one.cost for one in chosen) <= budget
        assert sum(one.value for one in chosen) == pytest.approx(best), (groups, budget)


def test_it_gives_no_answer_that_it_has_not_proved(monkeypatch):
    monkeypatch.setattr(knapsack, "MOST_SETS_TRIED", 100)
    with pytest.raises(UserError, match="Round the prices"):
        best_choices([[Item(cost, cost)] for cost in Random(1).sample(range(10**5, 10**6), 30)], 5 * 10**6)
