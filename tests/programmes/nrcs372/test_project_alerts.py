"""Destroyed engines that come back, and the services of a maintenance plan."""

from datetime import date

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import event

from dashboard_api.services.backend import Backend
from ingest.alerts import notify
from ingest.alerts.store import list_alerts
from ingest.alerts.watcher import AlertWatcher
from ingest.domain.fleet import Engine, Estimate, Machine, Maintenance, Reading
from ingest.imports.columns import TableKind
from ingest.imports.tables import import_table
from ingest.sources.can_log import import_can_log
from ingest.store import registry, tables
from ingest.timeseries.readers import SqlSeries
from programmes.nrcs372.alerts import DestroyedRegister
from programmes.nrcs372.services.inventory import project_inventory
from programmes.nrcs372.services.standing import standing_of
from programmes.nrcs372.store import projects
from programmes.nrcs372.store.upkeep import service_states
from tests.support.can_logs import log
from tests.support.nrcs372.accepted import accept
from tests.support.nrcs372.pdfs import page_texts
from tests.support.nrcs372.variants import repower
from tests.support.office import app_for
from tests.support.sender import MACHINE, MARCH_MS, record
from tests.support.web import secret_for

TRACTOR, SERIAL = "Tractor 7", "RG6466-001"
UNDISPOSED = {"disposal": {}, "proposal__old__serial": "OTHER-55"}


class Farm:
    """TRACTOR has the project. MACHINE is someone else's, and has the gateway."""

    def __init__(self, sender):
        self.database = sender.database
        self.watcher = AlertWatcher(self.database, lambda _: {})
        self.put_machine(TRACTOR)
        with self.database.write() as connection:
            notify.add_target(connection, "json://127.0.0.1:9", MARCH_MS)  # Nothing here sends.

    def put_machine(self, name, serial=None, old_serial=None):
        engine, old = (Engine(method="in-use", pm_g_h=1, serial=one) for one in (serial, old_serial))
        machine = Machine(name, "Quarry", engine, *((old, date(2024, 1, 15)) if old_serial else ()))
        with self.database.write() as connection:
            registry.put_machine(connection, machine, registry.load_machines(connection).get(name))

    def start(self, machine=TRACTOR, **changes):
        with self.database.write() as connection:
            return projects.create(connection, machine, repower(**changes))

    def change(self, project, **changes):
        with self.database.write() as connection:
            projects.replace_content(connection, projects.load(connection, project.id), repower(**changes))

    def enter(self, *entries):
        with self.database.write() as connection:
            for entry in entries:
                registry.change_entries(connection, added=[entry])

    def alerts(self, kind="destroyed_engine"):
        """The open ones, after the watcher has done all that it finds due."""
        self.watcher._watch()
        while self.watcher._due:
            self.watcher._watch()
        with self.database.read() as connection:
            return {alert.machine: alert.text for alert in list_alerts(connection) if alert.kind == kind}


@pytest.fixture
def farm(sender):
    farm = Farm(sender)
    yield farm
    farm.watcher._leader.close()


def told(sender):
    return [row.title for row in sender.rows(tables.notifications) if "Destroyed" in row.title]


def test_a_serial_registered_again_is_told_once_and_closes_when_corrected(farm, sender):
    farm.put_machine(TRACTOR, "PE6068-777", old_serial=SERIAL)
    farm.start()
    assert farm.alerts() == {}
    farm.put_machine(MACHINE, "rg 6466.001")
    assert list(farm.alerts()) == [MACHINE]
    for hidden in (TRACTOR, "roject", "2024-01-20"):
        assert hidden not in farm.alerts()[MACHINE]
    AlertWatcher(sender.database, lambda _: {}).check_history(MACHINE, MARCH_MS)  # As another process would.
    assert told(sender) == ["Loader 1: Destroyed engine is back"]
    farm.put_machine(MACHINE, "RG6466-002")
    assert farm.alerts() == {}


def test_a_destruction_entered_later_finds_the_bus_and_its_correction_clears_it(farm, sender):
    sender.send(record(0, identity={"serial": "rg6466001"}))
    assert farm.alerts() == {}
    project = farm.start(disposal__disposed_on="2024-03-03")
    assert "bus gave rg6466001, last on 2024-03-04" in farm.alerts()[MACHINE]
    farm.change(project, disposal__disposed_on="2024-03-04")  # It may have run on its last day.
    assert farm.alerts() == {}
    farm.change(project)
    assert list(farm.alerts()) == [MACHINE]
    farm.change(project, proposal__old__serial="RG6466-010")
    assert farm.alerts() == {}


