"""Builds frames, each as (identifier, data), and plays them."""

from edge_agent.metering.meter import Meter


def message(pgn, source, first_byte, raw, size):
    data = b"\xff" * (first_byte - 1) + round(raw).to_bytes(size, "little")
    return 6 << 26 | pgn << 8 | source, data.ljust(8, b"\xff")


def speed(rpm, source=0, torque_pct=130):
    return message(61444, source, 3, round(rpm * 8) << 8 | torque_pct + 125, 3)


def fuel(l_per_h, source=0):
    return message(65266, source, 1, l_per_h * 20, 2)


def load(pct):
    return message(61443, 0, 3, pct, 1)


def coolant(c):
    return message(65262, 0, 1, c + 40, 1)


def regeneration(state):
    return message(64892, 0, 2, 0xF3 | state << 2, 1)


def hours(h, source=0):
    return message(65253, source, 1, h * 20, 4)


def pressure(kpa):
    return message(64946, 0, 5, kpa * 10, 2)


def reference_torque(nm, source=0):
    return message(65251, source, 20, nm, 2)


def dm1(*codes, source=0):
    entries = (bytes([spn & 255, spn >> 8 & 255, spn >> 16 << 5 | fmi, 1]) for spn, fmi in codes or [(0, 0)])
    return 0x18FECA00 | source, b"\x00\xff" + b"".join(entries)


def each_second(first_s, last_s, *messages, channel=0):
    return [(second, channel, *one) for second in range(first_s, last_s + 1) for one in messages]


def measure(*streams, settings=None):
    frames = sorted((frame for stream in streams for frame in stream), key=lambda frame: frame[0])
    return list(Meter(settings).measure(frames))


def spans_s(records):
    return [(record.start_ms / 1000, (record.start_ms + record.duration_ms) / 1000) for record in records]


def total(records, field):
    return sum(getattr(record, field) or 0 for record in records)


def codes(record):
    return [row[:3] for row in record.faults]
