import re

from tests.support.sender import MACHINE

UNITS = "/api/v1/account/units"


def chosen_on(browser, path, **query):
    return re.search(r'value="(us|metric)"\s+selected', browser.get(path, params=query).text)[1]


def test_pages_open_in_each_persons_own_units_and_the_api_stays_metric(office):
    admin = office.admin()
    other = office.added(admin, "second", "admin")
    assert admin.submit("/account", "/account/units", units="us").status_code == 303
    assert [one.get(UNITS).json()["units"] for one in (admin, other)] == ["us", "metric"]
    for path in ("/account", "/records", "/record"):
        assert [chosen_on(one, path, machine=MACHINE) for one in (admin, other)] == ["us", "metric"]
    assert chosen_on(admin, "/record", machine=MACHINE, units="metric") == "metric"
    assert admin.get("/api/v1/record", params={"machine": MACHINE}).json()["units"] == "metric"


def test_an_admins_edit_of_a_person_keeps_their_units(office):
    admin = office.admin()
    other = office.added(admin, "second", "admin")
    other.submit("/account", "/account/units", units="us")
    admin.submit("/users/edit?name=second", role="owner", owner=MACHINE)
    assert other.get("/api/v1/account").json()["role"] == "owner"
    assert other.get(UNITS).json() == {"units": "us"}
