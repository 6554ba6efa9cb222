import json
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

import pytest

from cleanhours.core.ids import random_id
from cleanhours.protocol.broker_address import BrokerAddress
from dashboard_api.runtime.server import Server
from ingest.settings import Settings
from simulators.services import LOOPBACK, InfluxServer, Mosquitto
from tests.support.servers import PATIENCE_S, require_influxd, require_program


def fetch(url, data=None, **query):
    with build_opener(ProxyHandler({})).open(f"{url}?{urlencode(query)}", data, PATIENCE_S) as answer:
        return json.load(answer)


def influx_points(settings):
    """Every point, over plain HTTP."""
    query = {"db": settings.influx_database, "epoch": "ms", "q": "SELECT * FROM engine"}
    (result,) = fetch(f"{settings.influx_url}/query", **query)["results"]
    return [
        dict(zip(series["columns"], values, strict=True))
        for series in result.get("series", [])
        for values in series["values"]
    ]


def server_settings(home, mosquitto, influx=None):
    return Settings.model_construct(
        home=home,
        port=0,
        broker=BrokerAddress(LOOPBACK, mosquitto.port),
        influx_url=influx and influx.url,
        influx_database=f"test_{random_id()}",
    )


def connected_server(settings):
    server = Server(settings, simulated=True)
    assert server.ingest.intake.link.up.wait(PATIENCE_S)
    return server


@pytest.fixture
def mosquitto(tmp_path):
    require_program("mosquitto", "mosquitto")
    with Mosquitto(tmp_path / "mosquitto") as broker:
        yield broker


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    require_influxd()
    with InfluxServer(tmp_path_factory.mktemp("influxdb")) as server:
        yield server
