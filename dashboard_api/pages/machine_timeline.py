"""A machine's events as lanes of marks, and as a list that says the same."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby

from dashboard_api.services.timeline import WHEREABOUTS, EventKind, TimelineEvent

LISTED_FAULTS = 200
_FAULT_LANES = 5
_LANE_ORDER = (*WHEREABOUTS, *EventKind)
_NARROWEST_PCT = 0.3
_TICKS_PCT = (0, 25, 50, 75, 100)


@dataclass(frozen=True)
class TimelineMark:
    left_pct: float
    right_pct: float
    title: str


@dataclass(frozen=True)
class Lane:
    kind: EventKind
    label: str
    marks: list[TimelineMark]


@dataclass(frozen=True)
class TimelineView:
    lanes: list[Lane]
    ticks: list[str]
    listed: list[TimelineEvent]  # A month's regenerations are one entry.
    unlisted_faults: int


def timeline_of(events: list[TimelineEvent], months: list[str], now: datetime) -> TimelineView | None:
    """`events` are newest first. It spans them and the `months` with hours, which are oldest first."""
    if not events:
        return None
    start, end = events[-1].start, now
    if len(months) > 1:
        first, last = (datetime.fromisoformat(f"{months[i]}-01").replace(tzinfo=now.tzinfo) for i in (0, -1))
        start = min(start, first)
        if now - last > timedelta(days=62):
            end = last + timedelta(days=27)
    end = max(end, *(event.end or event.start for event in events))
    span = max(end - start, timedelta(hours=1))
    faults = [event for event in events if event.kind is EventKind.FAULT]
    own_lanes = list(dict.fromkeys(fault.text for fault in faults))[:_FAULT_LANES]
    by_lane: dict[tuple[EventKind, str], list[TimelineEvent]] = defaultdict(list)
    for event in reversed(events):
        by_lane[event.kind, _lane_label(event, own_lanes)].append(event)
    pattern = "%b %Y" if span.days > 180 else "%d %b" if span.days > 4 else "%d %b %H:%M"
    listed = [event for event in events if event.kind not in (EventKind.FAULT, EventKind.REGENERATION)]
    listed += [*faults[:LISTED_FAULTS], *_by_month(events)]
    return TimelineView(
        lanes=[
            Lane(*lane, _marks(by_lane[lane], end, span))
            for lane in sorted(by_lane, key=lambda lane: _LANE_ORDER.index(lane[0]))
        ],
        ticks=[(end - span * (1 - pct / 100)).strftime(pattern) for pct in _TICKS_PCT],
        listed=sorted(listed, key=lambda event: event.start, reverse=True),
        unlisted_faults=len(faults[LISTED_FAULTS:]),
    )


def _lane_label(event: TimelineEvent, own_lanes: list[str]) -> str:
    if event.kind is EventKind.FAULT:
        return event.text if event.text in own_lanes else "Other faults"
    return event.text if event.kind in (EventKind.DEVICE, EventKind.STAY) else event.kind.label


def _marks(events: list[TimelineEvent], end: datetime, span: timedelta) -> list[TimelineMark]:
    """One that would be hidden by the mark before it joins that one."""
    marks: list[TimelineMark] = []
    for event in events:
        until = event.end or (end if event.is_open else event.start)
        left, right = (100 - 100 * (end - moment) / span for moment in (event.start, until))
        left = min(left, 100 - _NARROWEST_PCT)
        right = max(right, left + _NARROWEST_PCT)
        if marks and left < marks[-1].right_pct - _NARROWEST_PCT / 2:
            marks[-1] = TimelineMark(
                marks[-1].left_pct, max(right, marks[-1].right_pct), "Several: see the list"
            )
        else:
            marks.append(TimelineMark(left, right, f"{event.text}, {event.start:%Y-%m-%d}"))
    return marks


def _by_month(events: list[TimelineEvent]) -> Iterator[TimelineEvent]:
    regenerations = (event for event in events if event.kind is EventKind.REGENERATION)
    for _, group in groupby(regenerations, key=lambda event: (event.start.year, event.start.month)):
        month = list(group)
        minutes = sum(((event.end or event.start) - event.start).total_seconds() for event in month) / 60
        text = "1 regeneration" if len(month) == 1 else f"{len(month)} regenerations"
        summary = {"start": month[-1].start, "text": text, "detail": f"{minutes:,.0f} min in all"}
        yield month[0].model_copy(update=summary)
