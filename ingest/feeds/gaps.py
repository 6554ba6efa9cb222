"""The times for which a machine's history is still to be read: before its first value, and in an outage."""

from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import Connection, Select, func, select

from ingest.domain.telematics import COUNTERS, AssetHeader
from ingest.feeds.makers import HistoryId
from ingest.feeds.settings import MOST_HISTORY_DAYS
from ingest.feeds.store import Feed
from ingest.sources.iso15143 import Page
from ingest.store import tables
from ingest.store.telematics.intake import in_parts, short_header
from ingest.store.telematics.values import stored_time

DAY_S = 86_400
OUTAGE_S = 6 * 3600
# While the feed is well: a machine that was out of reach, and not just parked or reporting once a day.
OUT_OF_REACH_S = 36 * 3600
OUT_OF_REACH_H = 2

_gap, _asset, _value = tables.history_gaps.c, tables.assets.c, tables.asset_values.c
_document = tables.telematics_documents.c
_LAST_FROM_A_FEED = (
    select(_value.time_s)
    .join(tables.telematics_documents, _document.id == _value.document)
    .where(_value.asset == _asset.id, _value.hour_meter.is_not(None), _document.feed.is_not(None))
    .order_by(_value.time_s.desc())
    .limit(1)
)
_EARLIER = select(
    _asset.key,
    *(
        _LAST_FROM_A_FEED.with_only_columns(one).scalar_subquery()
        for one in (_value.time_s, _value.hour_meter)
    ),
)


@dataclass
class Gap:
    """It is read from its end, where a snapshot has shown that there is a value."""

    asset_key: str
    from_s: int
    until_s: int
    header: AssetHeader
    counters: list[str]  # Those that the snapshot gave.
    idle_in_minutes: bool
    history_id: HistoryId | None = None  # Once the server has answered to it.
    failures: int = 0


def note_gaps(connection: Connection, feed: Feed, page: Page, now_s: int) -> None:
    """Call it before the snapshot's page is stored."""
    settings, state = feed.settings, feed.state
    if not (settings.history_days and settings.preset.has_history):
        return
    keyed = {key: one for one in page.assets if (key := short_header(one.header).key(feed.name))}
    earlier = {key: rest for key, *rest in in_parts(connection, _EARLIER, _asset.key, keyed)}
    was_out = state.read_ms is None or now_s - state.read_ms // 1000 > OUTAGE_S
    least_s, least_h = (OUTAGE_S, 0) if was_out else (OUT_OF_REACH_S, OUT_OF_REACH_H)
    gaps = {}
    for key, asset in keyed.items():
        meter = [(stored_time(one.time)[0], one.hour_meter) for one in asset.values if one.hour_meter]
        until_s, hours = max(meter, default=(0, 0))
        last_s, last_hours = earlier.get(key, (None, None))
        starts_s = []
        if last_s is None or settings.history_days > state.history_days:
            starts_s.append(now_s - settings.history_days * DAY_S)
        if last_s is not None and until_s - last_s > least_s and hours - last_hours > least_h:
            starts_s.append(max(last_s, now_s - MOST_HISTORY_DAYS * DAY_S))
        if starts_s and min(starts_s) < until_s < now_s + DAY_S:
            given = [name for name in COUNTERS if any(getattr(one, name) is not None for one in asset.values)]
            in_minutes = asset.header in page.idle_in_minutes
            gaps[key] = Gap(key, min(starts_s), until_s, short_header(asset.header), given, in_minutes)
    waiting = select(_gap.asset_key, _gap.from_s).where(_gap.feed == feed.name)
    for key, from_s in in_parts(connection, waiting, _gap.asset_key, gaps):
        gaps[key].from_s = min(gaps[key].from_s, from_s)
        drop_gap(connection, feed, gaps[key])
    if gaps:
        connection.execute(
            tables.history_gaps.insert(), [vars(one) | {"feed": feed.name} for one in gaps.values()]
        )


def next_gaps(connection: Connection, feed: Feed, limit: int) -> list[Gap]:
    """Our own machines' come first, and those that have failed last."""
    query = _waiting(select(*(one for one in _gap if one is not _gap.feed))).where(_gap.feed == feed.name)
    rows = connection.execute(query.order_by(_gap.failures, _asset.machine.is_(None), _asset.id).limit(limit))
    return [replace(Gap(**row._mapping), header=AssetHeader(*row.header)) for row in rows]


def count_gaps(connection: Connection) -> dict[str, int]:
    """By feed."""
    return dict(connection.execute(_waiting(select(_gap.feed, func.count())).group_by(_gap.feed)).all())


def save_gap(connection: Connection, feed: Feed, gap: Gap) -> None:
    is_it = (_gap.feed == feed.name) & (_gap.asset_key == gap.asset_key)
    connection.execute(tables.history_gaps.update().where(is_it), vars(gap))


def drop_gap(connection: Connection, feed: Feed, gap: Gap) -> None:
    is_it = (_gap.feed == feed.name) & (_gap.asset_key == gap.asset_key)
    connection.execute(tables.history_gaps.delete().where(is_it))


def _waiting(query: Select[*tuple[Any, ...]]) -> Select[*tuple[Any, ...]]:
    """Without the assets that a person has said are none of ours."""
    joined = query.join_from(tables.history_gaps, tables.assets, _asset.key == _gap.asset_key)
    return joined.where(_asset.machine.is_not(None) | ~_asset.is_linked)
