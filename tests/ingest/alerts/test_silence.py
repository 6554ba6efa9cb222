"""Day 0 is Monday 2024-03-04, and every site is on UTC."""

from dataclasses import replace
from datetime import date, timedelta

import pytest

from dashboard_api.auth.users import Role, User, visible_to
from dashboard_api.services.alerts import alerts_of as alerts_seen
from ingest.alerts import notify
from ingest.alerts.audience import WITHHELD
from ingest.alerts.manager import AlertManager
from ingest.alerts.states import AlertCondition
from ingest.alerts.store import AlertKind, list_alerts
from ingest.alerts.watcher import AlertWatcher
from ingest.domain.fleet import Absence, Estimate, Reading, Site, Stay
from ingest.domain.telematics import AssetData, AssetHeader, CounterValue
from ingest.store import registry, tables
from ingest.store.telematics.documents import MakersDocument
from ingest.store.telematics.intake import store_telematics
from tests.support.alerts import alerts_of
from tests.support.sender import DAY_MS, HOUR_MS, MACHINE, MARCH_MS, MINUTE_MS, record
from tests.support.world import UNSENT_TARGET

OPEN, CLOSED = ("no_data", True), ("no_data", False)


def day(number):
    return date(2024, 3, 4) + timedelta(number)


def noon_ms(number):
    return MARCH_MS + number * DAY_MS + 12 * HOUR_MS


def stay(first, last=None, site="Quarry", contractor=None):
    return Stay(MACHINE, site, day(first), None if last is None else day(last), contractor)


class Job:
    def __init__(self, sender):
        self.sender, self.database = sender, sender.database
        self.watcher = AlertWatcher(self.database, lambda _: {}, started_ms=0)
        with self.database.write() as connection:
            registry.put_site(connection, Site("Mine", "UTC"))

    def enter(self, *entries):
        with self.database.write() as connection:
            for entry in entries:
                registry.change_entries(connection, added=[entry])

    def change(self, silent_days=None, **fields):
        with self.database.write() as connection:
            file = registry.load_file(connection, MACHINE)
            registry.put_machine(connection, replace(file.machine, **fields), file.machine)
            registry.put_site(connection, replace(file.site, silent_days=silent_days), file.site)

    def on(self, number):
        self.watcher.check_history(MACHINE, noon_ms(number))
        return alerts_of(self.database)

    def gateway_on(self, number):
        self.watcher.check_states(noon_ms(number))
        return alerts_of(self.database)

    def text(self):
        with self.database.read() as connection:
            return list_alerts(connection)[0].text

    def seen_at(self, site):
        """The texts of the open and the closed alerts that its monitor gets."""
        with self.database.read() as connection:
            visible = visible_to(connection, User("monitor", Role.MONITOR, (site,)))
            listed = registry.select_machines(connection, visible, in_part=True)
            found = [alerts_seen(connection, listed, visible, is_open) for is_open in (True, False)]
        return [alert.text for alerts in found for alert in alerts]

    def add_targets(self, *contractors):
        with self.database.write() as connection:
            for contractor in contractors:
                notify.add_target(connection, UNSENT_TARGET, 0, contractor)

    def messages(self, contractor):
        """After the first, which tries the address."""
        with self.database.read() as connection:
            (target,) = (one.id for one in notify.list_targets(connection) if one.contractor == contractor)
        rows = sorted(self.sender.rows(tables.notifications), key=lambda row: row.id)
        return [(row.title, row.body) for row in rows if row.target == target][1:]


@pytest.fixture
def job(sender):
    return Job(sender)


def test_it_opens_after_fourteen_whole_days_and_closes_with_a_reading(job):
    job.enter(stay(0), Reading(MACHINE, day(4), 100))
    assert job.on(18) == []
    assert job.on(19) == job.on(40) == [OPEN]
    assert job.text().startswith("Nothing has come from it at Quarry since 2024-03-08.")
    job.enter(Reading(MACHINE, day(40), 200))
    assert job.on(41) == [CLOSED]


def test_one_that_has_never_sent_anything_counts_from_its_arrival(job):
    job.enter(stay(0))
    assert (job.on(13), job.on(14)) == ([], [OPEN])
    assert "since it came on 2024-03-04" in job.text()


def test_records_and_estimates_are_data(job):
    job.enter(stay(0))
    job.sender.send(record(0), record(10 * 1440))
    assert job.on(24) == []
    job.enter(Estimate(MACHINE, day(11), day(100), 300))
    assert (job.on(99), job.on(114), job.on(115)) == ([], [], [OPEN])


@pytest.mark.parametrize(
    ("changes", "first_day_open"),
    [
        ({}, None),  # A farm's tractor.
        ({"contractor": "Acme"}, 15),
        ({"silent_days": 40}, 41),
        ({"contractor": "Acme", "silent_days": 0}, None),
        ({"contractor": "Acme", "retired": day(10)}, None),
    ],
)
def test_whom_a_sites_setting_covers(job, changes, first_day_open):
    job.change(**changes)
    job.enter(Reading(MACHINE, day(0), 100))
    assert next((number for number in (14, 15, 40, 41, 400) if job.on(number)), None) == first_day_open


