"""What a metered SIM pays for an engine hour: TLS bytes both ways, between the real uplink and Mosquitto.

`cleanhours ingest` writes the receipts. An hour passes in seconds, but paho's clock is moved on a
minute with each record, so that it sends every keep-alive that a real hour would bring.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple
from unittest.mock import patch

from benchmarks.baselines import json_each_second
from benchmarks.figure import Figure, Target
from benchmarks.plan import Plan, require
from benchmarks.workloads.counting_proxy import CountingProxy, Traffic
from benchmarks.workloads.records import SHIFT_RECORDS, records
from benchmarks.workloads.secured_server import PATIENCE_S, SecuredServer, wait_until
from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.keys import load_or_create_key
from cleanhours.protocol.live import LiveStatus
from cleanhours.protocol.record import Record
from cleanhours.protocol.tls_identity import IDENTITY_NAME
from cleanhours.protocol.topics import TopicKind, topic
from edge_agent.canbus.clock import RecordingClock
from edge_agent.config import KEY_NAME
from edge_agent.outbox.database import OutboxCounts, OutboxDatabase
from edge_agent.outbox.outbox import OUTBOX_NAME, Outbox
from edge_agent.uplink.uplink import KEEPALIVE_S, Uplink
from ingest.enrolment.authority import ingest_identity_file
from simulators.services import LOOPBACK

BACKLOG_DAYS = 5

_BASELINE_GATEWAY = "loader-0-5c1e9a"


class _Run(NamedTuple):
    handshake: Traffic
    backlog: Traffic
    live: Traffic
    keep_alive: Traffic


class _PahoClock:
    ahead_s = 0.0

    def __call__(self) -> float:
        return time.monotonic() + self.ahead_s


def measure(plan: Plan) -> Iterator[Figure]:
    live_count, backlog_count = (5, 50) if plan.is_quick else (60, BACKLOG_DAYS * SHIFT_RECORDS)
    start_ms = round(time.time() * 1000) - (BACKLOG_DAYS + 1) * 24 * MS_PER_HOUR
    server, baseline_server = SecuredServer(plan.folder / "ours"), SecuredServer(plan.folder / "baseline")
    runs, baseline_kb = [], []
    with server.mosquitto, baseline_server.mosquitto, server.ingesting():
        for seed in range(plan.runs):
            made = records(backlog_count + live_count, seed, start_ms)
            backlog, live = made[:backlog_count], made[backlog_count:]
            runs.append(_ours(server, plan.folder / f"gateway-{seed}", backlog, live))
            baseline_kb.append(_kb_per_hour(_baseline(baseline_server, live).total_bytes, live_count))
    yield Figure(
        "TLS bytes per engine hour, live",
        "kB",
        [_kb_per_hour(run.live.total_bytes, live_count) for run in runs],
        more_is_better=False,
        baseline=baseline_kb,
        baseline_name="the same signals as a JSON message a second, unsigned, at QoS 1",
        must=Target(50),
        aim=Target(25),
        workload=f"{live_count} records of 23 noisy values, a start and a stop; no page open",
        details=_details([run.live for run in runs], live_count)
        | {
            "not counted, each connection's handshake (kB)": median(run.handshake.total_bytes for run in runs)
            / 1000,
            "not counted, keep-alives in an hour with the engine off (kB)": median(
                run.keep_alive.total_bytes * 3600 / KEEPALIVE_S / 1000 for run in runs
            ),
        },
    )
    yield Figure(
        "TLS bytes per engine hour, backlog",
        "kB",
        [_kb_per_hour(run.backlog.total_bytes, backlog_count) for run in runs],
        more_is_better=False,
        must=Target(5),
        aim=Target(2),
        workload=f"{backlog_count} such records from the outbox, until all have a receipt",
        details=_details([run.backlog for run in runs], backlog_count),
    )


def _kb_per_hour(size_bytes: float, minutes: int) -> float:
    return size_bytes / 1000 * 60 / minutes


def _details(runs: list[Traffic], minutes: int) -> dict[str, Any]:
    return {
        "to the broker (kB)": _kb_per_hour(median(run.up_bytes for run in runs), minutes),
        "from the broker (kB)": _kb_per_hour(median(run.down_bytes for run in runs), minutes),
        "not counted, TCP/IP headers, estimated (kB)": _kb_per_hour(
            median(run.most_header_bytes for run in runs), minutes
        ),
    }


def _ours(server: SecuredServer, home: Path, backlog: list[Record], live: list[Record]) -> _Run:
    clock = _PahoClock()
    with (
        patch("paho.mqtt.client.time_func", clock),
        closing(CountingProxy(server.mosquitto.port)) as proxy,
        _uplink(server, home, proxy.port) as (uplink, outbox, gateway),
    ):
        handshake = proxy.take()
        uplink.call(lambda: outbox.add(backlog))
        require(uplink.wait_until_settled(PATIENCE_S), "the backlog was not settled")
        of_backlog = proxy.take()

        _send_status(uplink, gateway, home, live[0])
        for record in live:
            clock.ahead_s += record.duration_ms / 1000
            _send_alone(uplink, record)
        _send_status(uplink, gateway, home, live[-1])
        of_live = proxy.take()

        clock.ahead_s += KEEPALIVE_S
        wait_until(proxy.has_more, "no keep-alive was sent")
        run = _Run(handshake, of_backlog, of_live, proxy.take())
    with closing(OutboxDatabase(home / OUTBOX_NAME)) as saved:
        require(saved.counts() == OutboxCounts(0, len(backlog + live), 0), "not every record has a receipt")
    return run


@contextmanager
def _uplink(server: SecuredServer, home: Path, port: int) -> Iterator[tuple[Uplink, Outbox, str]]:
    config = server.add_gateway(home, port)
    with closing(Outbox(home / OUTBOX_NAME)) as outbox:
        uplink = Uplink(config, load_or_create_key(home / KEY_NAME), outbox, RecordingClock())
        uplink.link.broker = replace(uplink.link.broker, identity_file=home / IDENTITY_NAME)
        uplink.start()
        try:
            require(uplink.link.up.wait(PATIENCE_S), f"no connection: {uplink.link.problem}")
            yield uplink, outbox, config.gateway
        finally:
            uplink.stop()


def _send_alone(uplink: Uplink, record: Record) -> None:
    earlier = uplink.last_receipt
    uplink.add(record)
    wait_until(lambda: uplink.last_receipt is not earlier, "a record got no receipt", pause_s=0.002)


def _send_status(uplink: Uplink, gateway: str, home: Path, record: Record) -> None:
    """As LiveValues does when the engine starts or stops."""
    meters = {"hour_meter_h": record.hour_meter[-1].value, "total_fuel_l": record.total_fuel[-1].value}
    status = LiveStatus(
        time_ms=round(time.time() * 1000), engine=record.engine, values=record.values | meters, faults=()
    )
    uplink.link.publish(
        topic(gateway, TopicKind.STATUS), status.seal(gateway, load_or_create_key(home / KEY_NAME))
    )


def _baseline(server: SecuredServer, live: list[Record]) -> Traffic:
    name, identity_file = topic(_BASELINE_GATEWAY, TopicKind.RECORDS), server.home / "baseline.pem"
    server.certify(_BASELINE_GATEWAY, identity_file)
    heard: list[object] = []
    subscribed = threading.Event()
    with (
        closing(CountingProxy(server.mosquitto.port)) as proxy,
        json_each_second.connected(
            LOOPBACK, server.mosquitto.port, ingest_identity_file(server.home)
        ) as reader,
        json_each_second.connected(LOOPBACK, proxy.port, identity_file) as sender,
    ):
        reader.on_message = lambda _client, _data, message: heard.append(message)
        reader.on_subscribe = lambda *_: subscribed.set()
        reader.subscribe(name)
        wait_until(lambda: subscribed.is_set() and sender.is_connected(), "the baseline did not connect")
        proxy.take()
        for record in live:
            json_each_second.send_minute(sender, name, record)
        wait_until(lambda: len(heard) == 60 * len(live), "the baseline's messages did not all arrive")
        return proxy.take()
