"""Stores what a maker's reply or file says. What comes twice counts once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from math import isfinite
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, exists, select

from cleanhours.core.errors import NotFoundError
from ingest.domain.telematics import COUNTERS, AssetData, AssetHeader, PeriodSum
from ingest.store import bulk, tables
from ingest.store.changes import log_changes
from ingest.store.telematics.assets import header_of, rematch, touch_machines
from ingest.store.telematics.documents import MakersDocument, add_document
from ingest.store.telematics.values import stored_time

FILE_CHANGE_KIND = "telematics"
MOST_NAME_LENGTH = 200
MOST_DETAILS = 60  # Of one asset, the latest. Each fault code is one.
MOST_AMOUNT = 1e9

_asset, _document = tables.assets.c, tables.telematics_documents.c
_EARLIEST = date(1990, 1, 1)  # A unit with no fix yet says 1970 or 1980.
_AHEAD_S = 36 * 3600  # A day, and the zone of a local time.
_AT_ONCE = 2000

_Counters = tuple[float | None, ...]


class _ValueKey(NamedTuple):
    asset: int
    time_s: int
    time_kind: int


@dataclass(frozen=True)
class StoredTelematics:
    document: int | None  # None if it said nothing new, and was not kept.
    machines: Mapping[int, str | None]  # By asset. None if it is not matched.
    added: int  # Values and sums.
    skipped: int  # Those with an impossible date, and those of an asset with no name or number.


def store_telematics(
    connection: Connection, document: MakersDocument, data: Sequence[AssetData]
) -> StoredTelematics:
    """A file is logged as a change, so that it can be undone. A feed's reply is not."""
    keyed = [(key, one) for one in data if (key := short_header(one.header).key(document.feed))]
    ids = _put_assets(connection, keyed, document.feed)
    values: dict[_ValueKey, _Counters] = {}
    sums: dict[tuple[int, date, date], _Counters] = {}
    received_s, taken = document.received_ms // 1000, 0
    today = datetime.fromtimestamp(received_s, UTC).date()
    for key, one in keyed:
        for value in one.values:
            at = _ValueKey(ids[key], *stored_time(value.time))
            if stored_time(_EARLIEST)[0] <= at.time_s <= received_s + _AHEAD_S:
                values[at], taken = _merged(values.get(at), value[1:4]), taken + 1
        for first_day, last_day, *amounts in one.sums:
            if _EARLIEST <= first_day <= min(last_day, today):  # A month that is not over is summed so far.
                days = ids[key], first_day, min(last_day, today)
                sums[days], taken = _merged(sums.get(days), amounts), taken + 1
    _drop_known(connection, values, sums, document.feed is None)
    number = _insert(connection, document, values, sums) if values or sums else None
    machines = _machines_of(connection, ids.values())
    changed = {machines[key[0]] for key in (*values, *sums)}
    touch_machines(connection, changed)
    if number is not None and document.feed is None:
        said = {"name": document.name, "document": number}
        log_changes(connection, FILE_CHANGE_KIND, [(one, None, said) for one in sorted(changed, key=str)])
    skipped = sum(len(one.values) + len(one.sums) for one in data) - taken
    return StoredTelematics(number, machines, len(values) + len(sums), skipped)


def withdraw_file(connection: Connection, number: int) -> None:
    """Takes an imported file's values away, with any asset that nothing else has named."""
    name = connection.scalar(select(_document.name).where(_document.id == number, _document.feed.is_(None)))
    if name is None:
        raise NotFoundError("There is no such telematics file.")
    assets: set[int] = set()
    for table in (tables.asset_values, tables.asset_sums):
        assets.update(connection.scalars(select(table.c.asset).where(table.c.document == number)))
        connection.execute(table.delete().where(table.c.document == number))
    connection.execute(tables.telematics_documents.delete().where(_document.id == number))
    machines = set(_machines_of(connection, assets).values())
    touch_machines(connection, machines)
    said = {"name": name, "document": number}
    log_changes(connection, FILE_CHANGE_KIND, [(one, said, None) for one in sorted(machines, key=str)])
    is_empty = (
        ~exists().where(table.c.asset == _asset.id) for table in (tables.asset_values, tables.asset_sums)
    )
    connection.execute(tables.assets.delete().where(_asset.feed.is_(None), ~_asset.is_linked, *is_empty))


def short_header(header: AssetHeader) -> AssetHeader:
    texts = (" ".join((text or "").replace("\0", "").split())[:MOST_NAME_LENGTH] for text in header)
    return AssetHeader(*(text.encode(errors="replace").decode() or None for text in texts))


def _merged(earlier: _Counters | None, later: Iterable[Any]) -> _Counters:
    """Of two for one time the greater stands, whichever came first."""
    sound = (one if one is not None and isfinite(one) and 0 <= one <= MOST_AMOUNT else None for one in later)
    pairs = zip(earlier or (None,) * len(COUNTERS), sound, strict=True)
    return tuple(max((one for one in pair if one is not None), default=None) for pair in pairs)