def test_a_weekend_alone_is_no_silence(job):
    job.change(silent_days=1)
    job.enter(Reading(MACHINE, day(4), 100))
    assert (job.on(7), job.on(8)) == ([], [OPEN])


def test_an_absence_closes_it_and_the_count_begins_again_on_return(job):
    job.enter(stay(0), Absence(MACHINE, day(20), day(29)), Absence(MACHINE, day(50)))
    assert (job.on(19), job.on(20), job.on(43)) == ([OPEN], [CLOSED], [CLOSED])
    assert job.on(44) == [CLOSED, OPEN]
    assert job.on(50) == job.on(500) == [CLOSED, CLOSED]


def test_gateways_get_time_to_deliver_after_the_servers_own_outage(job):
    job.enter(stay(0))
    job.watcher = AlertWatcher(job.database, lambda _: {}, started_ms=noon_ms(30) - MINUTE_MS)
    assert (job.on(30), job.on(31)) == ([], [OPEN])


def test_a_move_that_is_entered_late_tells_neither_site_nor_contractor_of_the_other(job):
    first = stay(0, contractor="Acme")
    job.change(contractor="Bolt")
    job.enter(first)
    job.add_targets(None, "Acme", "Bolt")
    job.on(20)
    with job.database.write() as connection:
        registry.change_entries(connection, [first], [stay(0, 21, contractor="Acme"), stay(22, site="Mine")])
    assert job.on(40) == [CLOSED, OPEN]

    (at_quarry,), (at_mine,) = job.seen_at("Quarry"), job.seen_at("Mine")
    assert "at Quarry since it came on 2024-03-04" in at_quarry
    assert "at Mine since it came on 2024-03-26" in at_mine
    opened, closed = "Loader 1: No data", "Loader 1: No data (closed)"
    assert job.messages("Acme") == [
        (opened, at_quarry),
        (closed, f"This alert has closed. It said: {at_quarry}"),
    ]
    assert job.messages("Bolt") == [(opened, at_mine)]
    assert [title for title, _ in job.messages(None)] == [opened, closed, opened]


def test_a_contractor_is_sent_no_hours_from_elsewhere_and_nothing_once_it_has_gone(job):
    job.enter(stay(0, 9, "Mine", "Bolt"), stay(10, 19, contractor="Acme"))
    job.add_targets("Acme", "Bolt")
    for number, kind, text in (
        (12, AlertKind.SERVICE_DUE, "512 h have been run."),
        (12, AlertKind.HIGH_SOOT, "Soot is high."),
        (25, AlertKind.SERVICE_DUE, None),
    ):
        with job.database.write() as connection:
            condition = AlertCondition(kind, text, noon_ms(number))
            AlertManager(connection, MACHINE, noon_ms(number)).apply_verdict(condition)
    assert [body for _, body in job.messages("Acme")] == [WITHHELD, "Soot is high."]
    assert job.messages("Bolt") == []


@pytest.mark.parametrize(("arrival", "is_told"), [(-60, True), (3, False)])
def test_a_monitor_reads_of_unobserved_hours_only_if_all_were_there(job, arrival, is_told):
    job.enter(stay(arrival))
    job.sender.send(*(record(at * 1440, hour_meter=((0, hours, 0),)) for at, hours in ((0, 100), (4, 124))))
    job.on(5)
    job.on(12)
    (text,) = job.seen_at("Quarry")
    assert ("The hour meter shows" in text) == is_told


@pytest.mark.parametrize(
    "leave",
    [
        lambda job: job.enter(Absence(MACHINE, day(6))),
        lambda job: job.enter(stay(0, 5)),
        lambda job: job.change(retired=day(5)),
    ],
    ids=["absent with no end", "left", "retired"],
)
def test_a_gateway_is_not_silent_once_its_machine_has_gone(job, leave):
    job.sender.send(record(0), received_ms=MARCH_MS)
    assert job.gateway_on(5) == [("gateway_silent", True)]
    leave(job)
    assert job.gateway_on(6) == job.gateway_on(90) == [("gateway_silent", False)]


@pytest.mark.parametrize("before", [[stay(10)], [Absence(MACHINE, day(-3), day(9))]])
def test_a_gateways_silence_counts_from_arrival_if_it_was_last_heard_elsewhere(job, before):
    job.sender.send(record(0), received_ms=MARCH_MS)
    job.enter(*before)
    assert (job.gateway_on(13), job.gateway_on(14)) == ([], [("gateway_silent", True)])
    assert "for 4 days" in job.text()


def test_a_value_from_its_maker_is_data(job):
    job.enter(stay(0))
    assert job.on(19) == [OPEN]
    asset = AssetData(AssetHeader(equipment_id=MACHINE), values=(CounterValue(day(18), 100),))
    with job.database.write() as connection:
        store_telematics(
            connection, MakersDocument(name="portal.csv", content=b"", received_ms=noon_ms(19)), [asset]
        )
    assert job.on(20) == [CLOSED]
