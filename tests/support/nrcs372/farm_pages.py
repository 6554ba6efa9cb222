"""A farm with one machine, and its pages used as a browser without JavaScript uses them."""

from html.parser import HTMLParser

import pytest
from fastapi.testclient import TestClient

from dashboard_api.services.backend import Backend
from ingest.domain.fleet import Engine, Machine, Site
from ingest.store import registry, tables
from ingest.store.database import Database
from ingest.timeseries.readers import SqlSeries
from programmes.nrcs372.domain.plan_content import digest
from programmes.nrcs372.store import plans, projects
from programmes.nrcs372.store import tables as project_tables
from tests.support.office import app_for
from tests.support.web import secret_for

MACHINE = "Tractor 7"


class Shown(HTMLParser):
    """A page's words, and what its forms would send."""

    def __init__(self, response):
        super().__init__()
        assert response.status_code == 200, response.text
        self.url, self.html = response.url, response.text
        self.values, self.invalid, self.tags, self._words, self._open = {}, set(), [], [], None
        self.feed(response.text)
        self.text = " ".join("".join(self._words).split())

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        self.tags.append((tag, attrs))
        if attrs.get("aria-invalid"):
            self.invalid.add(attrs["name"])
        if tag == "input":
            self.values[attrs["name"]] = attrs["value"]
        elif tag in ("select", "textarea"):
            self._open = tag, attrs["name"]
        elif tag == "option" and self._open and ("selected" in attrs or self._open[1] not in self.values):
            self.values[self._open[1]] = attrs["value"]

    def handle_data(self, data):
        if self._open and self._open[0] == "textarea":
            self.values[self._open[1]] = data.removeprefix("\n")
        self._words.append(data)

    def handle_endtag(self, tag):
        if tag in ("select", "textarea"):
            self._open = None


class Farm:
    def __init__(self, database):
        self.database, self.backend = database, Backend(database, SqlSeries(database))
        self._app = app_for(self.backend)
        with database.write() as connection:
            registry.put_site(connection, Site("River Farm", "America/Phoenix"))
            engine = Engine(type="tractor", engine_year=1985, rated_hp=150)
            registry.put_machine(connection, Machine(MACHINE, "River Farm", engine))
        self.client = self.client_of("owner", "owner", MACHINE)

    def client_of(self, name, role, *assigned):
        token = secret_for(self.database, name, role, assigned)
        return TestClient(self._app, headers={"Authorization": f"Bearer {token}"})

    def add(self, content, is_accepted=False):
        with self.database.write("admin") as connection:
            project = projects.create(connection, MACHINE, content)
            if is_accepted:
                sha256 = digest(plans.to_accept(project).text())
                signed = {"decided_by": "The office", "signed_by": "The producer", "decided_on": "2023-12-01"}
                plans.accept(connection, project.id, plans.Acceptance(sha256=sha256, **signed))
        return project.id

    def content(self, project_id):
        with self.database.read() as connection:
            return projects.load(connection, project_id).content

    def open(self, path, **query):
        return Shown(self.client.get(path, params=query or None))

    def form(self, project_id, section):
        return self.open("/nrcs372/edit", id=project_id, section=section)

    def send(self, form, typed=None, **more):
        return Shown(self.client.post(form.url, data=form.values | (typed or {}) | more))


@pytest.fixture(name="one_farm", scope="module")
def one_farm_fixture(tmp_path_factory):
    with Database(tmp_path_factory.mktemp("farm")) as database:
        yield Farm(database)


@pytest.fixture(name="farm")
def farm_fixture(one_farm):
    """Emptied, which is quicker than a new database."""
    with one_farm.database.write() as connection:
        for table in (
            project_tables.project_drafts,
            project_tables.project_plans,
            project_tables.attachments,
            project_tables.projects,
            tables.changes,
        ):
            connection.execute(table.delete())
    app_for(one_farm.backend)
    return one_farm
