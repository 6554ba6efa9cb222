"""The running gateway: bus in, records out."""

import logging
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Self

import can

from cleanhours.core.errors import UserError
from cleanhours.core.home import make_home
from cleanhours.core.ids import random_id
from cleanhours.protocol.keys import load_or_create_key
from cleanhours.protocol.record import Measurement, Record
from cleanhours.protocol.tls_identity import IDENTITY_NAME
from edge_agent.canbus.clock import BootClock, Clock
from edge_agent.canbus.interface import cannot_read, close_quietly, open_bus
from edge_agent.config import CONFIG_NAME, KEY_NAME, Config
from edge_agent.diagnostics import advice
from edge_agent.diagnostics.status.observe import observe
from edge_agent.diagnostics.status.snapshot import Snapshot, remove_snapshot, write_snapshot
from edge_agent.enrolment.renewal import Renewer
from edge_agent.j1939.identity import VIN
from edge_agent.j1939.node import Node, make_name
from edge_agent.j1939.senders import address_of
from edge_agent.metering.bus_reader import BusLostError, BusReader
from edge_agent.metering.meter import Meter
from edge_agent.outbox.agent_lock import sole_agent
from edge_agent.outbox.outbox import OUTBOX_NAME, Outbox
from edge_agent.runtime import watchdog
from edge_agent.runtime.saved_state import FACT_NAME, SavedState
from edge_agent.uplink.uplink import Uplink
from edge_agent.uplink.window import FIRST_TIMEOUT_S

REOPEN_S = 1.0
REPORT_S = 1.0

log = logging.getLogger(__name__)


