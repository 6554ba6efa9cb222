"""The simulated maker, seen over HTTP by a client that knows only the standard."""

import re
import shlex
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import httpx2 as httpx
import pytest

from simulators.telematics import MAKERS, Counters, Machine, MakerServer, WorkWeek, seeded_machines

NOW = datetime(2026, 3, 2, 15, 20, tzinfo=UTC)  # A Monday.
JSON = {"Accept": "application/json"}
EXCAVATOR = Machine("EX-12", "ACM0X210A00000042", "X210A0042", lambda _: Counters(312.5, 100.25, 3785.411784))

http = httpx.Client(trust_env=False, verify=False)  # Plain HTTP only, so no certificates are loaded.


def ask_token(server, secret=None, **more):
    secret = secret or server.secret
    form = {
        "client": {"grant_type": "client_credentials", "client_secret": secret},
        "password": {"grant_type": "password", "username": server.user, "password": secret},
        "refresh": {"grant_type": "refresh_token", "refresh_token": secret},
    }[server.maker.auth]
    return http.post(server.token_url, data=form | {"client_id": server.client_id} | more)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def get(server, url=None, headers=()):
    if server.maker.auth == "basic":
        return http.get(url or server.url, auth=(server.user, server.secret), headers=headers)
    token = ask_token(server).json()["access_token"] if server.token_url else server.secret
    return http.get(url or server.url, headers=bearer(token) | dict(headers))


def page(server, number, headers=JSON):
    return get(server, f"{server.url.rpartition('/')[0]}/{number}", headers)


def links(reply):
    return {link["rel"]: link["href"] for link in reply.json()["Links"]}


def ids(reply):
    return re.findall(r'EquipmentID(?:>|": ")([\w-]+)', reply.text)


def history(server, path, headers=JSON):
    return get(server, f"{server.url.rpartition('/')[0]}/Equipment/{path}", headers)


@pytest.mark.parametrize("maker", MAKERS)
def test_every_maker_serves_each_machine_once(maker):
    machines = seeded_machines(230)
    with MakerServer(maker, machines, now=NOW) as server:
        replies = [get(server)]
        if maker != "plain":
            replies += [page(server, server.maker.first_page + later, {}) for later in (1, 2, 3)]
    assert [name for reply in replies for name in ids(reply)] == [machine.id for machine in machines]
    assert replies[-1].status_code == {"jcb": 204, "komatsu": 404}.get(maker, 200)


def test_a_work_week_adds_its_shifts_and_rests_at_the_weekend():
    week = WorkWeek(first_hours_h=100, shift_h=8, shift_start_utc_h=12, idle_share=0.25, fuel_l_per_h=10)
    assert week(datetime(2020, 1, 6, 14, tzinfo=UTC)) == Counters(102, 25.5, 1020)
    assert [week(datetime(2020, 1, day, 23, tzinfo=UTC)).hours_h for day in (10, 12, 13)] == [140, 140, 148]
    assert seeded_machines(3, seed=1) == seeded_machines(3, seed=1) != seeded_machines(3, seed=2)


def test_the_standard_document_has_every_element_dated_by_its_report():
    machine = replace(EXCAVATOR, counters=WorkWeek(), fault_codes=(("E1", "a < b"),))
    with MakerServer("iso", [machine], now=datetime(2020, 1, 7, 14, 20, tzinfo=UTC)) as server:
        fleet = ElementTree.fromstring(get(server).content)
        assert server.shown(machine) == (datetime(2020, 1, 7, 14, tzinfo=UTC), Counters(10, 2.5, 150))
    assert fleet.tag == "{http://standards.iso.org/iso/15143/-3}Fleet"
    assert fleet.get("snapshotTime") == "2020-01-07T14:20:00Z"
    header, *values = fleet.find("{*}Equipment")
    assert list(header.itertext()) == ["ACME", "X210", "EX-12", "X210A0042", "ACM0X210A00000042"]
    assert {value.get("datetime") for value in values} == {"2020-01-07T14:00:00Z"}
    assert {value.tag.partition("}")[2]: list(value.itertext()) for value in values} == {
        "CumulativeOperatingHours": ["10.0"],
        "CumulativeIdleHours": ["2.5"],
        "FuelUsed": ["litre", "150.0"],
        "FuelUsedLast24": ["litre", "120.0"],
        "CumulativeActiveRegenerationHours": ["0.2"],
        "DEFRemaining": ["85.0"],
        "Location": ["41.2", "-73.9"],
        "EngineStatus": ["true"],
        "FaultCode": ["E1", "a < b", "Low", "ECU"],
    }


