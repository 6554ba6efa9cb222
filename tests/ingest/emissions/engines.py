import pytest

from ingest.domain.fleet import Engine, Machine
from ingest.emissions.methods import rates_for
from ingest.emissions.rates import NoFactorError


def both(new, old=None):
    return rates_for(Machine("M1", "Site", Engine(**new), None if old is None else Engine(**old)))


def rates(**columns):
    return both(columns).engine


def refusal(new, old=None):
    with pytest.raises(NoFactorError) as caught:
        both(new, old)
    return caught.value.field, str(caught.value)