class Agent:
    """Use as a context manager: leaving it closes the open record and saves it."""

    def __init__(
        self,
        config: Config,
        home: Path,
        clock: Clock | None = None,
        receipt_timeout_s: float = FIRST_TIMEOUT_S,
    ) -> None:
        if config.server is None:
            raise UserError(
                f"{CONFIG_NAME} has no [server] section. Get a code from the machine's page on the server, "
                "then run 'cleanhours-agent enroll URL CODE'."
            )
        self._bus_config, self._home = config.bus, make_home(home)
        self._clock = clock or BootClock(config.records.trust_clock)
        with ExitStack() as stack:
            stack.enter_context(sole_agent(home))
            remove_snapshot(home)
            key = load_or_create_key(home / KEY_NAME)
            self._outbox = Outbox(home / OUTBOX_NAME, config.records.outbox_mb)
            stack.callback(self._outbox.close)
            self._previous = self._outbox.last_id()
            self._remembered = SavedState.from_text(self._outbox.fact(FACT_NAME))
            self._settings = self._configured = config.meter_settings()
            if self._settings.engine_address is None:
                # On a day when only the machine's other engine runs, it must not pass for this one.
                self._settings = replace(self._settings, engine_address=self._remembered.engine_address)
            node = Node(make_name(key.public_key().public_bytes_raw())) if config.bus.requests else None
            self.tap = BusReader(self._settings, self._clock, node, self._remembered.rule_faults)
            self.uplink = Uplink(config.server, key, self._outbox, self._clock, receipt_timeout_s)
            link, identity_file = self.uplink.link, home / IDENTITY_NAME
            link.broker = replace(link.broker, identity_file=identity_file)
            self._uses_tls = link.broker.tls
            self.renewer = Renewer(config.server, key, identity_file, link, self._clock)
            stack.callback(self.renewer.stop)
            self._held = stack.pop_all()
        self._run, self._seq = random_id(), 0
        self._anchor_sent_ms: int | None = None
        self._bus_problem: str | None = None
        self._was_bus_off = False
        self._may_learn = True
        self._has_forgotten = False  # A VIN that keeps changing must not keep restarting the meter.
        self._snapshot: Snapshot | None = None
        self._next_report_s = 0.0

    def __enter__(self) -> Self:
        self.uplink.start()
        if self._uses_tls:
            self.renewer.start()
        watchdog.notify("READY=1")
        return self

    def __exit__(self, *_: object) -> None:
        with self._held:
            self.close_record()
            self.uplink.stop()

    @property
    def frames(self) -> int:
        return self.tap.frames

    def run(self, should_stop: Callable[[], bool], wait_for_bus: bool = False) -> None:
        """Meter the configured bus, and open it again whenever it is lost.

        Raises UserError if it is not there to begin with, unless `wait_for_bus`.
        """
        config = self._bus_config
        while not should_stop():
            try:
                bus = open_bus(config.interface, config.channel, config.bitrate, self.tap.pgns)
                try:
                    self.tap.poll(bus)  # An interface that is down opens, and fails only here.
                    wait_for_bus = True
                    self._set_bus_problem(None)
                    self.listen(bus, should_stop)
                finally:
                    close_quietly(bus)
            except (UserError, BusLostError) as error:
                problem = str(error)
                if isinstance(error, BusLostError):
                    problem = cannot_read(config.interface, config.channel, problem)
                if not wait_for_bus:
                    raise UserError(problem) from error
                self._set_bus_problem(problem)
                time.sleep(REOPEN_S)
                self.tap.wait_without_bus()
                self._do_chores()

    def listen(self, bus: can.BusABC, should_stop: Callable[[], bool]) -> None:
        """Meter an open bus. Raises BusLostError."""
        while not should_stop():
            if self.tap.poll(bus):
                self._do_chores()

    def close_record(self) -> None:
        self.tap.meter.recorder.finish()
        self._hand_over()

    def _set_bus_problem(self, problem: str | None) -> None:
        if problem and not self._bus_problem:
            log.warning("%s", problem)
        elif self._bus_problem and not problem:
            log.info("The CAN interface %s is back.", self._bus_config.channel)
        self._bus_problem = problem

    def _do_chores(self) -> None:
        self._notice_move()
        self._hand_over()
        if self.uplink.link.up.is_set():
            self.uplink.live.tick(self.tap.meter.recorder, self.uplink.link.publish)
        # The first record makes contact, and a new anchor must reach the server before the power goes.
        if self._seq == 0 or self._clock.anchor_ms != self._anchor_sent_ms:
            self.tap.meter.recorder.close_soon()
        if time.monotonic() >= self._next_report_s:
            self._next_report_s = time.monotonic() + REPORT_S
            self._report()

    def _report(self) -> None:
        if not self.uplink.is_alive():
            raise RuntimeError("The uplink has stopped, so no record would be saved.")
        # Through the uplink's thread: the watchdog hears only while both threads are moving.
        self.uplink.call(partial(watchdog.notify, "WATCHDOG=1"))
        self._log_bus_off()
        knows_time = self._clock.anchor_ms is not None
        snapshot = observe(
            self._bus_config,
            self._settings,
            self.tap,
            self.uplink,
            self._outbox,
            self._bus_problem,
            knows_time,
            self.renewer.problem,
        )
        self.uplink.call(partial(self._publish, snapshot))

    def _publish(self, snapshot: Snapshot) -> None:
        if snapshot != self._snapshot:
            self._snapshot = snapshot if write_snapshot(self._home, snapshot) else None

    def _log_bus_off(self) -> None:
        if self.tap.is_bus_off and not self._was_bus_off:
            log.warning("%s", advice.BUS_OFF)
        elif self._was_bus_off and not self.tap.is_bus_off and not self._bus_problem:
            log.info("The CAN controller is on the bus again.")
        self._was_bus_off = self.tap.is_bus_off

    def _hand_over(self) -> None:
        for measurement in self.tap.meter.take():
            clock_ms = self._clock.system_time_ms(measurement.start_ms)
            self._anchor_sent_ms = self._clock.anchor_ms
            self.uplink.add(
                Record(
                    **dict(measurement),
                    run=self._run,
                    seq=self._seq,
                    previous=self._previous if self._seq == 0 else None,
                    boot=self._clock.boot,
                    clock_ms=clock_ms,
                    anchor_ms=self._anchor_sent_ms,
                )
            )
            self._seq += 1
            self.uplink.live.note_record(measurement)
            self._remember(measurement)

    def _remember(self, measurement: Measurement) -> None:
        """What the next start must know."""
        if not self._may_learn:
            return
        rule_faults = tuple(sorted(self.tap.meter.rule_faults))
        remembered = self._remembered.model_copy(update={"rule_faults": rule_faults})
        engine = self.tap.meter.decoder.senders.engine
        # The first record closes while a second engine may still be waking.
        if engine is not None and measurement.running_ms and self._seq > 1:
            remembered = remembered.model_copy(update={"engine_address": address_of(engine)})
        self._keep(remembered)

    def _notice_move(self) -> None:
        """What was learnt on one machine must not be applied to the next."""
        known, receipt = self._remembered, self.uplink.last_receipt
        vin = self._engines_vin() or known.vin
        moved_to = receipt.moved_to if receipt else known.moved_to
        if moved_to == known.moved_to and (known.vin in (None, vin) or self._has_forgotten):
            if vin != known.vin and self._may_learn:
                self._keep(known.model_copy(update={"vin": vin}))
            return
        log.info("This gateway is on another machine now. It forgets the engine and faults of the last.")
        self.close_record()
        self._settings, self._has_forgotten = self._configured, True
        self.tap.meter = Meter(self._settings)
        # A move may be entered while the gateway is still plugged into the old machine.
        self._may_learn = moved_to == known.moved_to
        self._keep(SavedState(moved_to=moved_to, vin=vin if self._may_learn else None))

    def _engines_vin(self) -> str | None:
        """Other nodes on one machine may give other VINs."""
        senders = self.tap.meter.decoder.senders
        return (
            self.tap.meter.recorder.identity.get(VIN) if senders.chosen.get(VIN) == senders.engine else None
        )

    def _keep(self, remembered: SavedState) -> None:
        if remembered != self._remembered:
            self._remembered = remembered
            self.uplink.call(partial(self._outbox.set_fact, FACT_NAME, remembered.to_text()))
