import socket
import time
from datetime import datetime, timedelta

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.handlers import Message

from cleanhours.core.time import now_ms
from dashboard_api.runtime.server import alert_watcher
from dashboard_api.services.backend import Backend
from ingest.alerts.manager import AlertManager
from ingest.alerts.notify import deliver_next
from ingest.alerts.states import AlertCondition
from ingest.alerts.store import AlertKind
from ingest.timeseries.readers import SqlSeries
from tests.support.sender import HOUR_MS, MACHINE, MINUTE_MS, record
from tests.support.web import client_for

TARGETS = "/api/v1/notification-targets"


@pytest.fixture
def backend(sender):
    return Backend(sender.database, SqlSeries(sender.database))


@pytest.fixture
def admin(backend):
    return client_for(backend)


def judge(backend, text):
    with backend.database.write() as connection:
        AlertManager(connection, MACHINE, now_ms()).apply_verdict(
            AlertCondition(AlertKind.SERVICE_DUE, text, now_ms())
        )


def deliver_all(backend, later_ms=0):
    while deliver_next(backend.database, now_ms() + later_ms):
        pass


def test_a_fault_from_a_gateway_reaches_apprise_and_the_page(sender, backend, admin, webhook):
    assert admin.post(TARGETS, json={"url": webhook.url}).status_code == 204
    fault = record(0, anchor_ms=now_ms() - MINUTE_MS, faults=((0, 4795, 31, False),))
    sender.send(fault, received_ms=now_ms())
    deadline_s = time.monotonic() + 60
    with alert_watcher(backend):
        while len(webhook.messages) < 2 and time.monotonic() < deadline_s:
            time.sleep(0.05)
    assert [title for title, _ in webhook.messages] == ["cleanhours", "Loader 1: Filter fault"]
    assert "filter is missing (SPN 4795, FMI 31)" in admin.get("/alerts").text
    assert client_for(backend, "other", "owner", ["Dozer"]).get("/api/v1/alerts").json()["total"] == 0


def test_messages_wait_out_a_failing_target_and_arrive_once_in_order(backend, admin, webhook):
    admin.post(TARGETS, json={"url": webhook.url})
    webhook.status = 500
    for text in ("Oil is due.", "Oil is due.", "Oil is overdue.", None, None):
        judge(backend, text)
    deliver_all(backend)
    (target,) = admin.get(TARGETS).json()["items"]
    assert (target["waiting"], bool(target["problem"])) == (3, True)

    webhook.status = 200
    deliver_all(backend)
    assert webhook.messages == []
    deliver_all(backend, HOUR_MS)
    deliver_all(backend, 2 * HOUR_MS)
    titles = [title for title, _ in webhook.messages]
    assert titles == ["cleanhours", "Loader 1: Service due", "Loader 1: Service due (closed)"]


def test_an_alert_reaches_a_mail_server(backend, admin):
    mails = []

    class Inbox(Message):
        handle_message = staticmethod(mails.append)

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = Controller(Inbox(), hostname="127.0.0.1", port=port)
    server.start()
    try:
        url = f"mailto://127.0.0.1:{port}?from=hours@example.org&to=monitor@example.org&format=text"
        assert admin.post(TARGETS, json={"url": url}).status_code == 204
        judge(backend, "Oil is due.")
        deliver_all(backend)
    finally:
        server.stop()
    assert (mails[-1]["X-RcptTo"], mails[-1]["Subject"]) == ("monitor@example.org", "Loader 1: Service due")
    assert b"Oil is due." in mails[-1].get_payload(decode=True)


def test_a_note_and_a_snooze_outlast_a_restart_and_a_new_text(sender, backend, admin):
    judge(backend, "Oil is due.")
    (alert,) = admin.get("/api/v1/alerts").json()["items"]
    assert "Oil is due." in admin.get("/").text
    said = {"note": "Booked <b>Friday</b>", "snooze_days": 7}
    admin.post("/alerts/acknowledge", params={"id": alert["id"]}, data=said)
    judge(backend, "Oil is overdue.")
    restarted = client_for(Backend(sender.database, SqlSeries(sender.database)), "second")
    (alert,) = restarted.get("/api/v1/alerts").json()["items"]
    assert (alert["note"], alert["acknowledged_by"]) == (said["note"], "admin")
    snoozed = datetime.fromisoformat(alert["snoozed_until"]) - datetime.fromisoformat(alert["acknowledged"])
    assert snoozed == timedelta(7)
    assert "Booked &lt;b&gt;Friday" in restarted.get("/alerts").text
    assert "Oil is overdue." not in restarted.get("/").text


def test_a_cleared_fault_reads_as_cleared_until_it_comes_back(backend, admin):
    for text in ("It is missing.", None, "It is missing."):
        with backend.database.write() as connection:
            fault = AlertCondition(AlertKind.FILTER_FAULT, text, now_ms(), close_after_ms=HOUR_MS)
            AlertManager(connection, MACHINE, now_ms()).apply_verdict(fault)
        assert ("Cleared." in admin.get("/alerts").text) == (text is None)


def test_a_page_past_the_end_shows_the_last_alerts(backend, admin):
    judge(backend, "Oil is due.")
    assert "Oil is due." in admin.get("/alerts", params={"offset": 50}).text


def test_an_address_is_checked_and_its_secrets_are_never_shown(backend, admin, webhook):
    assert "not an apprise address" in admin.post("/alerts/targets", data={"url": "my phone"}).text
    admin.post("/alerts/targets", data={"url": webhook.url})
    (target,) = admin.get(TARGETS).json()["items"]
    shown = admin.get("/alerts").text + str(target)
    assert "127.0.0.1" in target["address"]
    assert "hunter2" not in shown
    assert "secret-path" not in shown
    admin.post("/alerts/targets/remove", params={"target": target["id"]})
    deliver_all(backend)
    assert (admin.get(TARGETS).json()["total"], webhook.messages) == (0, [])


def test_an_alerts_text_stays_text(backend, admin):
    judge(backend, "<script>x</script> is due.")
    assert "&lt;script&gt;x&lt;/script&gt; is due." in admin.get("/alerts").text
    judge(backend, None)
    assert "Nothing needs attention" in admin.get("/alerts").text
    assert "Service due" in admin.get("/alerts", params={"state": "closed"}).text
