"""Reads the simulator's frames by the published J1939 layouts, with none of the product's code."""

from simulators.engine import EngineSpec, SimulatedEngine

EEC1, EEC3, LFE, DM1 = 0x0CF00400, 0x18FEDF00, 0x18FEF200, 0x18FECA00
HOURS, LFC, AT1S, CLAIM = 0x18FEE500, 0x18FEE900, 0x18FD7B00, 0x18EEFF00
BAM_CONTROL, BAM_DATA = 0x1CECFF00, 0x1CEBFF00


def run(*phases, **spec):
    return list(SimulatedEngine(EngineSpec(**spec), phases).frames())


def of(frames, wanted_id):
    return [(time_s, data) for time_s, _, can_id, data in frames if can_id == wanted_id]


def number(data, first_byte, last_byte):
    return int.from_bytes(data[first_byte - 1 : last_byte], "little")


def signal(frames, can_id, first_byte, last_byte, scale=1, offset=0):
    return [(t, number(data, first_byte, last_byte) * scale + offset) for t, data in of(frames, can_id)]


def broadcasts(frames, wanted_pgn):
    """(time completed, payload) of each BAM of a PGN. Fails on any overlap or wrong spacing."""
    messages, missing = [], 0
    for time_s, _, can_id, data in frames:
        if can_id == BAM_CONTROL:
            assert (missing, data[0]) == (0, 32)
            size, missing, pgn = number(data, 2, 3), data[3], number(data, 6, 8)
            payload, last_s = b"", time_s
        elif can_id == BAM_DATA:
            assert (data[0], round(time_s - last_s, 6)) == (len(payload) // 7 + 1, 0.05)
            payload, missing, last_s = payload + data[1:], missing - 1, time_s
            if missing == 0 and pgn == wanted_pgn:
                messages.append((time_s, payload[:size]))
    return messages
