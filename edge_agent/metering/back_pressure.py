"""Judges a filter by its back pressure, for monitors that send no fault of their own."""

from collections.abc import Iterable
from dataclasses import dataclass

from edge_agent.j1939.dtc import Dtc
from edge_agent.j1939.signals import SILENCE_MS

_OWN_ADDRESS = 251  # The on-board data logger (J1939 appendix B).
PRESSURE_LOW = Dtc(_OWN_ADDRESS, spn=3251, fmi=1)
PRESSURE_HIGH = Dtc(_OWN_ADDRESS, spn=3251, fmi=0)


@dataclass(frozen=True)
class BackPressureRule:
    low_kpa: float | None
    high_kpa: float | None
    above_rpm: float
    for_s: float


class BackPressureWatch:
    """Idling and missing data pause the count: a loader seldom holds its speed for minutes on end."""

    def __init__(self, rule: BackPressureRule, raised: Iterable[Dtc] = ()) -> None:
        self.raised = frozenset(Dtc(*fault) for fault in raised) & {PRESSURE_LOW, PRESSURE_HIGH}
        self._rule = rule
        self._verdict: Dtc | None = None  # None: normal.
        self._verdict_ms = 0
        self._judged_at_ms: int | None = None

    def observe(self, now_ms: int, pressure_kpa: float | None, rpm: float | None) -> None:
        since_ms, self._judged_at_ms = self._judged_at_ms, None
        if pressure_kpa is None or rpm is None or rpm <= self._rule.above_rpm:
            return
        self._judged_at_ms = now_ms
        verdict = self._judge(round(pressure_kpa, 6))
        if verdict != self._verdict:
            self._verdict, self._verdict_ms = verdict, 0
        elif since_ms is not None and 0 <= now_ms - since_ms <= SILENCE_MS:
            self._verdict_ms += now_ms - since_ms
        if self._verdict_ms >= self._rule.for_s * 1000:
            self.raised = frozenset() if verdict is None else self.raised | {verdict}

    def _judge(self, pressure_kpa: float) -> Dtc | None:
        if self._rule.low_kpa is not None and pressure_kpa < self._rule.low_kpa:
            return PRESSURE_LOW
        if self._rule.high_kpa is not None and pressure_kpa > self._rule.high_kpa:
            return PRESSURE_HIGH
        return None