def _put_assets(
    connection: Connection, keyed: Sequence[tuple[str, AssetData]], feed: str | None
) -> dict[str, int]:
    stored = {row.key: row for row in in_parts(connection, select(tables.assets), _asset.key, dict(keyed))}
    before = {key: (header_of(row), row.feed, row.details) for key, row in stored.items()}
    after = dict(before)
    for key, one in keyed:
        header, last_feed, details = after.get(key, (AssetHeader(), None, {}))
        # A file may be old, so it only fills what a feed has left empty.
        first, second = (
            (header, short_header(one.header))
            if last_feed and not feed
            else (short_header(one.header), header)
        )
        header = AssetHeader(*(a or b for a, b in zip(first, second, strict=True)))
        after[key] = header, feed or last_feed, _latest(details, one.details)
    rows = [
        {"key": key, **header._asdict(), "feed": last_feed, "details": details}
        for key, (header, last_feed, details) in after.items()
        if after[key] != before.get(key)
    ]
    if added := [row | {"is_linked": False} for row in rows if row["key"] not in stored]:
        connection.execute(tables.assets.insert(), added)
    if changed := [row | {"which": row["key"]} for row in rows if row["key"] in stored]:
        connection.execute(tables.assets.update().where(_asset.key == bindparam("which")), changed)
    new = in_parts(connection, select(_asset.key, _asset.id), _asset.key, after.keys() - stored.keys())
    ids = {row.key: row.id for row in (*stored.values(), *new)}
    if renamed := [ids[key] for key in after if key not in before or after[key][0] != before[key][0]]:
        rematch(connection, renamed if len(renamed) <= _AT_ONCE else None)
    return ids


def _latest(stored: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    by_time = sorted([*stored.items(), *given.items()], key=lambda item: item[1].get("time") or "")
    kept = set(list(dict.fromkeys(name for name, _ in reversed(by_time)))[:MOST_DETAILS])
    return {name: detail for name, detail in by_time if name in kept}


def _drop_known(
    connection: Connection,
    values: dict[_ValueKey, _Counters],
    sums: dict[tuple[int, date, date], _Counters],
    is_file: bool,
) -> None:
    """A file is kept whole or not at all, and a feed never counts on a file: any file can be withdrawn."""
    known: dict[Any, _Counters] = {}
    keys = list(values)
    for start in range(0, len(keys), _AT_ONCE):
        for row in bulk.with_given(
            connection,
            {"asset": "bigint", "time_s": "bigint", "time_kind": "smallint"},
            keys[start : start + _AT_ONCE],
            "SELECT v.asset, v.time_s, v.time_kind, v.hour_meter, v.idle_h, v.fuel_l FROM given "
            "JOIN asset_values v ON v.asset = given.asset AND v.time_s = given.time_s "
            f"JOIN telematics_documents d ON d.id = v.document AND d.feed IS {'' if is_file else 'NOT'} NULL",
        ):
            known[row[:3]] = _merged(known.get(row[:3]), row[3:])
    summed = tables.asset_sums.c
    query = select(summed.asset, *(summed[name] for name in PeriodSum._fields))
    for row in in_parts(connection, query, summed.asset, {key[0] for key in sums}):
        known[row[:3]] = _merged(known.get(row[:3]), row[3:])
    nothing = (None,) * len(COUNTERS)
    old: list[tuple[dict[Any, _Counters], object]] = [
        (given, key)
        for given in (values, sums)
        for key, amounts in given.items()
        if _merged(known.get(key), amounts) == known.get(key, nothing)
    ]
    is_all_old = len(old) == len(values) + len(sums)
    for given, key in old:
        if is_all_old or not is_file or given[key] == nothing:
            del given[key]


def _insert(
    connection: Connection,
    document: MakersDocument,
    values: Mapping[_ValueKey, _Counters],
    sums: Mapping[tuple[int, date, date], _Counters],
) -> int:
    number = add_document(connection, document)
    # A date and its first instant are stored alike, and the later moment stands.
    by_instant = {key[:2]: (*key, *values[key]) for key in sorted(values)}
    for table, names, rows in (
        (tables.asset_values, (*_ValueKey._fields, *COUNTERS), list(by_instant.values())),
        (tables.asset_sums, ("asset", *PeriodSum._fields), [key + sums[key] for key in sums]),
    ):
        if rows:
            connection.execute(
                table.insert(), [dict(zip(names, row, strict=True), document=number) for row in rows]
            )
    return number


def _machines_of(connection: Connection, assets: Iterable[int]) -> dict[int, str | None]:
    return {
        row.id: row.machine
        for row in in_parts(connection, select(_asset.id, _asset.machine), _asset.id, assets)
    }


def in_parts(connection: Connection, query: Any, column: Any, wanted: Iterable[Any]) -> list[Any]:
    """Both stores limit a statement's parameters."""
    listed = list(wanted)
    parts = (listed[start : start + _AT_ONCE] for start in range(0, len(listed), _AT_ONCE))
    return [row for part in parts for row in connection.execute(query.where(column.in_(part)))]
