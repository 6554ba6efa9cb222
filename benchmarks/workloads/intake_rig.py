"""Real Mosquitto, InfluxDB and PostgreSQL, and the timed sides of the intake measures, in records/s."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from math import isclose
from pathlib import Path
from typing import Self

from pydantic import SecretStr

from benchmarks.baselines.mqtt_to_influx import Bridge, LineWriter
from benchmarks.plan import require
from benchmarks.workloads.direct import count_records
from benchmarks.workloads.publisher import TIMEOUT_S, Publisher
from benchmarks.workloads.traffic import Traffic
from cleanhours.core.ids import random_id
from cleanhours.protocol.broker_address import BrokerAddress
from cleanhours.protocol.keys import PrivateKey
from cleanhours.protocol.messages import Receipt
from cleanhours.protocol.topics import gateway_of
from ingest.intake.endpoint import server_key
from ingest.runtime.service import IngestService
from ingest.settings import Settings
from ingest.store.database import Database
from ingest.timeseries.influx import Influx
from ingest.timeseries.writer import count_unwritten
from simulators.fleet.register import register
from simulators.postgres import PostgresServer
from simulators.services import LOOPBACK, InfluxServer, Mosquitto

STORES = ("SQLite", "PostgreSQL")
POINTS_PER_WRITE = 2_000


class _RoomyMosquitto(Mosquitto):
    """By default it drops what waits beyond 1,000 messages, and the baselines would never have it again."""

    def _configure(self) -> list[str]:
        arguments = super()._configure()
        with (self.folder / "mosquitto.conf").open("a") as config:
            config.write("max_queued_messages 0\n")
        return arguments


class Rig:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        with ExitStack() as stack:
            self._broker = stack.enter_context(_RoomyMosquitto(folder / "mosquitto"))
            self._publisher = stack.enter_context(Publisher(LOOPBACK, self._broker.port))
            self._influx = stack.enter_context(InfluxServer(folder / "influx"))
            self._postgres = stack.enter_context(PostgresServer(folder / "postgres"))
            self._running = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    @contextmanager
    def server(self, store: str, keys: Mapping[str, PrivateKey]) -> Iterator["Server"]:
        """With these gateways registered, and no record."""
        url = self._postgres.new_database() if store == "PostgreSQL" else None
        with self.series() as series:
            settings = Settings(
                home=self._folder / series.database,
                database_url=SecretStr(url) if url else None,
                broker=BrokerAddress(LOOPBACK, self._broker.port),
                influx_url=series.url,
                influx_database=series.database,
                influx_token=None,
            )
            with Database(settings.home, url=url) as database:
                register(database, keys)
                yield Server(settings, database, series, self._publisher)

    @contextmanager
    def series(self) -> Iterator[Influx]:
        with closing(Influx(self._influx.url, f"side_{random_id()}")) as series:
            series.ensure_database()
            yield series
            series.query(f"DROP DATABASE {series.database}")

    def bridge_rate(self, series: Influx, traffic: Traffic, points_per_write: int) -> float:
        self._publisher.load(traffic.plain, traffic.qos, wants_receipts=False)
        writer = LineWriter(series.url, series.database)
        with (
            _checked(series, traffic),
            Bridge(self._broker.port, writer, points_per_write, traffic.records) as bridge,
        ):
            began_s = time.perf_counter()
            self._publisher.publish()
            bridge.done.wait(TIMEOUT_S)
            return traffic.records / (time.perf_counter() - began_s)

    def ready_made_rate(self, series: Influx, traffic: Traffic) -> float:
        lines, writer = traffic.lines, LineWriter(series.url, series.database)
        with _checked(series, traffic):
            began_s = time.perf_counter()
            for first in range(0, len(lines), POINTS_PER_WRITE):
                writer.write(lines[first : first + POINTS_PER_WRITE])
            return traffic.records / (time.perf_counter() - began_s)


class Server:
    def __init__(self, settings: Settings, database: Database, series: Influx, publisher: Publisher) -> None:
        self._settings, self._database, self._series, self._publisher = settings, database, series, publisher

    def rate(self, traffic: Traffic) -> float:
        """From the first publish until the last receipt is back and the last point is written."""
        self._publisher.load(traffic.signed, traffic.qos, wants_receipts=True)
        before = count_records(self._database)
        with _checked(self._series, traffic), IngestService(self._settings, self._database) as service:
            require(service.intake.link.up.wait(TIMEOUT_S), "intake did not reach the broker")
            began_s = time.perf_counter()
            receipts = self._publisher.publish()
            while count_unwritten(self._database) and time.perf_counter() - began_s < TIMEOUT_S:
                time.sleep(0.005)
            took_s = time.perf_counter() - began_s
        require(
            count_records(self._database) - before == traffic.records,
            "SQL does not hold the records that were sent",
        )
        key = server_key(self._settings).public_key()
        opened = (Receipt.unseal(gateway_of(name), payload, key) for name, payload in receipts)
        settled = {receipt.batch: set(receipt.stored_ids()) for receipt in opened}
        sent = {one.batch: {record.id for record in one.records} for one in traffic.sendings}
        require(settled == sent, "the receipts do not name the records that were sent")
        return traffic.records / took_s


@contextmanager
def _checked(series: Influx, traffic: Traffic) -> Iterator[None]:
    def totals() -> tuple[int, float]:
        rows = series.query("SELECT count(fuel_l), sum(fuel_l) FROM engine")
        return (rows[0]["count"], rows[0]["sum"]) if rows else (0, 0)

    points_before, fuel_before_l = totals()
    yield
    points, fuel_l = totals()
    is_whole = points - points_before == traffic.records and isclose(fuel_l - fuel_before_l, traffic.fuel_l)
    require(is_whole, "InfluxDB does not hold the points that were sent")
