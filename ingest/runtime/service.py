"""The ingest service: intake, live values and the series writer, and the embedded broker if need be."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Self

from cleanhours.core.errors import UserError
from cleanhours.protocol.broker_address import BrokerAddress
from cleanhours.protocol.mqtt_link import MqttLink
from cleanhours.protocol.topics import ANY_GATEWAY, TopicKind, topic
from ingest.enrolment.authority import ingest_identity_file
from ingest.intake.endpoint import LOOPBACK, broker_address, server_key
from ingest.intake.statuses import Statuses
from ingest.intake.worker import Intake
from ingest.intake.worker_group import Heartbeat, share_group
from ingest.settings import Settings
from ingest.store.database import Database
from ingest.timeseries.influx import Influx
from ingest.timeseries.readers import InfluxSeries, SeriesReader, SqlSeries
from ingest.timeseries.writer import SeriesWriter


class IngestService:
    """Running from its creation until it is closed."""

    def __init__(self, settings: Settings, database: Database, has_intake: bool = True) -> None:
        """Without intake it gives live values and reads the series, and other processes take the records."""
        if settings.broker is None and not has_intake:
            raise UserError(
                "With --no-ingest and the embedded broker, nothing would take in records. "
                "Set CLEANHOURS_BROKER to the outside broker that the workers use."
            )
        self.has_intake = has_intake
        self.series: SeriesReader = SqlSeries(database)
        self.writer: SeriesWriter | None = None
        self.broker = broker_address(settings, database)
        if self.broker.tls:
            self.broker = replace(self.broker, identity_file=ingest_identity_file(settings.home))
        self.broker_is_embedded = settings.broker is None
        with ExitStack() as stack:
            if self.broker_is_embedded:
                from ingest.runtime.embedded_broker import EmbeddedBroker  # amqtt is slow to import.

                self.broker = BrokerAddress(
                    LOOPBACK, stack.enter_context(EmbeddedBroker(self.broker.port)).port
                )
            if settings.influx_url:
                token = settings.influx_token.get_secret_value() if settings.influx_token else None
                influx = Influx(settings.influx_url, settings.influx_database, token)
                stack.callback(influx.close)
                self.series = InfluxSeries(influx)
                if has_intake:
                    self.writer = SeriesWriter(database, influx)
                    self.writer.start()
                    stack.callback(self.writer.stop)
            group = None if self.broker_is_embedded else share_group(database)
            on_points = self.writer.offer if self.writer else None
            self.intake = Intake(
                database, self.broker, server_key(settings), self._records_stored, group, on_points
            )
            self.reporter = Heartbeat(database, self.intake)
            if has_intake:
                for part in (self.intake, self.reporter):
                    part.start()
                    stack.callback(part.stop)
            # A connection of its own, so that live values and receipts never wait for each other.
            self.live_link = MqttLink(
                self.broker,
                topic(ANY_GATEWAY, TopicKind.STATUS),
                lambda name, message: self.statuses.hear(name, message),
                remedy=None if has_intake else "Live values wait for it. Check CLEANHOURS_BROKER.",
                longest_retry_s=5,
            )
            self.statuses: Statuses = Statuses(database, server_key(settings), self.live_link.publish)
            self.live_link.start()
            stack.callback(self.live_link.stop)
            self._running = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def intake_is_alive(self) -> bool:
        return self.intake.is_alive()

    def has_broker(self) -> bool:
        return (self.intake.link if self.has_intake else self.live_link).up.is_set()

    def describe(self) -> str:
        broker = f"embedded, {self.broker}" if self.broker_is_embedded else str(self.broker)
        series = (
            f"InfluxDB, {self.series.influx.url}" if isinstance(self.series, InfluxSeries) else "from SQL"
        )
        intake = f"worker {self.reporter.id}" if self.has_intake else "left to other processes"
        shared = "" if self.broker_is_embedded else f"\nIntake: {intake}"
        return f"Broker: {broker}\nSeries: {series}{shared}"

    def _records_stored(self) -> None:
        if self.writer is not None:
            self.writer.wake()
