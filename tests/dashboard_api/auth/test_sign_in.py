import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from unittest.mock import Mock

import pytest
from argon2 import Type, extract_parameters
from fastapi import HTTPException

from cleanhours.core.time import now_ms
from dashboard_api.auth import credentials, passwords
from dashboard_api.auth.attempts import AttemptLimiter
from dashboard_api.auth.cookies import own_path
from tests.support.office import PASSWORD

DAY_MS = 86_400_000


def test_the_first_admin_comes_by_the_latest_link_and_only_once(office):
    browser = office.browser()
    assert "cleanhours serve" in browser.get("/sign-in").text
    earlier, link = office.first_link(), office.first_link()
    assert browser.get(earlier).status_code == browser.get("/welcome").status_code == 404
    assert browser.get(link).headers["referrer-policy"] == "no-referrer"
    browser.follow(link, "Peña")
    assert browser.get("/api/v1/account").json() == {"name": "Peña", "role": "admin"}
    assert office.browser().get(link).status_code == 404
    assert office.first_link() is None


@pytest.mark.parametrize("password", ["eleven char", "a" * 20, "Administrator", "abcde" * 52])
def test_a_weak_password_is_refused_and_the_link_stays_good(office, password):
    browser, link = office.browser(), office.first_link()
    assert browser.follow(link, "administrator", password).status_code == 422
    assert browser.follow(link, "administrator").status_code == 303


def test_signing_in_leads_back_and_signing_out_ends_the_session_on_the_server(office):
    office.admin()
    browser = office.browser()
    form = browser.get("/account?done=x").headers["location"]
    assert browser.sign_in(" Admin", page=form).headers["location"] == "/account?done=x"
    copy = office.browser(cookies=dict(browser.cookies))
    assert copy.who() == "admin"
    browser.submit("/account", "/sign-out")
    assert (browser.who(), copy.who()) == (None, None)


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_the_session_cookie_is_guarded_and_expires(office, monkeypatch, scheme):
    office.admin()
    browser = office.browser(base_url=f"{scheme}://testserver")
    flags = set(browser.sign_in("admin").headers["set-cookie"].split("; "))
    assert {"HttpOnly", "SameSite=lax", "Max-Age=2592000"} <= flags
    assert ("Secure" in flags) == (scheme == "https")
    for days, name in ((29, "admin"), (31, None)):
        monkeypatch.setattr(credentials, "now_ms", Mock(return_value=now_ms() + days * DAY_MS))
        assert browser.who() == name


def test_an_unknown_name_gets_the_same_page_for_the_same_work(office, monkeypatch):
    office.admin()
    hasher, browser, pages = Mock(wraps=passwords._hasher), office.browser(), []
    monkeypatch.setattr(passwords, "_hasher", hasher)
    for count, name in enumerate(("admin", "ghost"), 1):
        response = browser.sign_in(name, "not the password")
        pages.append((response.status_code, response.text.replace(f'value="{name}"', "")))
        assert len(hasher.method_calls) == count
    assert pages[0] == pages[1]
    assert browser.who() is None


@pytest.mark.parametrize("name", ["admin", "ghost"])
def test_ten_wrong_passwords_close_a_name_from_every_address(office, name):
    office.admin()
    for number in range(10):
        assert office.browser(f"192.0.2.{number}").sign_in(name, "wrong").status_code == 422
    refused = office.browser("192.0.2.99").sign_in(name.upper())
    assert refused.status_code == 429
    assert "Try again in 15 min" in refused.text
    assert 0 < int(refused.headers["retry-after"]) <= 900


def test_thirty_wrong_passwords_close_an_address_and_no_other(office):
    office.admin()
    browser = office.browser("2001:db8::1")
    assert {browser.sign_in(f"name {number}").status_code for number in range(30)} == {422}
    assert office.browser("2001:db8::2").sign_in("admin").status_code == 429
    assert office.browser("2001:db8:0:1::1").sign_in("admin").status_code == 303


def test_right_passwords_are_not_counted_and_wrong_ones_are_forgotten():
    clock_s = Mock(return_value=0)
    attempts = AttemptLimiter(clock_s)
    for is_right in [True] * 40 + [False] * 10:
        assert attempts.check("a", "", Mock(return_value=is_right)) == is_right
    clock_s.return_value = 899
    with pytest.raises(HTTPException, match="1 min"):
        attempts.check("a", "", lambda: True)
    clock_s.return_value = 900
    assert attempts.check("a", "", lambda: True)


def test_a_crowd_is_turned_away_while_two_passwords_are_hashed(monkeypatch):
    finish = threading.Event()
    hasher = Mock(hash=Mock(side_effect=lambda _: finish.wait(30)))
    monkeypatch.setattr(passwords, "_hasher", hasher)
    with ThreadPoolExecutor(11) as pool:
        guesses = [pool.submit(passwords.matches, "guess", None) for _ in range(11)]
        first, hashing = next(as_completed(guesses)), hasher.hash.call_count
        finish.set()
    assert first.exception().status_code == 429
    assert hashing <= 2
    assert hasher.hash.call_count == 10


def test_a_password_is_argon2id_and_matches_however_its_accents_are_composed():
    stored = passwords.hash_new("la pe\u00f1a del norte", "admin")
    assert (extract_parameters(stored).type, extract_parameters(stored).memory_cost) == (Type.ID, 65536)
    assert passwords.matches("la pen\u0303a del norte", stored)


def test_forms_before_sign_in_refuse_another_site(office):
    link, browser = office.first_link(), office.browser()
    fields = {"code": link.partition("=")[2], "name": "admin", "password": PASSWORD, "again": PASSWORD}
    browser.get(link)
    assert browser.post("/welcome", data=fields | {"csrf": "0" * 64}).status_code == 403
    browser.follow(link, "admin")
    assert office.browser().post("/sign-in", data=fields).status_code == 403
    assert office.browser(headers={"Sec-Fetch-Site": "same-site"}).sign_in("admin").status_code == 403


@pytest.mark.parametrize(
    "target",
    ["//other.invalid", "/\\other.invalid", "/\t/other.invalid", "https://other.invalid", "", "/a\n"],
)
def test_next_never_leaves_the_server(target):
    assert own_path(target) == "/"


def test_a_foreign_next_leads_to_the_fleet(office):
    page = "/sign-in?next=//other.invalid"
    assert office.admin().get(page).headers["location"] == "/"
    assert office.browser().sign_in("admin", page=page).headers["location"] == "/"


@pytest.mark.parametrize(
    ("referer", "back"),
    [
        ("http://testserver/nrcs372/edit?id=1&section=about", "/nrcs372/edit?id=1&section=about"),
        ("http://testserver/nrcs372/plans/decide?id=1&number=1", "/"),
        ("http://other.invalid/account", "/"),
        ("http://testserver//other.invalid", "/"),
        ("", "/"),
    ],
)
def test_a_form_sent_after_the_sign_in_ended_is_said_to_be_unsaved(office, referer, back):
    office.admin()
    browser = office.browser()
    sent = browser.post("/nrcs372/edit?id=1&section=about", data={"name": "A"}, headers={"Referer": referer})
    assert "Nothing was saved" in browser.get(sent.headers["location"]).text
    assert "Nothing was saved" not in browser.get(browser.post("/sign-out").headers["location"]).text
    assert browser.sign_in("admin", page=sent.headers["location"]).headers["location"] == back
