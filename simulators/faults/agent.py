"""A process around the real agent. Its bus is standard input, and its time-outs are short.

A line is a frame ("TIME_S ID HEX"), "mark" or "end". The last two are answered on standard output.
"""

import os
import sys
from functools import partial
from typing import BinaryIO
from unittest.mock import patch

import can

from cleanhours.core.console import log_to_stderr
from cleanhours.core.home import home_path
from cleanhours.protocol.mqtt_link import MqttLink
from edge_agent.canbus.clock import RecordingClock
from edge_agent.config import Config, ServerConfig
from edge_agent.runtime.agent import Agent
from edge_agent.uplink import uplink
from simulators.faults.waiting import PATIENCE_S

RECEIPT_TIMEOUT_S = 0.3
LONGEST_RETRY_S = 0.5
KEEPALIVE_S = 1  # This is what finds a half-open link.


class _InputBus(can.BusABC):
    def __init__(self, lines: BinaryIO, agent: Agent) -> None:
        super().__init__("input")
        self.has_ended = False
        self._lines = lines
        self._agent = agent

    def recv(self, timeout: float | None = None) -> can.Message | None:
        match self._lines.readline().decode().split():
            case [time_s, can_id, data]:
                return can.Message(float(time_s), int(can_id), data=bytes.fromhex(data))
            case ["mark"]:
                self._agent.uplink.call(partial(_say, "mark"))  # Behind the records made so far.
            case _:
                self.has_ended = True
        return None

    def send(self, msg: can.Message, timeout: float | None = None) -> None:
        raise can.CanOperationError("The campaign's engine takes no requests.")


def _say(word: str) -> None:
    os.write(1, f"{word}\n".encode())


def main() -> None:
    gateway, broker, server_key = sys.argv[1:]
    log_to_stderr()
    config = Config(server=ServerConfig(gateway=gateway, broker=broker, key=server_key))
    with (
        patch.object(uplink, "KEEPALIVE_S", KEEPALIVE_S),
        patch.object(uplink, "MqttLink", partial(MqttLink, longest_retry_s=LONGEST_RETRY_S)),
        Agent(config, home_path(), RecordingClock(), RECEIPT_TIMEOUT_S) as agent,
        open(0, "rb", closefd=False) as lines,
        _InputBus(lines, agent) as bus,
    ):
        _say("ready")
        agent.listen(bus, lambda: bus.has_ended)
        agent.close_record()
        if agent.uplink.wait_until_settled(PATIENCE_S):
            _say("settled")
        lines.read()  # Until it is killed.