@pytest.mark.parametrize(
    ("quirks", "text"),
    [
        ({"namespace": "jcma"}, 'xmlns="http://www.jcmanet.or.jp/english2017/ISO/15143/-3/20190501"'),
        ({"namespace": "none"}, "<Fleet version="),
        ({"namespace": "aemp"}, "<Make>ACME</Make>"),
        ({"durations": True}, "<Hour>P13DT0H30M0S</Hour>"),
        ({"idle_minutes": True}, "<Hour>6015.0</Hour></CumulativeIdleHours>"),
        ({"gallons": True}, "<FuelUnits>gallon</FuelUnits><FuelConsumed>1000.0<"),
        ({"time_name": "DateTime"}, '<FuelUsed DateTime="2026-03-02T15:00:00Z">'),
        ({"time_as_child": True}, "<Hour>312.5</Hour><datetime>2026-03-02T15:00:00Z</datetime>"),
        ({"utc_offset_h": -5}, 'datetime="2026-03-02T10:00:00-05:00"'),
        ({"without": ("CumulativeIdleHours", "FuelUsed")}, "</CumulativeOperatingHours><Location"),
        ({"links": "relative", "root": "/aemp"}, "<href>/Fleet/1</href>"),
        ({"links": "none"}, 'Z"><Equipment>'),
        ({"body": "json", "json_in_fleet": True}, '{"Fleet": {"version"'),
        ({"body": "json", "json_keys": "capital"}, '"Links": [{"Rel": "Self", "Href"'),
        ({"body": "json", "json_keys": "camel"}, '"equipmentHeader": {"oemName": "ACME"'),
    ],
    ids=str,
)
def test_a_quirk_changes_the_document(quirks, text):
    with MakerServer("iso", [EXCAVATOR], now=NOW, **quirks) as odd, MakerServer("iso", [EXCAVATOR]) as usual:
        assert text in get(odd).text
        assert text not in get(usual).text


def test_takeuchi_starts_at_0_ends_on_itself_and_says_missing():
    with MakerServer("takeuchi", seeded_machines(4), now=NOW, page_size=3) as server:
        first, last = page(server, 0), page(server, 1)
        assert server.shown(server.machines[2])[1].idle_h is None
    assert server.url.endswith("/Telematics/Fleet/0")
    assert links(first)["next"] == links(last)["next"] == links(last)["self"]
    _, second, third = first.json()["Equipment"]
    assert second["EquipmentHeader"]["PIN"] == third["CumulativeIdleHours"]["Hour"] == "missing"


def test_trackunit_has_a_short_page_and_trackers_serials():
    with MakerServer("trackunit", seeded_machines(60), now=NOW) as server:
        first = page(server, 1).json()
    assert len(first["equipment"]) == 50
    assert {"rel": "next", "href": server.url[:-1] + "2"} in first["links"]
    serials = [entry["equipmentHeader"]["serialNumber"] for entry in first["equipment"][:2]]
    assert serials[0].isdecimal()
    assert serials[1] == server.machines[1].serial


def test_a_parked_machine_repeats_its_last_values():
    parked_at = datetime(2020, 1, 6, 13, 30, tzinfo=UTC)
    machine = replace(EXCAVATOR, counters=WorkWeek(), parked_at=parked_at)
    with MakerServer("iso", [machine], now=NOW) as server:
        hours = page(server, 1).json()["Equipment"][0]["CumulativeOperatingHours"]
    assert hours == {"Hour": 1.5, "datetime": "2020-01-06T13:30:00Z"}
    assert machine.truth(NOW).hours_h == 1.5


def test_a_cached_page_stands_for_an_hour():
    with MakerServer("deere", now=NOW) as server:
        first = get(server).text
        server.advance(minutes=59)
        assert get(server).text == first
        server.advance(minutes=1)
        assert 'datetime="2026-03-02T16:00:00Z"' in get(server).text


