"""Dates the records that a gateway made before it knew the time.

A date is `offset + monotonic time`, with one offset for each boot.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from itertools import groupby

EARLIEST_MS = 946_684_800_000  # The year 2000.
FURTHEST_AHEAD_MS = 86_400_000

# A board with no battery clock resumes from about its last shutdown, however long it was off.
RESUMED_CLOCK_MS = 300_000
CLOCK_SLACK_MS = 60_000


class Dating(StrEnum):
    ANCHOR = "anchor"  # True time was known at some point of the boot.
    CLOCK = "clock"  # No anchor; the board's clock fits between the neighbouring boots.
    PLACED = "placed"  # No anchor, and a clock that does not fit.


@dataclass(frozen=True)
class Run:
    """What has arrived of one run of the agent."""

    run: str
    boot: str
    previous_run: str | None
    start_ms: int  # Monotonic, like end_ms.
    end_ms: int
    clock_offset_ms: int  # By the system clock, at the latest record.
    anchor_ms: int | None  # Of the earliest record that has one,
    anchored_at_ms: int | None  # which starts at this monotonic time.
    received_ms: int  # By then its latest record had ended.


@dataclass(frozen=True)
class _Boot:
    id: str
    previous: str | None
    start_ms: int
    end_ms: int
    clock_offset_ms: int
    anchor_ms: int | None
    received_ms: int


def date_runs(runs: Iterable[Run], registered_ms: int) -> dict[str, tuple[int, Dating]]:
    """The offset for each run of one gateway, and what it rests on."""
    runs = list(runs)
    offsets: dict[str, tuple[int, Dating]] = {}
    for chain in _chains(_boots(runs)):
        offsets |= _date_chain(chain, registered_ms)
    return {run.run: offsets[run.boot] for run in runs}


def _boots(runs: list[Run]) -> dict[str, _Boot]:
    boot_of_run = {run.run: run.boot for run in runs}
    runs_of_boot: dict[str, list[Run]] = defaultdict(list)
    for run in sorted(runs, key=lambda run: (run.start_ms, run.run)):
        runs_of_boot[run.boot].append(run)
    return {
        boot: _Boot(
            boot,
            previous=boot_of_run.get(own[0].previous_run or ""),
            start_ms=own[0].start_ms,
            end_ms=max(run.end_ms for run in own),
            clock_offset_ms=own[-1].clock_offset_ms,
            anchor_ms=next((run.anchor_ms for run in own if run.anchor_ms is not None), None),
            received_ms=max(run.received_ms for run in own),
        )
        for boot, own in runs_of_boot.items()
    }


def _chains(boots: dict[str, _Boot]) -> Iterator[list[_Boot]]:
    """Boots in the order that their links prove. A missing link or a cloned card starts another chain."""
    following = {boots[boot].previous: boot for boot in sorted(boots, reverse=True)}
    left = dict(boots)
    continuing = {boot for previous, boot in following.items() if previous in boots}
    for head in sorted(boots, key=lambda boot: (boot in continuing, boot)):
        chain = []
        boot: str | None = head
        while boot is not None and boot in left:
            chain.append(left.pop(boot))
            boot = following.get(boot)
        if chain:
            yield chain


def _date_chain(chain: list[_Boot], registered_ms: int) -> dict[str, tuple[int, Dating]]:
    dated = {boot.id: (boot.anchor_ms, Dating.ANCHOR) for boot in chain if boot.anchor_ms is not None}
    latest_ends_ms = _latest_ends_ms(chain)
    earliest_ms, before = registered_ms, None
    for boot, latest_ms in zip(chain, latest_ends_ms, strict=True):
        if boot.anchor_ms is None and _clock_fits(boot, before, earliest_ms, latest_ms):
            # A clock that is a little fast must not overlap the next boot: shared instants count once.
            dated[boot.id] = (min(boot.clock_offset_ms, latest_ms - boot.end_ms), Dating.CLOCK)
        if boot.id in dated:
            earliest_ms = dated[boot.id][0] + boot.end_ms
        else:
            earliest_ms += boot.end_ms - boot.start_ms
        before = boot

    position = 0
    for is_dated, group in groupby(chain, key=lambda boot: boot.id in dated):
        stretch = list(group)
        first, position = position, position + len(stretch)
        if not is_dated:
            after_ms = dated[chain[first - 1].id][0] + chain[first - 1].end_ms if first else None
            until_ms = latest_ends_ms[position - 1]
            if position < len(chain):
                until_ms = min(until_ms, dated[chain[position].id][0] + chain[position].start_ms)
            dated |= _place(stretch, latest_ends_ms[first:position], after_ms, until_ms)
    return dated


def _latest_ends_ms(chain: list[_Boot]) -> list[int]:
    """For each boot, the latest that it can have ended and still leave room for those after it."""
    ends_ms: list[int] = []
    next_start_ms: int | None = None
    for boot in reversed(chain):
        end_ms = boot.received_ms if next_start_ms is None else min(next_start_ms, boot.received_ms)
        if boot.anchor_ms is not None:
            end_ms = boot.anchor_ms + boot.end_ms
        ends_ms.append(end_ms)
        next_start_ms = end_ms - (boot.end_ms - boot.start_ms)
    return ends_ms[::-1]


def _clock_fits(boot: _Boot, before: _Boot | None, earliest_ms: int, latest_ms: int) -> bool:
    start_ms, end_ms = boot.clock_offset_ms + boot.start_ms, boot.clock_offset_ms + boot.end_ms
    if before is not None and start_ms - (before.clock_offset_ms + before.end_ms) < RESUMED_CLOCK_MS:
        return False
    return start_ms >= earliest_ms and end_ms <= latest_ms + CLOCK_SLACK_MS


def _place(
    stretch: list[_Boot], latest_ends_ms: list[int], after_ms: int | None, until_ms: int
) -> dict[str, tuple[int, Dating]]:
    """Equal pauses between the neighbours; with no earlier neighbour, end to end before the later one."""
    lasting_ms = sum(boot.end_ms - boot.start_ms for boot in stretch)
    placed = {}
    for index, boot in reversed(list(enumerate(stretch))):
        pause_ms = 0 if after_ms is None else max(0, until_ms - after_ms - lasting_ms) // (index + 2)
        offset_ms = min(until_ms - pause_ms, latest_ends_ms[index]) - boot.end_ms
        placed[boot.id] = (offset_ms, Dating.PLACED)
        until_ms = offset_ms + boot.start_ms
        lasting_ms -= boot.end_ms - boot.start_ms
    return placed
