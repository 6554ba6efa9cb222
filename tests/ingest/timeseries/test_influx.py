import math
import socket
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cleanhours.core.errors import UserError
from ingest.domain.line_protocol import line, tag_text, tag_value
from ingest.timeseries.influx import Influx, InfluxUnavailable
from simulators.services import InfluxServer
from tests.support.servers import require_influxd

ADMIN = "admin:pass:word"
NOON_MS = 1_717_243_200_000  # 2024-06-01T12:00:00Z
AWKWARD_NAMES = [
    *["a,b", "a b", "a=b", " a ", '"', "it's", "' OR 1=1 --", "a\\", "a\\\\", "a\\,b", "a\\ b", "a\nb"],
    *["a\\nb", "a\r", "\t", "\0", "a%5C", "a%255C", "%", "50% load", "#a", "$machine", "\ud800", "🚜", ""],
    *['Peña "Nº 2"', "\u2028", "\ufffd"],
]


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    require_influxd()
    with InfluxServer(tmp_path_factory.mktemp("influx"), require_sign_in=True) as server:
        Influx(server.url, "").query("CREATE USER admin WITH PASSWORD 'pass:word' WITH ALL PRIVILEGES")
        yield server.url


@pytest.fixture
def influx(url, request):
    with closing(Influx(url, request.node.name, ADMIN)) as influx:
        influx.ensure_database()
        yield influx


