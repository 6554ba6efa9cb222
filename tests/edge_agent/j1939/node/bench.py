"""A node on a bench. Frames are written ID#DATA, and every time is chosen."""

from edge_agent.j1939.node import Node

NAME = 258
CLAIM = "18EEFFFB#0201000000000000"
CANNOT_CLAIM = "18EEFFFE#0201000000000000"
ASK_CLAIMS = "18EAFFF9#00EE00"
WINNER = "18EEFFFB#0300000000000000"
LOSER = "18EEFFFB#0000000000000001"
RUNNING = "0CF00400#F07D8CE02EFFFFFF"
STOPPED = "0CF00400#F07D7D0000FFFFFF"


def written(frames):
    return [f"{can_id:08X}#{data.hex().upper()}" for can_id, data in frames]


class Bench:
    def __init__(self, name=NAME):
        self.node = Node(name)
        self.senders = {}

    def tick(self, now_ms, engine=0):
        return written(self.node.tick(now_ms, engine, self.senders))

    def hear(self, now_ms, *frames):
        sent = []
        for frame in frames:
            can_id, data = frame.split("#")
            sent += self.node.hear(now_ms, int(can_id, 16), bytes.fromhex(data))
        return written(sent)


def holding():
    """The address is held from 250 ms on, when hours are asked for."""
    bench = Bench()
    assert bench.tick(0) + bench.tick(250) == [CLAIM, "18EA00FB#E5FE00"]
    return bench
