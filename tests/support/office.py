"""A server that is not the demo, and people who use it as a browser would."""

import html
import re
from functools import cache
from unittest.mock import patch

import pytest
from argon2 import PasswordHasher
from fastapi.testclient import TestClient

from dashboard_api.auth import passwords, people
from dashboard_api.auth.attempts import AttemptLimiter
from dashboard_api.runtime.app import create_app
from dashboard_api.services.backend import Backend
from ingest.timeseries.readers import SqlSeries

PASSWORD = "gravel kettle moon"


@cache
def _app():
    return create_app(None)


def app_for(backend):
    """One application for all tests, as its routes are slow to build."""
    app = _app()
    app.state.backend, app.state.attempts = backend, AttemptLimiter()
    return app


def secret_in(response):
    return html.unescape(re.search('id="secret">([^<]+)', response.text)[1])


class Browser(TestClient):
    def submit(self, form_page, action=None, **fields):
        csrf = re.search('name="csrf" value="([^"]+)"', self.get(form_page).text)[1]
        return self.post(action or form_page, data={"csrf": csrf} | fields)

    def sign_in(self, name, password=PASSWORD, page="/sign-in"):
        return self.submit(page, name=name, password=password)

    def follow(self, link, name="", password=PASSWORD):
        code = link.partition("code=")[2]
        return self.submit(link, "/welcome", code=code, name=name, password=password, again=password)

    def who(self):
        return self.get("/api/v1/account").json().get("name")


class Office:
    def __init__(self, database):
        self.database = database
        self.app = app_for(Backend(database, SqlSeries(database)))

    def browser(self, address="192.0.2.1", **options):
        return Browser(self.app, follow_redirects=False, client=(address, 50000), **options)

    def program(self, token):
        return self.browser(headers={"Authorization": f"Bearer {token}"})

    def first_link(self):
        with self.database.write() as connection:
            return people.first_admin_link(connection)

    def admin(self):
        browser = self.browser()
        assert browser.follow(self.first_link(), "admin").status_code == 303
        return browser

    def added(self, admin, name, role, **assigned):
        browser = self.browser()
        browser.follow(secret_in(admin.submit("/users/new", name=name, role=role, **assigned)))
        assert browser.who() == name
        return browser


def quick_hashing():
    return patch.object(passwords, "_hasher", PasswordHasher(time_cost=1, memory_cost=8, parallelism=1))


@pytest.fixture
def office(sender):
    with quick_hashing():
        yield Office(sender.database)
