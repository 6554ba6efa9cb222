"""A machine with one of everything on record, the people who may see it, and those who may not."""

import shutil
from datetime import date
from functools import cache

from fastapi.testclient import TestClient

from cleanhours.protocol.keys import PrivateKey, public_key_text
from dashboard_api.auth import credentials, passwords, users
from dashboard_api.auth.credentials import CredentialKind
from dashboard_api.auth.viewer import SESSION_COOKIE
from dashboard_api.services.backend import Backend
from ingest.alerts import notify
from ingest.domain.fleet import (
    Absence,
    Device,
    Engine,
    Estimate,
    FuelTicket,
    Machine,
    Maintenance,
    Reading,
    Site,
    Stay,
    Waiver,
)
from ingest.recovery.copying import copy_tables
from ingest.recovery.snapshots import snapshot_sqlite
from ingest.store import gateways, registry, tables
from ingest.store.database import Database
from ingest.timeseries.readers import SqlSeries
from programmes.nrcs372.store import projects
from tests.support import nrcs372_routes, route_rows
from tests.support import sender as quarry
from tests.support.can_logs import log
from tests.support.enrolment_requests import signed_requests
from tests.support.nrcs372.examples import REPOWER
from tests.support.office import PASSWORD, app_for
from tests.support.sticks import stick_file
from tests.support.web import secret_for

MACHINE, SPARE, SITE = "Zircon Dozer", "Zircon Spare", "Xanadu Pit"
VISITOR = "Zircon Rental"  # It has a stay, and so the monitor sees it only in part.
PEOPLE = {
    "admin": ("admin", ()),
    "owner": ("owner", (MACHINE, SPARE, VISITOR, "Roller 7")),
    "monitor": ("monitor", (SITE,)),
    "neighbour": ("owner", ("Roller 7",)),  # At the same site.
    "other owner": ("owner", (quarry.MACHINE,)),
    "other monitor": ("monitor", ("Quarry",)),
}
HIDDEN_FROM = {
    "nobody": ("Zircon", "Xanadu"),
    "neighbour": ("Zircon",),
    "other owner": ("Zircon", "Xanadu"),
    "other monitor": ("Zircon", "Xanadu"),
}
UNSENT_TARGET = "json://127.0.0.1:9"  # No alert watcher runs here.

_CACHES = ("usage_days", "summaries")
_CONTENTS = [
    f"SELECT * FROM {table.name} ORDER BY {', '.join(table.primary_key.columns.keys())}"
    for table in tables.metadata.sorted_tables
    if table.name not in _CACHES
]


class StopsAfterOneEvent:
    """TestClient waits for a response to end."""

    asked = 0

    def is_set(self):
        self.asked += 1
        return self.asked > 1


def copy(source, target):
    if source.is_sqlite and target.is_sqlite:
        snapshot_sqlite(source.path, target.path)  # Much the quicker.
        return
    with source.read() as reading, target.write() as writing:
        copy_tables(reading, writing, tables.metadata)


