import pytest

from tests.support.nrcs372.proposals import (
    DPF,
    NEW,
    OLD,
    RETROFIT,
    calculated,
    notes,
    own_factors,
    refused,
    tons,
)

AS_BUILT = (10.23, 1.06, 0.396)


def retrofitted(**changes):
    return calculated(**RETROFIT | changes)


def test_a_device_removes_its_shares():
    result = retrofitted(retrofit=DPF | {"rog_pct": 50})
    assert result.new_tons == tons((10.23, 0.53, 0.0594), 150)
    assert result.reduction_pct == pytest.approx({"nox": 0, "rog": 50, "pm10": 85})
    assert (result.new.g_bhp_h["pm10"].table, result.notes) == ("Arizona Table 3", [])


def test_a_cleaner_fuel_keeps_the_engines_year_and_load():
    result = retrofitted(old={"fuel": "gasoline", "year": 2008, "rated_hp": 100}, new={"fuel": "lpg"})
    assert result.old_tons == tons((1.19, 0.18, 0.060), 100, 0.62)
    assert result.new_tons == tons((1.05, 0.07, 0.060), 100, 0.62)
    assert "certificate or a source test" in result.notes[0]


def test_a_diesel_converted_to_gas_keeps_its_load_factor():
    assert retrofitted(new={"fuel": "natural gas"}).new_tons == tons((10.51, 0.90, 0.060), 150)


def test_biodiesel_gains_only_by_a_source_test():
    untested = retrofitted(new={"fuel": "biodiesel"})
    assert set(untested.reduction_tons.values()) == {0}
    assert "Only a source test" in untested.notes[0]
    assert retrofitted(new={"fuel": "biodiesel", "pm10_g_bhp_h": 0.2}).new_tons == tons(
        (10.23, 1.06, 0.2), 150
    )


@pytest.mark.parametrize("device", [{}, {"device_type": "other"}])
def test_fewer_hours_for_the_same_work(device):
    result = retrofitted(retrofit={"annual_hours": 600} | device)
    assert (result.old_tons, result.new_tons) == (tons(AS_BUILT, 150), tons(AS_BUILT, 150, hours=600))
    assert result.notes == []


def test_a_device_and_fewer_hours_multiply():
    assert retrofitted(retrofit=DPF | {"annual_hours": 400}).reduction_pct["pm10"] == pytest.approx(92.5)


def test_a_device_is_not_counted_twice():
    tested = retrofitted(retrofit=DPF, new={"pm10_g_bhp_h": 0.05})
    assert tested.new_tons == tons((10.23, 1.06, 0.05), 150)
    tier_4 = retrofitted(retrofit=DPF, old=NEW)
    assert tier_4.reduction_tons["pm10"] == 0
    assert "such a part already" in tier_4.notes[0]


def test_another_name_for_the_same_tier_keeps_the_source_test():
    result = retrofitted(old=OLD | own_factors(20, 2, 1), new={"tier": "uncontrolled"}, retrofit=DPF)
    assert result.new_tons == tons((20, 2, 0.15), 150)


@pytest.mark.parametrize(
    ("retrofit", "words"),
    [
        (DPF | {"pm10_pct": 0.85}, "85 is 85%"),
        (DPF | {"nox_pct": 40}, "seldom removes NOx"),
        ({"device_type": "DPF", "annual_hours": 700}, "earns nothing"),
    ],
)
def test_doubtful_devices_get_a_note(retrofit, words):
    assert words in notes(**RETROFIT, retrofit=retrofit)


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({}, "retrofit.device_type"),
        ({"retrofit": {"make": "Acme"}}, "retrofit.device_type"),
        ({"retrofit": {"pm10_pct": 85}}, "retrofit.device_type"),
        ({"retrofit": {"device_type": "DPF"}}, "retrofit.pm10_pct"),
        ({"retrofit": {"annual_hours": 800.1}}, "retrofit.annual_hours"),
        ({"retrofit": DPF, "new": {"rated_hp": 160}}, "new.rated_hp"),
        ({"new": {"fuel": "electric"}}, "new.fuel"),
        ({"old": {"tier": "2", "rated_hp": 150}, "new": {"fuel": "lpg"}}, "old.year"),
    ],
)
def test_what_a_retrofit_cannot_use_is_refused(changes, field):
    assert list(refused(**RETROFIT | changes)) == [field]