def test_a_record_that_arrives_later_is_found_by_its_vin(farm, sender):
    farm.start()
    assert farm.alerts() == {}
    sender.send(record(0, identity={"vin": SERIAL}))
    farm.watcher.check_history(MACHINE, MARCH_MS)
    assert list(farm.alerts()) == [MACHINE]


def test_imported_machines_and_logs_are_compared_too(farm, tmp_path):
    farm.start(proposal__old__serial="AB-123")
    table, recording = tmp_path / "machines.csv", tmp_path / "shift.log"
    table.write_text("id,site,pm_g_h,serial\nPump,Quarry,5,ab123\n")
    import_table(farm.database, TableKind.MACHINES, table)
    assert list(farm.alerts()) == ["Pump"]
    start_s = MARCH_MS // 1000
    component_id = f"({start_s + 60}.000000) can0 18FEEB00#{b'**AB123*'.hex().upper()}\n"  # PGN 65259
    recording.write_text(log(start_s, 60).rstrip() + "\n" + component_id + log(start_s + 61, 10))
    import_can_log(farm.database, recording, MACHINE)
    assert "bus gave AB123" in farm.alerts()[MACHINE]


def test_one_engine_destroyed_for_two_grants_alerts_both_and_names_neither_to_the_other(farm):
    farm.start()
    farm.start(MACHINE)
    alerts = farm.alerts()
    assert "old engine of project 1" in alerts[TRACTOR]
    assert "old engine of project 2" in alerts[MACHINE]
    assert not any(words in alerts[TRACTOR] for words in (MACHINE, "roject 2"))
    assert not any(words in alerts[MACHINE] for words in (TRACTOR, "roject 1"))


def test_which_uses_of_the_number_in_a_project_count(farm):
    first, other = farm.start(), farm.start(MACHINE, **UNDISPOSED)
    earlier = farm.start(**UNDISPOSED)

    def found():
        with farm.database.read() as connection:
            return [one.how for one in DestroyedRegister(connection).typed]

    farm.change(earlier, **UNDISPOSED, installation={"serial": SERIAL, "installed_on": "2010-05-01"})
    assert found() == []
    farm.change(other, **UNDISPOSED, installation={"serial": SERIAL, "installed_on": "2010-05-01"})
    assert found() == [f"{SERIAL} is the new engine of project 2."]
    displaced = {"method": "reuse", "displaced": {"serial": SERIAL}}
    farm.change(other, **UNDISPOSED | {"disposal": displaced})
    assert found() == [f"{SERIAL} is the displaced engine of project 2."]
    farm.change(other, **UNDISPOSED)
    farm.change(first, installation__serial=SERIAL)
    assert found() == [f"{SERIAL} is the new engine of project 1."]
    farm.change(first, proposal__old__serial="0000", installation__serial="0000")
    assert found() == []


