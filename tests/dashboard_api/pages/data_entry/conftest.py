import html
import re

import pytest
from fastapi.testclient import TestClient

from dashboard_api.runtime.app import create_app
from dashboard_api.services.backend import Backend
from ingest.store.database import Database
from ingest.timeseries.readers import SqlSeries
from tests.support.web import secret_for

MACHINES = (
    "id,site,timezone,type,rated_hp,engine_year\n"
    "T1,Farm,America/Chicago,tractor,100,2005\nT1-secret,Quarry,UTC,tractor,100,2005\n"
)


@pytest.fixture(scope="module")
def app():
    """Building it takes longer than a test, so each test gives it a backend of its own."""
    return create_app(None)


@pytest.fixture
def database(tmp_path, app):
    with Database(tmp_path / "home") as database:
        app.state.backend = Backend(database, SqlSeries(database))
        yield database


@pytest.fixture
def person(app, database):
    def person(name, role, *assigned):
        token = secret_for(database, name, role, assigned)
        return TestClient(app, headers={"Authorization": f"Bearer {token}"})

    return person


@pytest.fixture
def admin(person):
    client = person("admin", "admin")
    assert client.post("/api/v1/imports/machines", content=MACHINES).json()["added"] == 2
    return client


@pytest.fixture
def owner(admin, person):
    return person("owner", "owner", "T1")


def entries(client, kind, machine="T1"):
    return client.get(f"/api/v1/entries/{kind}", params={"machine": machine}).json()["items"]


def values(client, kind, name, machine="T1"):
    return [entry["values"].get(name) for entry in entries(client, kind, machine)]


def note(page, field):
    return html.unescape(re.search(rf'<div id="{field}-note">(.*?)</div>', page.text, re.DOTALL)[1])


def action(page, path):
    return html.unescape(re.search(rf'action="({path}[^"]*)"', page.text)[1])


def as_a_browser_sends(page):
    """The fields of the page's form that posts, with its confirmation if it asks for one."""
    form = re.search(r'<form class="card entry.*?</form>', page.text, re.DOTALL)[0]
    fields = {}
    for tag in re.findall(r"<(?:input|button)[^>]* name=[^>]*>", form):
        if 'type="file"' in tag:
            continue
        fields[re.search(r' name="(\w+)"', tag)[1]] = html.unescape(re.search(r' value="([^"]*)"', tag)[1])
    for name, options in re.findall(r'<select[^>]* name="(\w+)"(.*?)</select>', form, re.DOTALL):
        fields[name] = re.search(r'value="([^"]*)" selected', options)[1]
    return fields
