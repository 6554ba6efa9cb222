"""The server's metrics, read afresh for each scrape. No label holds a name."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import Connection, Table, func, select

from cleanhours.core.time import now_ms
from cleanhours.protocol.envelope import Reason
from cleanhours.protocol.messages import MAX_BATCH_RECORDS
from ingest.alerts.store import AlertKind, list_alerts
from ingest.runtime.service import IngestService
from ingest.store import dead_letter, tables
from ingest.store.database import Database
from ingest.store.gateways import Gateway, GatewayState, list_gateways
from ingest.store.workers import list_workers
from ingest.timeseries.readers import InfluxSeries
from ingest.timeseries.writer import count_unwritten

_CONTACT_WITHIN_MS = {"hour": 3_600_000, "day": 86_400_000, "week": 7 * 86_400_000}
_CONTACTS = (*_CONTACT_WITHIN_MS, "older", "never")


class Metrics(Collector):
    def __init__(self, database: Database, ingest: IngestService | None) -> None:
        self._database, self._ingest = database, ingest

    def collect(self) -> Iterator[Metric]:
        with self._database.read() as connection:
            stored = [*_stored(connection), *_workers(connection)]
        yield from stored
        yield _gauge("database_bytes", "The database's size on disk.", self._database.size_bytes())
        if self._ingest is None:
            return
        yield _gauge(
            "broker_up", "1 while this process is connected to the broker.", self._ingest.has_broker()
        )
        waiting = len(self._ingest.intake.waiting)
        yield _gauge("intake_queue_messages", "Messages that wait in this process to be stored.", waiting)
        if isinstance(self._ingest.series, InfluxSeries):
            yield _gauge("series_unwritten", "Records not yet in InfluxDB.", count_unwritten(self._database))


def _stored(connection: Connection) -> Iterator[Metric]:
    yield _gauge("batches_stored", "Signed batches in the database.", _count(connection, tables.batches))
    yield _gauge("records_stored", "Records from gateways and logs.", _count(connection, tables.records))
    refused = CounterMetricFamily("cleanhours_set_aside", "Messages not accepted.", labels=["reason"])
    counts = dead_letter.counts(connection)
    for reason in Reason:
        refused.add_metric([reason.value], counts.get(reason, 0))
    yield refused
    if (lag_ms := _lag_ms(connection)) is not None:
        text = "From the end of the latest batch's newest record to the batch's arrival."
        yield _gauge("intake_lag_seconds", text, lag_ms / 1000)
    active = (gateway for gateway in list_gateways(connection) if gateway.state is GatewayState.ACTIVE)
    contacts = Counter(map(_last_contact, active))
    yield _split("gateways", "Active gateways, each counted once.", "last_contact", _CONTACTS, contacts)
    alerts = Counter(alert.kind.value for alert in list_alerts(connection))
    yield _split("alerts_open", "Open alerts.", "kind", (kind.value for kind in AlertKind), alerts)


def _workers(connection: Connection) -> Iterator[Metric]:
    workers = list_workers(connection, now_ms())
    listening = sum(worker.listening_since_ms is not None for worker in workers)
    yield _gauge("workers_listening", "Processes that take in records and have the broker.", listening)
    taken = CounterMetricFamily("cleanhours_worker_messages", "Messages taken in.", labels=["worker"])
    for worker in workers:
        taken.add_metric([worker.id], worker.messages_taken)
    yield taken
    waiting = {worker.id: worker.messages_waiting for worker in workers}
    yield _split("worker_queue_messages", "Messages that wait to be stored.", "worker", waiting, waiting)


def _lag_ms(connection: Connection) -> int | None:
    record, batch = tables.records.c, tables.batches.c
    latest = connection.execute(
        select(batch.id, batch.received_ms).order_by(batch.id.desc()).limit(1)
    ).first()
    if latest is None:
        return None
    # `batch` has no index, so only the rows that were added last are searched.
    added = select(record.batch, record.end_ms).where(record.batch.is_not(None)).order_by(record.id.desc())
    recent = added.limit(MAX_BATCH_RECORDS).subquery()
    end_ms = connection.scalar(select(func.max(recent.c.end_ms)).where(recent.c.batch == latest.id))
    return None if end_ms is None else int(latest.received_ms - end_ms)


def _last_contact(gateway: Gateway) -> str:
    if gateway.last_contact_ms is None:
        return "never"
    silent_ms = now_ms() - gateway.last_contact_ms
    return next((name for name, within_ms in _CONTACT_WITHIN_MS.items() if silent_ms <= within_ms), "older")


def _count(connection: Connection, table: Table) -> int:
    return connection.scalar(select(func.count()).select_from(table)) or 0


def _gauge(name: str, text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"cleanhours_{name}", text, value)


def _split(name: str, text: str, label: str, values: Iterable[str], counts: Mapping[str, int]) -> Metric:
    family = GaugeMetricFamily(f"cleanhours_{name}", text, labels=[label])
    for value in values:
        family.add_metric([value], counts.get(value, 0))
    return family
