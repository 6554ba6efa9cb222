from itertools import islice

from simulators.records import RecordMaker
from tests.support.sender import MARCH_MS, hex_id, record


def shift(count):
    return list(islice(RecordMaker(seed=1).run("f3a1c09e77b2d458", "0b9e52d7c4a1f863", MARCH_MS), count))


def assorted_records():
    """Ordinary ones, then each thing that a record may have or lack."""
    return [
        *shift(8),
        record(0, anchor_ms=None, previous=(hex_id(9), 4), identity={"make": 'A "B"', "vin": ""}),
        record(1, engine="stopped", running_ms=0, stopped_ms=59_000, fuel_l=None, faults=()),
        record(2, engine="unknown", running_ms=10, idle_ms=3, no_fuel_rate_ms=4, no_work_ms=5, work_kwh=0),
        record(3, faults=((0, 4795, 31, False), (255, 2**19 - 1, 0, True)), start_ms=-5, clock_ms=-7),
        record(4, hour_meter=((0, 1250.05, 0), (60_000, 1250.1, 23)), total_fuel=((7, 0.001, 0),)),
        record(5, values={"latitude_deg": -33.856784, "third": 1 / 3, "zero": -0.0, "huge": -1.7e308}),
        record(2**31 - 1, boot=2**64 - 1, start_ms=0, clock_ms=0, values={"huge": 1.7e308, "fuel_l": 5e-324}),
    ]