class World:
    def __init__(self, sender):
        self.database = sender.database
        sender.send(*map(quarry.record, range(3)))
        self._register()
        self.enrolment, self.renewal = signed_requests(sender)
        self.sessions = {
            name: secret_for(self.database, name, role, assigned, CredentialKind.SESSION)
            for name, (role, assigned) in PEOPLE.items()
        }
        with self.database.write() as connection:
            for name in PEOPLE:
                users.set_password_hash(connection, name, passwords.hash_new(PASSWORD, name))
                credentials.issue(connection, CredentialKind.TOKEN, name, label="export")
            self.link_code = credentials.issue(connection, CredentialKind.LINK, "other owner")
        self.client = TestClient(self._new_app(), follow_redirects=False, client=("127.0.0.1", 1))
        self.can_log = log(quarry.MARCH_MS // 1000, 120)
        self._as_admin("POST", "/api/v1/imports/can-log", params={"machine": MACHINE}, content=self.can_log)
        for who, subject in (("owner", {"machine": MACHINE}), ("admin", {"site": SITE})):
            assert self.ask(who, "POST", "/api/v1/issued", params=subject | {"to": "2024-03"}).is_success
        closing = {"site": SITE, "month": "2024-02", "allow_missing": True}
        self._as_admin("POST", "/api/v1/closings", params=closing)
        self.first_id = cache(self._first_id)
        self._saved = Database.scratch(self.database.home.with_name(f"{self.database.home.name}-saved"))
        copy(self.database, self._saved)
        self._saved_contents = self._contents()

    def ask(self, who, method, path, with_csrf=True, **request):
        """With a session, as a browser would."""
        headers = {"Cookie": f"cleanhours_form={'0' * 64}"}
        if secret := self.sessions.get(who):
            headers["Cookie"] += f"; {SESSION_COOKIE}={secret}"
            if with_csrf:
                headers["X-CSRF-Token"] = credentials.digest(f"csrf {secret}")
        self.client.app.state.backend.stopping = StopsAfterOneEvent()
        return self.client.request(method, path, headers=headers, **request)

    def _first_id(self, path, **query):
        return self._as_admin("GET", f"/api/v1/{path}", params=query).json()["items"][0]["id"]

    def undo(self):
        """Puts everything back, and returns whether anything had changed."""
        shutil.rmtree(self.database.path.parent / "uploads", ignore_errors=True)
        if self._contents() == self._saved_contents:
            return False
        copy(self._saved, self.database)
        self._new_app()
        return True

    def close(self):
        self._saved.close()

    def _new_app(self):
        return app_for(Backend(self.database, SqlSeries(self.database)))

    def _as_admin(self, method, path, **request):
        response = self.ask("admin", method, path, **request)
        assert response.is_success, response.text
        return response

    def _contents(self):
        with self.database.read() as connection:
            return [connection.exec_driver_sql(query).all() for query in _CONTENTS]

    def _register(self):
        with self.database.write() as connection:
            registry.put_site(connection, Site(SITE, "America/Denver"))
            for machine in (MACHINE, SPARE, VISITOR, "Roller 7"):
                registry.put_machine(connection, Machine(machine, SITE, Engine(method="in-use", pm_g_h=12)))
            for entry in (
                Device(MACHINE, "DPF", date(2024, 1, 1), pm_pct=90),
                Estimate(MACHINE, date(2024, 1, 1), date(2024, 1, 31), 80),
                Absence(MACHINE, date(2024, 1, 8), date(2024, 1, 9)),
                Reading(MACHINE, date(2024, 2, 1), 100),
                Maintenance(MACHINE, date(2024, 2, 1), "Oil change"),
                Waiver(MACHINE, SITE, date(2024, 1, 1), date(2024, 1, 9)),
                FuelTicket("500", date(2024, 1, 20), 90, MACHINE),
                FuelTicket("501", date(2024, 1, 20), 900, site=SITE),
                Stay(VISITOR, SITE, date(2024, 2, 1), date(2024, 2, 9)),
            ):
                registry.change_entries(connection, added=[entry])
            key = PrivateKey.generate()
            gateways.register_gateway(connection, "Zircon-gate", MACHINE, public_key_text(key))
            self.usb_file = stick_file("Zircon-gate", key, quarry.record(0)).decode()
            alert = {"machine": MACHINE, "kind": "high_soot", "subject": "", "text": "Soot is high."}
            connection.execute(tables.alerts.insert().values(opened_ms=quarry.MARCH_MS, **alert))
            notify.add_target(connection, UNSENT_TARGET, quarry.MARCH_MS)
            for _ in (nrcs372_routes.OPEN, nrcs372_routes.ACCEPTED):
                projects.create(connection, MACHINE, REPOWER)
            for module in route_rows.modules():
                if hasattr(module, "prepare"):
                    module.prepare(connection, self)
