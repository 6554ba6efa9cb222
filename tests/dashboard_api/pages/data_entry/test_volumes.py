import html
import re

import pytest

from tests.dashboard_api.pages.data_entry.conftest import as_a_browser_sends, entries


@pytest.mark.parametrize(
    ("kind", "units", "typed", "litres", "field", "shown"),
    [
        ("readings", "us", {"fuel_gal": "50.125"}, 189.743765673, "fuel_gal", "50.125"),
        ("readings", "metric", {"fuel_gal": "50"}, 189.2705892, "fuel_l", "189.3"),
        ("readings", "us", {"fuel_total_gal": "50"}, 189.2705892, "fuel_total_gal", "50"),
        ("fuel", "us", {"fuel_l": "100", "machine": "T1", "ticket": "7"}, 100, "fuel_gal", "26.42"),
    ],
)
def test_fuel_is_shown_in_ones_units_and_kept_if_untouched(admin, kind, units, typed, litres, field, shown):
    def stored():
        (entry,) = (each["values"] for each in entries(admin, kind))
        return entry["time"], entry.get("fuel_l") or entry["fuel_total_l"]

    def correct(**changed):
        path = html.unescape(re.search(r'href="([^"]+)">Correct', admin.get(listing).text)[1])
        fields = as_a_browser_sends(admin.get(path))
        assert fields[field] == shown
        admin.post(path, data=fields | changed)

    listing = f"/enter/{kind}?machine=T1"
    admin.put("/api/v1/account/units", json={"units": units})
    page = admin.post(listing, data={"time": "2024-02-10"} | typed)
    assert f'({"US gallons" if units == "us" else "litres"})">{shown}</td>' in page.text
    assert re.search(rf">\s*{shown}</dd>", admin.get("/changes").text)
    before = stored()[1]
    assert before == pytest.approx(litres, rel=1e-12)
    correct(time="2024-02-11")
    assert stored() == ("2024-02-11", before)
    correct(**{field: "10"})
    assert stored()[1] == pytest.approx(37.85411784 if units == "us" else 10)