def test_the_search_uses_the_indexes_and_a_quiet_round_reads_no_record(farm):
    farm.start()
    farm.alerts()
    asked = []
    with farm.database.read() as connection:
        event.listen(connection, "before_cursor_execute", lambda *call: asked.append(call[2:4]))
        assert farm.watcher._programmes[0].newly_affected(connection) == set()
        assert not any("records" in query for query, _ in asked)
        for machine in (None, MACHINE):
            DestroyedRegister(connection).heard(connection, machine)
        searches = [one for one in asked if "FROM records" in one[0]]
        assert len(searches) == 4
        for query, values in searches if farm.database.is_sqlite else ():
            steps = str(connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {query}", values).all())
            assert "ix_records_serial" in steps or "ix_records_vin" in steps


def test_a_service_runs_on_measured_hours_and_is_told_once(farm):
    project = farm.start()

    def state():
        with farm.database.read() as connection:
            (oil,) = service_states(connection, project)
        return oil.hours_since, oil.due_in_hours

    farm.enter(
        Maintenance(TRACTOR, date(2023, 6, 1), "Oil change", interval_hours=100),  # Of the old engine.
        Reading(TRACTOR, date(2023, 12, 1), 900),
        Reading(TRACTOR, date(2024, 1, 15), 1000),
        Estimate(TRACTOR, date(2025, 1, 1), date(2025, 6, 30), 600),
    )
    assert state() == (None, None)
    farm.enter(Reading(TRACTOR, date(2024, 4, 1), 1249))
    assert (state(), farm.alerts("service_due")) == (pytest.approx((249, 1)), {})
    farm.enter(Reading(TRACTOR, date(2024, 4, 2), 1250))
    farm.start(disposal={})  # A second plan with the same job.
    assert farm.alerts("service_due") == {
        TRACTOR: "Oil change is due: 250 h have been measured since the installation, "
        "and its interval is 250 h."
    }
    farm.enter(
        Maintenance(TRACTOR, date(2024, 4, 2), "OIL  change"), Reading(TRACTOR, date(2024, 5, 1), 1290)
    )
    assert (state(), farm.alerts("service_due")) == (pytest.approx((40, 210)), {})


def test_an_entry_can_shorten_the_interval_and_a_later_replacement_ends_it(farm):
    farm.start()
    farm.enter(
        Maintenance(TRACTOR, date(2024, 2, 1), "Oil change", interval_hours=100),
        Reading(TRACTOR, date(2024, 2, 1), 0),
        Reading(TRACTOR, date(2024, 4, 1), 120),
    )
    assert farm.alerts("service_due")[TRACTOR].count("is due: 120 h") == 1
    farm.start(installation={"installed_on": "2024-06-01"}, **UNDISPOSED)
    assert farm.alerts("service_due") == {}


def test_the_projects_own_machine_is_told_how_to_enter_the_repower(farm):
    farm.start()
    for machine in (TRACTOR, MACHINE):
        farm.put_machine(machine, SERIAL)
    named = {machine: "Compare with the machine's entry" in text for machine, text in farm.alerts().items()}
    assert named == {TRACTOR: True, MACHINE: False}


def test_only_an_accepted_replacement_ends_an_accepted_plans_services(farm):
    first = farm.start()
    farm.enter(Reading(TRACTOR, date(2024, 1, 15), 0), Reading(TRACTOR, date(2024, 5, 1), 300))
    later = farm.start(installation={"installed_on": "2024-06-01"}, upkeep={}, **UNDISPOSED)
    for project, alerted in ((first, [TRACTOR]), (later, [])):
        with farm.database.write() as connection:
            accept(connection, project.id)
        assert list(farm.alerts("service_due")) == alerted


@pytest.mark.parametrize(("work", "was_done"), [("Changed the oil.", True), ("Hydraulic oil change", False)])
def test_a_service_counts_in_any_order_of_its_words(farm, work, was_done):
    project = farm.start()
    farm.enter(Maintenance(TRACTOR, date(2024, 4, 2), work))
    with farm.database.read() as connection:
        assert service_states(connection, project)[0].was_done == was_done


def standing(farm, project):
    with farm.database.read() as connection:
        return standing_of(connection, project)


def test_a_destroyed_engine_heard_on_a_bus_fails_its_project_and_warns_the_next(farm, sender):
    first = farm.start()
    with farm.database.write() as connection:
        accept(connection, first.id)
    assert standing(farm, first).disposal.status == "met"
    sender.send(record(0, identity={"make": "DEERE", "serial": SERIAL}))
    assert list(farm.alerts()) == [MACHINE]
    disposal = standing(farm, first).disposal
    assert (disposal.status, MACHINE in disposal.reason) == ("not_met", False)
    assert project_inventory(farm.database, first).not_met == ["The replaced engine is out of use for good"]
    client = TestClient(app_for(Backend(farm.database, SqlSeries(farm.database))))
    client.headers["Authorization"] = f"Bearer {secret_for(farm.database, 'clerk', 'admin', ())}"
    packet = " ".join(page_texts(client.get(f"/api/v1/nrcs372/packet?id={first.id}").content))
    assert "A requirement is not met" in packet
    assert f"number, {SERIAL}, is in use" in packet
    for machine, serial in ((MACHINE, "OTHER-55"), (TRACTOR, SERIAL)):  # By its bus, and by its proposal.
        second = farm.start(machine, disposal={}, proposal__old__serial=serial, installation={})
        assert (
            "records an engine of that number as destroyed"
            in client.get(f"/nrcs372/plans?id={second.id}").text
        )
        assert standing(farm, second).fails


@pytest.mark.parametrize(
    ("make", "is_same"), [("CMMNS", False), ("Kubota", False), ("John Deere", True), ("Bobcat", True)]
)
def test_another_engine_makers_number_is_no_match(farm, sender, make, is_same):
    farm.start()
    sender.send(record(0, identity={"make": make, "serial": SERIAL}))
    with farm.database.write() as connection:
        engine = Engine(make=make, method="in-use", pm_g_h=1, serial=SERIAL)
        registry.put_machine(connection, Machine("Pump", "Quarry", engine))
        registry.put_machine(connection, Machine("Mower", "Quarry", Engine(method="in-use", pm_g_h=1)))
    farm.start("Mower", disposal={}, proposal__old__make=make)
    assert set(farm.alerts()) == ({MACHINE, "Pump", "Mower"} if is_same else set())
