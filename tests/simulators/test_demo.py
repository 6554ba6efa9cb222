from itertools import accumulate

from simulators.demo.live import with_filter_lost
from simulators.engine import Activity, Phase


def test_the_filter_is_missing_from_the_first_minute_to_the_eleventh():
    phases = list(with_filter_lost([Phase(Activity.IDLE, 10), Phase(Activity.WORK, 990)]))
    ends_s = accumulate(phase.duration_s for phase in phases)
    assert [(end_s, phase.faults) for end_s, phase in zip(ends_s, phases, strict=True)] == [
        (10, ()),
        (60, ()),
        (660, ((4795, 31),)),
        (1000, ()),
    ]
