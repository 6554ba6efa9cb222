"""A real agent between a scripted bus and a stand-in for the broker and server. Time is the script's."""

import threading
from collections import deque
from types import SimpleNamespace

import can

from cleanhours.protocol.keys import PrivateKey, load_or_create_key, public_key_text
from cleanhours.protocol.messages import Batch, Receipt, as_ranges
from cleanhours.protocol.record import Record
from edge_agent.config import CONFIG_NAME, KEY_NAME, load_config
from edge_agent.diagnostics.status.report import describe, read_status
from edge_agent.outbox.outbox import OUTBOX_NAME, Outbox
from edge_agent.runtime.agent import Agent
from simulators.engine import Activity, EngineSpec, Phase, SimulatedEngine
from tests.support.sender import GATEWAY, MARCH_MS, hex_id
from tests.support.servers import PATIENCE_S

STEP_S = 0.1


def working(duration_s, **spec):
    return SimulatedEngine(EngineSpec(**spec), [Phase(Activity.WORK, duration_s)])


def receipt(records, epoch=1, time_ms=MARCH_MS, batch=None):
    stored = as_ranges(each.id for each in records)
    return Receipt(batch=batch or hex_id(0), epoch=hex_id(epoch), time_ms=time_ms, stored=stored)


def waiting(outbox):
    """Oldest first."""
    texts = outbox.waiting(1_000_000, frozenset()).values()
    return [Record.model_validate_json(text) for text in reversed(texts)]


def on_disk(home):
    outbox = Outbox(home / OUTBOX_NAME)
    try:
        return waiting(outbox)
    finally:
        outbox.close()


def catch_up(agent):
    """Returns once the uplink has done all that it was given, and has saved it."""
    done = threading.Event()
    uplink = agent.uplink

    def check():
        uplink._save()
        done.set()

    uplink.call(check)
    assert done.wait(PATIENCE_S)


class Time(SimpleNamespace):
    """Stands in for the `time` module."""

    def __init__(self):
        super().__init__(now_s=0.0, system_offset_s=MARCH_MS / 1000)

    def monotonic(self):
        return self.now_s

    def time(self):
        return self.now_s + self.system_offset_s

    def sleep(self, duration_s):
        self.now_s += duration_s


class ScriptedBus(can.BusABC):
    """Gives each frame at its time, and passes what is sent to `hear`."""

    def __init__(self, time, frames=(), hear=None):
        super().__init__("scripted")
        self.sent = []
        self.send_error = self.receive_error = None
        self.next_errors = deque()  # Identifiers of error frames.
        self._time, self._hear = time, hear
        self._frames = iter(frames)
        self._next = None

    def send(self, msg, timeout=None):
        self.sent.append(msg)
        if self.send_error:
            raise self.send_error
        if self._hear:
            self._hear(msg.arbitration_id, bytes(msg.data))

    def recv(self, timeout=None):
        if self.receive_error:
            raise self.receive_error
        if self.next_errors:
            self._time.sleep(0.01)
            return can.Message(arbitration_id=self.next_errors.popleft(), is_error_frame=True)
        while (frame := self._next or next(self._frames, None)) and frame[0] < self._time.now_s - STEP_S:
            self._next = None  # It went by unheard.
        self._next = frame
        if frame is None or frame[0] > self._time.now_s + STEP_S:
            self._time.sleep(STEP_S)
            return None
        self._next, self._time.now_s = None, max(frame[0], self._time.now_s)
        return can.Message(timestamp=self._time.time(), arbitration_id=frame[2], data=frame[3])

    def __del__(self):
        """There is nothing to shut down."""


class StandInLink:
    """Down until `connect`. Checks each batch's signature, and answers at once unless `holds`."""

    def __init__(self, gateway_key):
        self.key = PrivateKey.generate()
        self.up = threading.Event()
        self.problem = None
        self.holds = False
        self.held = deque()
        self.received = []
        self.keep = self.received.extend
        self._gateway_key = gateway_key

    def __call__(self, broker, _subscription, on_message, *, on_connect, **_):
        self.broker, self._on_message, self._on_connect = broker, on_message, on_connect
        return self

    def start(self):
        """The test decides when it connects."""

    def stop(self):
        self.up.clear()

    def connect(self):
        self._on_connect()
        self.up.set()

    def publish(self, topic, payload):
        if topic.endswith("/status"):
            return
        self.held.append(payload)
        if not self.holds:
            self.answer()

    def publish_unacknowledged(self, topic, payload):
        self.publish(topic, payload)

    def answer(self):
        batch = Batch.unseal(GATEWAY, self.held.popleft(), self._gateway_key)
        records = [Record.model_validate(each) for each in batch.records]
        self.keep(records)
        self._on_message("", receipt(records, batch=batch.batch).seal(GATEWAY, self.key))


class Rig:
    def __init__(self, home, monkeypatch):
        self.home, self.time = home, Time()
        self.link = StandInLink(load_or_create_key(home / KEY_NAME).public_key())
        monkeypatch.setattr("edge_agent.uplink.uplink.MqttLink", self.link)
        for module in ("canbus.clock", "runtime.agent", "diagnostics.scan.sources"):
            monkeypatch.setattr(f"edge_agent.{module}.time", self.time)
        self.configure()

    def configure(self, text=""):
        server = (
            f'gateway = "{GATEWAY}"\nbroker = "mqtt://127.0.0.1"\nkey = "{public_key_text(self.link.key)}"'
        )
        (self.home / CONFIG_NAME).write_text(f"{text}\n[server]\n{server}\n")
        self.config = load_config(self.home / CONFIG_NAME)

    def agent(self):
        return Agent(self.config, self.home, receipt_timeout_s=PATIENCE_S)

    def bus(self, engine):
        return ScriptedBus(self.time, engine.frames(), engine.hear)

    def listen(self, agent, bus, until_s):
        agent.listen(bus, lambda: self.time.now_s >= until_s)
        catch_up(agent)

    def status(self):
        """On one line."""
        return " ".join(describe(read_status(self.config, self.home)).split())
