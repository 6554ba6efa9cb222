"""Frames written as ID#DATA, and a listener that keeps what the decoder says."""

from edge_agent.j1939.decoder import Decoder
from edge_agent.j1939.signals import POSITION_SIGNALS, SIGNALS


def parse(text):
    can_id, data = text.split("#")
    return int(can_id, 16), bytes.fromhex(data)


class Heard:
    def __init__(self, *frames, signals=SIGNALS + POSITION_SIGNALS, engine_address=None):
        self.values, self.senders, self.faults, self.identity = {}, {}, {}, {}
        self.decoder = Decoder(self, signals, engine_address)
        self.feed(0, *frames)

    def feed(self, time_s, *frames, channel=0):
        for frame in frames:
            self.decoder.feed(time_s, channel, *parse(frame))
        return self

    def codes(self, node=0):
        return sorted((fault.spn, fault.fmi) for fault in self.faults.get(node, ()))

    def advance(self, time_ms):
        return time_ms

    def on_value(self, name, value, address):
        if value is None:
            self.values.pop(name, None)
        else:
            self.values[name], self.senders[name] = value, address

    def on_faults(self, node, faults):
        self.faults[node] = faults

    def on_identity(self, texts):
        self.identity |= texts

    def forget(self, names, is_foreign):
        for name in names:
            self.values.pop(name, None)
