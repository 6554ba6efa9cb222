import pytest

from simulators.telematics import MakerServer
from tests.support.feeds import NOW

NAME = "<b>Ridge</b> & Co"
OF_IT = "?name=%3Cb%3ERidge%3C%2Fb%3E+%26+Co"


@pytest.fixture
def maker():
    with MakerServer(now=NOW) as server:
        yield server


def test_a_feed_is_added_mended_tested_and_removed_in_the_browser(office, maker):
    admin = office.admin()
    typed = {"name": NAME, "url": maker.url, "auth": "basic", "user": maker.user, "secret": "mistyped"}
    for mistake, error in (({"user": ""}, "Give the user"), ({"every_minutes": "often"}, "valid integer")):
        form = admin.submit("/feeds/add", **typed | mistake).text
        assert (error in form, maker.url in form, "mistyped" in form) == (True, True, False)
    assert admin.submit("/feeds/add", **typed, then="poll").status_code == 303
    assert "already" in admin.submit("/feeds/add", **typed).text
    for path in ("/feeds", "/alerts"):
        page = admin.get(path).text
        assert ("Check the user or password" in page, NAME in page) == (True, False)
    [alert] = admin.get("/api/v1/alerts").json()["items"]
    assert (alert["kind"], alert["feed"], alert["machine"]) == ("feed_stopped", NAME, None)
    assert 'kind="feed_stopped"} 1' in admin.get("/metrics").text

    admin.submit(f"/feeds/change{OF_IT}", **typed | {"secret": maker.secret})
    assert "Its first page has 5 machines" in admin.submit("/feeds", f"/feeds/test{OF_IT}").text
    assert "Link or add 5 unmatched machines" in admin.submit("/feeds", f"/feeds/poll{OF_IT}").text
    assert admin.get("/api/v1/alerts").json()["items"] == []
    for path in ("/feeds", f"/feeds/change{OF_IT}", "/api/v1/feeds", "/changes", "/api/v1/changes"):
        text = admin.get(path).text
        assert (maker.url in text, maker.secret in text, "mistyped" in text) == (True, False, False)

    admin.submit(f"/feeds/remove{OF_IT}")
    assert admin.submit("/feeds/add", f"/feeds/poll{OF_IT}").status_code == 404
    changes = [one for one in admin.get("/api/v1/changes").json()["items"] if one["kind"] == "feeds"]
    assert [(one["action"], one["actor"]) for one in changes] == [
        (action, "admin") for action in ("withdrawn", "corrected", "added")
    ]


def test_a_feeds_alert_is_for_admins_and_closes_with_the_feed(office, maker):
    admin = office.admin()
    admin.submit("/feeds/add", name=NAME, url=maker.url, auth="bearer", secret="wrong", then="poll")
    [site] = admin.get("/api/v1/sites").json()["items"]
    monitor = office.added(admin, "monitor", "monitor", monitor=site["id"])
    assert [one.get("/api/v1/alerts").json()["total"] for one in (admin, monitor)] == [1, 0]
    admin.submit(f"/feeds/remove{OF_IT}")
    totals = [admin.get(f"/api/v1/alerts?state={state}").json()["total"] for state in ("open", "closed")]
    assert totals == [0, 1]