@pytest.mark.parametrize("auth", ["basic", "bearer", "client", "password", "refresh"])
def test_a_wrong_secret_is_refused(auth):
    with MakerServer(auth=auth) as server:
        assert http.get(server.url).status_code == 401
        assert http.get(server.url, auth=(server.user or "", "wrong")).status_code == 401
        assert http.get(server.url, headers=bearer("wrong")).status_code == 401
        if server.token_url:
            error = "invalid_client" if auth == "client" else "invalid_grant"
            assert ask_token(server, "wrong").json() == {"error": error}
            assert http.get(server.url, headers=bearer(server.secret)).status_code == 401
        assert get(server).status_code == 200


def test_a_token_ends_on_time_or_when_revoked():
    with MakerServer("caterpillar", now=NOW) as server:
        form = {"grant_type": "client_credentials"}
        granted = http.post(server.token_url, data=form, auth=(server.client_id, server.secret)).json()
        assert granted["expires_in"] == 3600
        for seconds in (3599, 1):
            server.advance(seconds=seconds)
            http.get(server.url, headers=bearer(granted["access_token"]))
        token = ask_token(server).json()["access_token"]
        server.revoke_access_tokens()
        http.get(server.url, headers=bearer(token))
    assert [request.status for request in server.requests if request.method == "GET"] == [200, 401, 401]


def test_a_rotated_refresh_token_ends_the_old_one():
    with MakerServer("deere") as server:
        first = server.secret
        second = ask_token(server).json()["refresh_token"]
        assert ask_token(server, first).json() == {"error": "invalid_grant"}
        assert ask_token(server, second).status_code == 200
    with MakerServer("deere", refresh_client_secret=True) as server:
        assert ask_token(server).json() == {"error": "invalid_client"}
        assert ask_token(server, client_secret="simulated-client-secret").status_code == 200


@pytest.mark.parametrize(
    ("quirks", "retry_after", "wait_s"),
    [
        ({"url_interval_s": 300}, "240", 240),
        ({"url_interval_s": 300, "retry_after": "date"}, "Mon, 02 Mar 2026 15:25:00 GMT", 240),
        ({"url_interval_s": 300, "retry_after": "none"}, None, 240),
        ({"daily_limit": 2}, "31140", 31140),
    ],
)
def test_a_rate_limit_says_how_long_to_wait(quirks, retry_after, wait_s):
    with MakerServer(now=NOW, **quirks) as server:
        assert page(server, 1).status_code == page(server, 2).status_code == 200
        server.advance(seconds=60)
        assert get(server).headers.get("Retry-After") == retry_after
        server.advance(seconds=wait_s - 1)
        assert get(server).status_code == 429
        server.advance(seconds=1)
        assert get(server).status_code == 200


def test_history_is_paged_and_ends_now():
    machine = replace(EXCAVATOR, counters=WorkWeek())
    with MakerServer("iso", [machine], now=datetime(2020, 1, 11, 0, 30, tzinfo=UTC)) as server:
        first = history(
            server, f"ID/{machine.pin}/CumulativeOperatingHours/2020-01-06T00:00:00Z/2020-01-20/1"
        )
        second = get(server, links(first)["next"], JSON)
        fuel = history(server, f"ID/{machine.pin}/CumulativeFuelUsed/2020-01-07/2020-01-07/1", {})
    values = first.json()["CumulativeOperatingHours"] + second.json()["CumulativeOperatingHours"]
    assert len(values) == 5 * 24 + 1
    assert values[-1] == {"Hour": 40, "datetime": "2020-01-11T00:00:00Z"}
    assert "next" not in links(second)
    root = ElementTree.fromstring(fuel.content)
    assert root.tag.endswith("}FuelUsedMessages")
    assert root.findtext("{*}FuelUsed/{*}FuelConsumed") == "120.0"


