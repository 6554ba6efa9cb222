"""The faults that are active now, by node, and which of them a full record keeps."""

from collections.abc import Callable

from cleanhours.protocol.record import MAX_FAULTS
from edge_agent.j1939.dtc import Dtc
from edge_agent.j1939.signals import SILENCE_MS

_PART_MISSING_SPNS = (4794, 4795, 4796)
_PERFORMANCE_SPNS = (3251, 4364)
_TOO_LOW_FMIS = (1, 17, 18)
_AFTERTREATMENT_SPNS = range(3216, 5001)


class DtcLists:
    """A node with a fault repeats it every second; one with none may say nothing at all."""

    def __init__(self) -> None:
        self.of_node: dict[int, tuple[frozenset[Dtc], int]] = {}  # (faults, live time when heard)
        # Runs only while the bus is alive, so that faults outlast a night with the key off.
        self._live_ms = 0

    def active(self) -> frozenset[Dtc]:
        return frozenset().union(*(faults for faults, _ in self.of_node.values()))

    def replace(self, node: int, faults: frozenset[Dtc]) -> bool:
        """Return whether the node's list changed."""
        before, _ = self.of_node.pop(node, (frozenset(), 0))
        if faults:
            self.of_node[node] = (faults, self._live_ms)
        return faults != before

    def age(self, step_ms: int) -> bool:
        """Return whether a list expired. `replace` keeps the oldest list first."""
        self._live_ms += step_ms
        oldest_kept_ms = self._live_ms - SILENCE_MS
        if next(iter(self.of_node.values()))[1] >= oldest_kept_ms:
            return False
        self.drop(lambda node: self.of_node[node][1] < oldest_kept_ms)
        return True

    def life_left_ms(self) -> int:
        """Until the oldest list expires. Only while there is one."""
        return next(iter(self.of_node.values()))[1] + SILENCE_MS - self._live_ms

    def drop(self, unwanted: Callable[[int], bool]) -> frozenset[Dtc]:
        nodes = [node for node in self.of_node if unwanted(node)]
        return frozenset().union(*(self.of_node.pop(node)[0] for node in nodes))


def most_telling(faults: frozenset[Dtc]) -> frozenset[Dtc]:
    """As many as a record holds. One that several nodes repeat cannot crowd out another."""
    if len(faults) <= MAX_FAULTS:
        return faults
    ranked = sorted(faults, key=_rank)
    first_of_kind = set({fault[1:]: fault for fault in reversed(ranked)}.values())
    return frozenset(sorted(ranked, key=lambda fault: fault not in first_of_kind)[:MAX_FAULTS])


def _rank(fault: Dtc) -> tuple[bool, bool, bool, Dtc]:
    voids_credit = fault.spn in _PART_MISSING_SPNS or (
        fault.spn in _PERFORMANCE_SPNS and fault.fmi in _TOO_LOW_FMIS
    )
    return fault.ambiguous, not voids_credit, fault.spn not in _AFTERTREATMENT_SPNS, fault
