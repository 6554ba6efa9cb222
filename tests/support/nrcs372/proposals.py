"""Proposals to vary, and the standard's formula. Factors in the tests are typed from its tables."""

import pytest

from programmes.nrcs372.domain.calculator import calculate
from programmes.nrcs372.domain.criteria import review
from programmes.nrcs372.domain.fields import FieldErrors
from programmes.nrcs372.domain.proposal import Eligibility, Proposal

OLD = {"year": 1985, "rated_hp": 150}
NEW = {"year": 2024, "rated_hp": 160}
RETROFIT = {"kind": "retrofit", "new": {}}
DPF = {"device_type": "DPF", "pm10_pct": 85}


def proposal(**changes):
    return Proposal(**{"equipment_type": "tractor", "annual_hours": 800, "old": OLD, "new": NEW} | changes)


def calculated(**changes):
    return calculate(proposal(**changes))


def refused(**changes):
    with pytest.raises(FieldErrors) as raised:
        calculated(**changes)
    return raised.value.problems


def notes(**changes):
    return " ".join(calculated(**changes).notes)


def criterion(name, facts=None, **changes):
    """None if it is not checked."""
    made = review(proposal(**changes), Eligibility(**facts or {}))
    (found,) = (check for check in (*made.criteria, *made.not_checked) if check.id == name)
    return found if found in made.criteria else None


def status(name, facts=None, **changes):
    found = criterion(name, facts, **changes)
    return found.status if found else "not_checked"


def own_factors(nox, rog, pm10):
    return {"nox_g_bhp_h": nox, "rog_g_bhp_h": rog, "pm10_g_bhp_h": pm10, "source_test": "Report 12"}


def tons(factors, hp, load_factor=0.70, hours=800):
    each = (factor * hp * hours * load_factor / 907_200 for factor in factors)
    return pytest.approx(dict(zip(("nox", "rog", "pm10"), each, strict=True)))
