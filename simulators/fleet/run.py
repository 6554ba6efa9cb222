"""A run from start to end: prepare, hold the connections, return with a backlog, and count."""

import os
import resource
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from http.client import HTTPException
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.time import now_ms
from cleanhours.protocol.keys import load_or_create_key
from ingest.enrolment.authority import CertificateAuthority
from ingest.store.drivers.location import SERVER_KEY_NAME
from simulators.fleet.duty import DutyCycles
from simulators.fleet.gateway import PackedBatches, SimulatedGateway, Traffic
from simulators.fleet.loss import QUERY_TIMEOUT_S, Loss, Truth, count_loss, count_points
from simulators.fleet.options import Options
from simulators.fleet.outcome import CatchUp, FleetResult, RunPhase, pages_of, spread_of
from simulators.fleet.readers import Browser, Readers, Visit
from simulators.fleet.register import certify, new_keys, register
from simulators.fleet.servers import Servers, require_programs
from simulators.fleet.swarm import Swarm
from simulators.fleet.usage import UsageWatch

CHECK_EVERY_S = 0.05
TELL_EVERY_S = 15
COUNT_PAUSE_S = 0.1
COUNTING_SHARE = 0.25  # Of InfluxDB's time, at most, goes to our asking how far it is.
_FOR_EVER_MS = 2**42

SPARE_FILES = 256


class RunStuckError(Exception):
    """The run cannot go on. What it has found so far is still reported."""


