import html
import re
from urllib.parse import quote

import pytest

from cleanhours.core.time import now_ms
from dashboard_api.auth import credentials
from ingest.domain.fleet import Engine, Machine
from ingest.imports.withdraw import withdraw_machine
from ingest.store import registry, tables
from tests.support.office import PASSWORD, secret_in
from tests.support.sender import DAY_MS, MACHINE

NEW_PASSWORD = "another few words"
AWKWARD = ["<script>", "=1+1", 'Peña "Nº 2"', "a, b", "two\nlines", "50%25"]


def add_machines(office, *ids):
    with office.database.write() as connection:
        for machine in ids:
            registry.put_machine(connection, Machine(machine, "Quarry", Engine(method="in-use", pm_g_h=1)))


def machines_of(browser):
    return [item["id"] for item in browser.get("/api/v1/machines").json()["items"]]


def token_of(browser, label="export"):
    return secret_in(browser.submit("/account", "/account/tokens", label=label))


def test_a_change_of_role_applies_to_an_open_session(office):
    add_machines(office, "Dozer")
    admin = office.admin()
    person = office.added(admin, "farm", "owner", owner="Dozer", monitor="Quarry")
    assert machines_of(person) == ["Dozer"]
    admin.submit("/users/edit?name=farm", role="monitor", owner="Dozer", monitor="Quarry")
    assert machines_of(person) == ["Dozer", MACHINE]


def test_over_a_thousand_machines_with_any_ids_can_be_ticked(office):
    ids = [*AWKWARD, *(f"Truck {number}" for number in range(1000))]
    add_machines(office, *ids)
    admin = office.admin()
    form = admin.get("/users/new").text
    assert "<script>" not in form
    values = [html.unescape(value) for value in re.findall('name="owner" value="([^"]*)"', form)]
    assert "\n" not in "".join(values)
    listed = admin.submit("/users/new", name="<script>", role="owner", owner=values)
    assert "<script>" not in listed.text
    assert admin.get("/api/v1/users").json()["items"][0]["assigned"] == sorted([*ids, MACHINE])


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({"name": "ADMIN", "role": "owner"}, "already someone"),
        ({"name": "two\nlines", "role": "owner"}, "on one line"),
        ({"name": "farm", "role": "owner", "owner": "Loader 2"}, "no machine"),
        ({"name": "farm", "role": "monitor", "monitor": quote(MACHINE)}, "no site"),
        ({"name": "farm", "role": "chief"}, "Choose a role"),
    ],
)
def test_a_slip_adds_nobody(office, fields, text):
    admin = office.admin()
    response = admin.submit("/users/new", **fields)
    assert (response.status_code, text in response.text) == (422, True)
    assert admin.get("/api/v1/users").json()["total"] == 1


def test_a_withdrawn_machines_id_does_not_bring_its_owner_along(office, sender):
    add_machines(office, "Dozer")
    owner = office.added(office.admin(), "farm", "owner", owner=["Dozer", quote(MACHINE)])
    with office.database.write() as connection:
        withdraw_machine(connection, "Dozer")
    logged = sender.rows(tables.changes)[-1]
    add_machines(office, "Dozer")
    assert machines_of(owner) == [MACHINE]
    assert (logged.earlier["assigned"], logged.later["assigned"]) == (["Dozer", MACHINE], [MACHINE])


@pytest.mark.parametrize("change", [{"role": "monitor"}, {"role": "admin", "disabled": "on"}])
def test_the_last_admin_stays_until_another_can_sign_in(office, change):
    admin = office.admin()
    link = secret_in(admin.submit("/users/new", name="second", role="admin"))
    assert "last admin" in admin.submit("/users/edit?name=admin", **change).text
    office.browser().follow(link)
    assert admin.submit("/users/edit?name=admin", **change).status_code == 303
    assert admin.get("/api/v1/users").status_code in (401, 403)


def test_disabling_ends_everything_and_enabling_revives_only_the_password(office):
    admin = office.admin()
    owner = office.added(admin, "farm", "owner")
    program = office.program(token_of(owner))
    link = secret_in(admin.submit("/account", "/users/link?name=farm"))
    admin.submit("/users/edit?name=farm", role="owner", disabled="on")
    assert office.browser().sign_in("farm").status_code == 422
    admin.submit("/users/edit?name=farm", role="owner")
    assert (owner.who(), program.who(), owner.get(link).status_code) == (None, None, 404)
    assert office.browser().sign_in("farm").status_code == 303


def test_a_link_expires_after_a_week(office, monkeypatch):
    link = secret_in(office.admin().submit("/users/new", name="farm", role="owner"))
    assert office.browser().get(link).status_code == 200
    monkeypatch.setattr(credentials, "now_ms", lambda: now_ms() + 7 * DAY_MS)
    assert office.browser().get(link).status_code == 404


def test_a_link_sets_its_own_persons_password_and_ends_their_sessions(office):
    admin = office.admin()
    earlier, later = office.added(admin, "farm", "owner"), office.browser()
    later.follow(secret_in(admin.submit("/account", "/users/link?name=farm")), "admin", NEW_PASSWORD)
    assert (earlier.who(), later.who(), admin.who()) == (None, "farm", "admin")


def test_a_new_password_needs_the_old_and_ends_other_sessions(office):
    here, there = office.admin(), office.browser()
    there.sign_in("admin")
    new = {"password": NEW_PASSWORD, "again": NEW_PASSWORD}
    for slip in ({"current": "wrong"}, {"current": PASSWORD, "again": "mistyped words"}):
        assert here.submit("/account", "/account/password", **new | slip).status_code == 422
    assert there.who() == "admin"
    here.submit("/account", "/account/password", current=PASSWORD, **new)
    assert (here.who(), there.who()) == ("admin", None)
    assert there.sign_in("admin").status_code == 422
    assert there.sign_in("admin", NEW_PASSWORD).status_code == 303


def test_a_token_is_shown_once_and_only_its_holder_revokes_it(office):
    admin = office.admin()
    other, token = office.added(admin, "farm", "owner"), token_of(admin)
    assert token not in admin.get("/account").text + admin.get("/api/v1/account/tokens").text
    assert other.submit("/account", "/account/tokens/revoke?label=export").status_code == 404
    assert office.program(token).who() == "admin"
    assert office.browser(cookies={"cleanhours_session": token}).who() is None
    admin.submit("/account", "/account/tokens/revoke?label=export")
    assert office.program(token).who() is None


def test_changes_are_logged_and_no_secret_is_stored(office, sender):
    admin = office.admin()
    token = token_of(admin)
    program = office.program(token)
    link = program.post("/api/v1/users", json={"name": "farm", "role": "owner"}).json()["link"]
    program.put("/api/v1/users?name=farm", json={"role": "owner", "assigned": [MACHINE], "disabled": False})
    program.put("/api/v1/account/password", json={"current": PASSWORD, "new": NEW_PASSWORD})
    logged = [row for row in sender.rows(tables.changes) if row.actor == "admin"]
    kinds = ["users", "passwords", "tokens", "users", "password_links", "users", "passwords"]
    assert [row.kind for row in logged] == kinds
    assert "argon2" not in str(logged)
    stored = str([sender.rows(table) for table in (tables.changes, tables.users, tables.credentials)])
    secrets = [token, link.partition("code=")[2], PASSWORD, NEW_PASSWORD]
    assert [secret for secret in secrets if secret in stored] == []
