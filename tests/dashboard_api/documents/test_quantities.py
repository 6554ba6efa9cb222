import pytest

from dashboard_api.documents.quantities import ago, duration, fine_mass, mass, percent, volume


@pytest.mark.parametrize(
    ("convert", "value", "text"),
    [
        (mass, 0, "0 g"),
        (mass, 0.0000217, "21.70 mg"),
        (mass, 0.00099996, "1.000 g"),
        (mass, 0.0099996, "10.00 g"),
        (mass, 412.34, "412.3 kg"),
        (mass, -0.25, "\N{MINUS SIGN}250.0 g"),
        (mass, 12_345_678, "12,346 t"),
        (volume, 0.0125, "12.50 mL"),
        (volume, 54_321, "54,321 L"),
        (duration, 0.01, "36 s"),
        (duration, 0.5, "30.0 min"),
        (duration, 1234.56, "1,234.6 h"),
    ],
)
def test_the_unit_follows_the_size(convert, value, text):
    assert " ".join(convert(value)) == text


@pytest.mark.parametrize(
    ("share", "text"), [(0, "0%"), (0.0001, "<0.1%"), (0.125, "12.5%"), (0.9999, ">99.9%"), (1, "100%")]
)
def test_a_share_is_not_rounded_to_all_or_none(share, text):
    assert percent(share) == text


def test_fine_mass_shows_a_milligram_of_any_total():
    assert fine_mass(123.456789) == ("123,456.789", "g")
    assert fine_mass(-0.0005).number == "\N{MINUS SIGN}0.500"


def test_ago_rounds_down():
    expected = ["just now", "just now", "1 min ago", "47 h ago", "2 days ago"]
    assert [ago(elapsed_s) for elapsed_s in (-5, 59, 119, 172_799, 172_800)] == expected