class FleetRun:
    """Its servers and connections last until `stack` is closed."""

    def __init__(self, stack: ExitStack, folder: Path, options: Options, tell: Callable[[str], None]) -> None:
        self._stack, self._options, self._tell = stack, options, tell
        self._traffic = Traffic()
        self._spans: dict[str, tuple[float, RunPhase]] = {}
        self._backlog: CatchUp | None = None
        self._points = 0
        self._closed = threading.Event()
        tell(f"Starting the servers, and preparing {options.machines:,} gateways and their backlog...")
        self.servers = Servers(stack, folder, options)
        stack.callback(self._closed.set)
        keys = new_keys(options.machines)
        register(self.servers.database, keys)
        server_key = load_or_create_key(self.servers.home / SERVER_KEY_NAME).public_key()
        self._browser = Browser(self.servers.start_cleanhours())
        self._duties = DutyCycles(options, now_ms())
        packed = PackedBatches()
        self._gateways = [
            SimulatedGateway(name, key, server_key, self._traffic, packed) for name, key in keys.items()
        ]
        self._swarm = Swarm(self.servers.broker.port, self._traffic)
        stack.callback(self._swarm.close)
        authority = CertificateAuthority(self.servers.home) if options.tls else None
        for number, gateway in enumerate(self._gateways):
            gateway.prepare_backlog(self._duties.backlog(number))
            self._swarm.add(gateway, certify(authority, gateway.name, folder) if authority else None)

    def run(self) -> FleetResult:
        options, failures = self._options, []
        watch = UsageWatch(self.servers.pids() | {"simulator": os.getpid()})
        self._stack.callback(watch.stop)
        names = [gateway.name for gateway in self._gateways]
        readers = Readers(self._browser, names, options.readers, options.reader_pause_s)
        self._stack.callback(readers.stop)
        try:
            self._tell("Connecting...")
            self._wait("ingest processes to subscribe", self.servers.not_yet_listening)
            self._wait("gateways to connect", lambda: options.machines - self._swarm.connected)
            self._hold()
            if self._duties.backlog(0):
                self._return_with_backlog()
            self._drain()
        except RunStuckError as error:
            failures.append(str(error))
        visits, processes, loss = readers.finish(), watch.usage(), None
        self._tell("Counting...")
        try:
            loss = None if self.servers.ended() else self.loss()
        except (OSError, HTTPException) as error:
            failures.append(f"The loss could not be counted: {error}.")
        failures += [problem for problem in self.servers.ended() if problem not in failures]
        failures += loss.failures() if loss else []
        if self._traffic.refused:
            failures.append(f"The server refused {self._traffic.refused:,} record(s).")
        if self._traffic.bad_receipts:
            failures.append(f"{self._traffic.bad_receipts:,} receipt(s) did not verify.")
        complaints = self.servers.complaints()
        return FleetResult(
            options, self._phases(visits), self._backlog, processes, loss, complaints, failures
        )

    def truth(self) -> Truth:
        return {gateway.name: gateway.made for gateway in self._gateways}

    def report_rows(self) -> list[Any]:
        return list(self._browser.json("/api/v1/report?per_machine=true", QUERY_TIMEOUT_S)["rows"])

    def loss(self) -> Loss:
        rows = self.report_rows()
        with self.servers.database.read() as connection:
            return count_loss(self.truth(), connection, self.servers.influx.url, rows)

    def _hold(self) -> None:
        options = self._options
        self._tell(f"Holding {options.machines:,} connections for {options.minutes:g} minutes...")
        with self._phase("steady") as began_s:
            began_ms = now_ms()
            offsets_s = [options.interval_s * number / options.machines for number in range(options.machines)]
            engines = [
                (began_s + offset_s, self._duties.fresh(number, began_ms + round(offset_s * 1000)))
                for number, offset_s in enumerate(offsets_s)
            ]
            self._swarm.start_engines(engines, options.interval_s)
            self._wait("seconds to pass", lambda: max(0, began_s + options.minutes * 60 - time.monotonic()))

    def _return_with_backlog(self) -> None:
        self._tell(f"Dropping them all. Each returns with {self._options.backlog_hours:g} engine hours...")
        traffic, machines = self._traffic, self._options.machines
        self._swarm.drop_all()
        with self._phase("backlog") as began_s:
            for gateway in self._gateways:
                gateway.release_backlog()
            self._backlog = CatchUp(traffic.backlog_waiting, None, None, None)
            self._wait("gateways to return", lambda: machines - self._swarm.connected)
            self._backlog = replace(self._backlog, connected_s=time.monotonic() - began_s)
            self._wait("records of the backlog to get a receipt", lambda: traffic.backlog_waiting)
            self._backlog = replace(self._backlog, in_sql_s=traffic.backlog_settled_s - began_s)
            self._wait_for_points(self._backlog.records - traffic.refused, self._duties.backlog_end_ms)
            self._backlog = replace(self._backlog, in_influxdb_s=time.monotonic() - began_s)

    def _drain(self) -> None:
        self._swarm.stop_engines()
        self._wait("fresh records to get a receipt", lambda: self._traffic.fresh_waiting)
        self._wait_for_points(self._traffic.settled - self._traffic.refused, _FOR_EVER_MS)

    def _wait_for_points(self, wanted: int, before_ms: int) -> None:
        def count() -> None:  # On a thread, so that the gateways are served meanwhile.
            pause_s = 0.0
            while self._points < wanted and not self._closed.wait(pause_s):
                began_s = time.monotonic()
                with suppress(OSError, HTTPException):
                    self._points = count_points(self.servers.influx.url, before_ms)
                pause_s = max(COUNT_PAUSE_S, (time.monotonic() - began_s) * (1 / COUNTING_SHARE - 1))

        self._points = 0
        counter = threading.Thread(target=count, daemon=True)
        counter.start()
        self._wait("points to reach InfluxDB", lambda: max(0, wanted - self._points))
        counter.join()

    def _wait(self, what: str, left: Callable[[], float]) -> None:
        """Serves the gateways until nothing is left, for as long as that keeps falling."""
        least = left()
        fell_s = told_s = time.monotonic()
        while remaining := left():
            if time.monotonic() - told_s >= TELL_EVERY_S:
                told_s = time.monotonic()
                self._tell(f"  waiting for {remaining:,.0f} {what}; {self._traffic.sent:,} records sent")
            if remaining < least:
                least, fell_s = remaining, time.monotonic()
            elif time.monotonic() - fell_s > self._options.patience_s:
                raise RunStuckError(
                    f"Waited {self._options.patience_s:g} s in vain for {remaining:,} {what}."
                )
            if ended := self.servers.ended():
                raise RunStuckError(ended[0])
            self._swarm.run_for(CHECK_EVERY_S)

    @contextmanager
    def _phase(self, name: str) -> Iterator[float]:
        began_s, cpu_s = time.monotonic(), time.process_time()
        before, made = replace(self._traffic), self._made()
        try:
            yield began_s
        finally:
            phase = RunPhase(
                duration_s=time.monotonic() - began_s,
                connected=self._swarm.connected,
                connections_lost=self._traffic.connections_lost - before.connections_lost,
                records_made=self._made() - made,
                records_sent=self._traffic.sent - before.sent,
                sent_bytes=self._traffic.sent_bytes - before.sent_bytes,
                fresh_lag=None,
                pages={},
                simulator_cpu_s=time.process_time() - cpu_s,
            )
            self._spans[name] = began_s, phase

    def _made(self) -> int:
        return sum(len(gateway.made) for gateway in self._gateways)

    def _phases(self, visits: list[Visit]) -> dict[str, RunPhase]:
        """A record or a page belongs to the phase in which it began, however late its answer came."""
        phases = {}
        for name, (began_s, phase) in self._spans.items():
            ended_s = began_s + phase.duration_s
            lags_s = (lag_s for made_s, lag_s in self._traffic.lags_s if began_s <= made_s < ended_s)
            pages = pages_of([visit for visit in visits if began_s <= visit.began_s < ended_s])
            phases[name] = replace(phase, fresh_lag=spread_of(lags_s), pages=pages)
        return phases


def run_fleet(options: Options, tell: Callable[[str], None]) -> FleetResult:
    require_programs(options.postgres)
    # The broker inherits the limit, and for a moment holds both the dropped connections and the new ones.
    allow_open_files(2 * options.machines + SPARE_FILES)
    parent = os.environ.get("TMPDIR") or "/var/tmp"  # /tmp is often in memory, where a commit costs nothing.
    with ExitStack() as stack:
        with file_errors(f"make a folder in {parent} (set TMPDIR to choose another place)"):
            folder = Path(stack.enter_context(TemporaryDirectory(prefix="cleanhours-fleet-", dir=parent)))
        return FleetRun(stack, folder, options, tell).run()


def allow_open_files(count: int) -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and hard < count:
        raise UserError(
            f"This fleet needs {count:,} open files, and the hard limit is {hard:,}. "
            f"Raise it with 'sudo prlimit --nofile={count} --pid $$', or use fewer --machines."
        )
    if soft != resource.RLIM_INFINITY and soft < count:
        resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))