@pytest.fixture
def stand_in():
    """A web server that answers every request with 200 and its `body`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            server.request_headers = self.headers
            self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + server.body)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_any_tag_is_matched_read_back_and_deleted_alone(influx):
    influx.write([line("m", {"machine": name}, {"n": n}, NOON_MS) for n, name in enumerate(AWKWARD_NAMES)])
    rows = influx.query("SELECT n FROM m GROUP BY machine")
    assert {row["n"]: tag_text(row["machine"]) for row in rows} == dict(enumerate(AWKWARD_NAMES))
    for n, name in enumerate(AWKWARD_NAMES):
        rows = influx.query("SELECT n FROM m WHERE machine = $machine", machine=tag_value(name))
        assert rows == [{"time": NOON_MS, "n": n}], name
        influx.query("DELETE FROM m WHERE machine = $machine", machine=tag_value(name))
        assert len(influx.query("SELECT n FROM m")) == len(AWKWARD_NAMES) - n - 1, name


def test_generated_tags_survive_the_server(influx):
    names = set()

    @settings(derandomize=True, max_examples=300, deadline=None, database=None)
    @given(st.text("\\%25Cc ,=\"'\nñ", min_size=1) | st.text(min_size=1))
    def collect(name):
        names.add(name)

    collect()
    influx.write([line("m", {"a": name, "b": name}, {"x": 1}, NOON_MS) for name in names])
    rows = influx.query("SELECT * FROM m")
    assert sorted((tag_text(row["a"]), tag_text(row["b"])) for row in rows) == sorted((n, n) for n in names)


@pytest.mark.parametrize("name", ['Peña "Nº 2"', "North pit, loader=3", "50% load"])
def test_ordinary_names_are_stored_as_written(name):
    assert tag_value(name) == name


def test_a_field_first_given_as_an_integer_takes_floats(influx):
    values = [1, 0.1, -1e-9, 1.5e22]
    for offset_ms, value in enumerate(values):
        influx.write([line("fuel use", {}, {"l=s": value}, NOON_MS + offset_ms)])
    rows = influx.query('SELECT * FROM "fuel use"')
    assert rows == [{"time": NOON_MS + offset_ms, "l=s": value} for offset_ms, value in enumerate(values)]


@pytest.mark.parametrize("fields", [{}, {"x": math.nan}, {"x": math.inf}])
def test_a_point_that_cannot_be_stored_is_refused(fields):
    with pytest.raises(ValueError, match="finite"):
        line("m", {}, fields, NOON_MS)


@pytest.mark.parametrize(
    ("start", "end"),
    [(NOON_MS * 10**6, (NOON_MS + 120_000) * 10**6), ("2024-06-01T12:00:00Z", "2024-06-01T14:02:00+02:00")],
    ids=["nanoseconds", "rfc3339"],
)
def test_bound_times_select_and_delete_a_half_open_span(influx, start, end):
    influx.write(
        [line("m", {"machine": name}, {"x": n}, NOON_MS + n * 30_000) for name in "AB" for n in range(-1, 5)]
    )
    where = "WHERE machine = $machine AND time >= $start AND time < $end"
    span = {"machine": "A", "start": start, "end": end}
    assert influx.query(f"SELECT mean(x) FROM m {where} GROUP BY time(1m)", **span) == [
        {"time": NOON_MS, "mean": 0.5},
        {"time": NOON_MS + 60_000, "mean": 2.5},
    ]
    assert influx.query(f"DELETE FROM m {where}", **span) == []
    assert [row["x"] for row in influx.query("SELECT x FROM m WHERE machine = 'A'")] == [-1, 4]
    assert len(influx.query("SELECT x FROM m WHERE machine = 'B'")) == 6


def test_a_user_who_cannot_create_databases_can_use_a_granted_one(url, influx):
    influx.query(f"CREATE USER clerk WITH PASSWORD 'año'; GRANT ALL ON {influx.database} TO clerk")
    clerk = Influx(url, influx.database, "clerk:año")
    clerk.ensure_database()
    clerk.write(["m x=1 5"])
    assert clerk.query("SELECT x FROM m") == [{"time": 5, "x": 1}]
    with pytest.raises(InfluxUnavailable, match="requires admin"):
        Influx(url, "not_granted", "clerk:año").ensure_database()


def test_refusals_give_their_cause_in_one_line(url, influx):
    for attempt, cause in [
        (Influx(url, "any", "admin:wrong").ensure_database, "refused the sign-in"),
        (lambda: Influx(url, "absent", ADMIN).query("SELECT x FROM m"), "query: database not found"),
        (lambda: Influx(url, "absent", ADMIN).write(["m x=1 1"]), "HTTP 404.*database not found"),
        (lambda: influx.write(["bad", "worse"]), "HTTP 400.*unable to parse"),
        (lambda: influx.query("SELEKT"), "HTTP 400.*error parsing query"),
    ]:
        with pytest.raises(InfluxUnavailable, match=rf"^.*{cause}.*\Z"):
            attempt()


def test_a_closed_port_and_a_silent_one_are_told_apart(monkeypatch):
    monkeypatch.setattr("ingest.timeseries.influx.READ_TIMEOUT_MS", 50)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        influx = Influx(f"http://127.0.0.1:{port.getsockname()[1]}", "any")
        with pytest.raises(InfluxUnavailable, match="Connection refused"):
            influx.ensure_database()
        port.listen()
        with pytest.raises(InfluxUnavailable, match="timed out"):
            influx.write(["m x=1 1"])


def test_proxy_variables_are_not_used(url, stand_in, monkeypatch):
    stand_in.body = b"proxy"
    for name in ("http_proxy", "HTTP_PROXY"):
        monkeypatch.setenv(name, stand_in.url)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    assert {"user": "admin", "admin": True} in Influx(url, "any", ADMIN).query("SHOW USERS")


def test_a_web_page_does_not_pass_for_influxdb(stand_in):
    stand_in.body = b"<html>Sign in</html>"
    influx = Influx(stand_in.url, "any", "c2VjcmV0==")
    for attempt in (influx.ensure_database, lambda: influx.write(["m x=1 1"])):
        with pytest.raises(InfluxUnavailable, match="Check the URL"):
            attempt()
    assert stand_in.request_headers["Authorization"] == "Token c2VjcmV0=="


def test_an_answer_cut_short_is_an_error(stand_in):
    stand_in.body = b'{"results": [{"series": [{"columns": ["x"], "values": [[1]], "partial": true}]}]}'
    with pytest.raises(InfluxUnavailable, match="max-row-limit"):
        Influx(stand_in.url, "any").query("SELECT x FROM m")


@pytest.mark.parametrize(
    "bad_url", ["", "localhost:8086", "http://localhost:x", "http://me:secret@localhost"]
)
def test_a_malformed_url_is_refused_without_quoting_it(bad_url):
    with pytest.raises(UserError, match="must have the form") as refusal:
        Influx(bad_url, "any")
    assert "secret" not in str(refusal.value)