@pytest.mark.parametrize(
    ("maker", "path", "status"),
    [
        ("iso", "ID/ACM0X210A00000042/CumulativeIdleHours/2026-02-01/2026-02-15/1", 200),
        ("iso", "ID/ACM0X210A00000042/CumulativeIdleHours/2026-02-01/2026-02-15T00:00:01Z/1", 400),
        ("iso", "ID/ACM0X210A00000042/CumulativeIdleHours/2026-02-02/2026-02-01/1", 400),
        ("iso", "ID/ACM0X210A00000042/CumulativeIdleHours/yesterday/today/1", 400),
        ("iso", "ID/EX-12/CumulativeIdleHours/2026-02-01/2026-02-02/1", 404),
        (
            "caterpillar",
            "makeModelSerial/ACME/X210/X210A0042/cumulativeIdleHours/2026-02-01/2026-02-02/1",
            200,
        ),
        ("komatsu", "MakeModelSerial/0001/X210/X210A0042/CumulativeFuelUsed/2026-02-01/2026-02-02/1", 200),
        ("komatsu", "MakeModelSerial/0001/X210/X210A0042/CumulativeFuelUsed/2026-04-01/2026-04-02/1", 404),
        ("samsara", "ID/ACM0X210A00000042/CumulativeIdleHours/2026-02-01/2026-02-02/1", 404),
    ],
)
def test_history_takes_the_makers_id_and_at_most_14_days(maker, path, status):
    with MakerServer(maker, [EXCAVATOR], now=NOW) as server:
        assert history(server, path).status_code == status


@pytest.fixture
def server():
    with MakerServer(machines=seeded_machines(6), now=NOW, page_size=2) as server:
        yield server


def test_a_fault_strikes_its_page_as_often_as_asked(server):
    server.inject("500", page=2, times=1)
    server.inject("maintenance", page=3)
    server.inject("500", history=True)
    assert [page(server, number).status_code for number in (1, 2, 2, 3, 3)] == [200, 500, 200, 403, 403]
    server.mend()
    assert page(server, 3).status_code == 200


def test_a_page_breaks_off(server):
    server.inject("break-off", page=1)
    server.inject("half-document", page=2)
    with pytest.raises(httpx.RemoteProtocolError):
        page(server, 1)
    with pytest.raises(ElementTree.ParseError):
        ElementTree.fromstring(page(server, 2, {}).content)


def test_pages_can_loop_or_hold_a_doctype_or_an_odd_machine(server):
    for number, fault in enumerate(["doctype", "odd-machine", "loop"], 1):
        server.inject(fault, number)
    assert "<!DOCTYPE" in page(server, 1).text
    odd = ElementTree.fromstring(page(server, 2, {}).content)
    assert [name.text for name in odd.iterfind(".//{*}EquipmentID")] == ["ODD-1", "DZ-3", "RL-4"]
    assert links(page(server, 3))["next"] == server.url


def test_the_other_host_is_on_loopback_and_logs_what_it_is_sent(server):
    server.inject("foreign-link", 1)
    server.inject("foreign-redirect", 2)
    foreign = links(page(server, 1))["next"]
    assert page(server, 2).headers["Location"] == foreign
    assert httpx.URL(foreign).host == "127.0.0.1"
    assert server.foreign_requests == []
    get(server, foreign)
    assert "authorization" in server.foreign_requests[0].headers


def test_nothing_answers_once_it_has_stopped():
    with MakerServer(now=lambda: NOW + timedelta(days=1)) as server:
        assert get(server).headers["Date"] == "Tue, 03 Mar 2026 15:20:00 GMT"
    with pytest.raises(httpx.TransportError):
        get(server)


def test_the_command_prints_the_line_that_joins_it():
    options = "--maker develon --machines 2 --no-idle-minutes --gallons --without Location --fault 500:2"
    command = [sys.executable, "-m", "simulators", "telematics", *options.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            variable, *words = shlex.split(next(line for line in process.stdout if "feeds add" in line))
            given = dict(zip(words[4::2], words[5::2], strict=True))
            auth = (given["--user"], variable.removeprefix("CLEANHOURS_FEED_SECRET="))
            first = http.get(given["--url"], auth=auth, headers=JSON).json()["Equipment"][0]
            assert http.get(given["--url"][:-1] + "2", auth=auth).status_code == 500
        finally:
            process.terminate()
    assert process.returncode == 0
    assert words[:4] == ["cleanhours", "feeds", "add", "develon"]
    assert given["--maker"] == "develon"
    assert first["CumulativeIdleHours"]["Hour"] < first["CumulativeOperatingHours"]["Hour"]
    assert first["FuelUsed"]["FuelUnits"] == "gallon"
    assert "Location" not in first
