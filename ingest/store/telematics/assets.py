"""Which of our machines each asset is. An asset's values count for whichever that is now."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, bindparam, func, select, true

from cleanhours.core.errors import NotFoundError
from ingest.domain.telematics import AssetHeader, AssetMatcher
from ingest.store import tables
from ingest.store.changes import log_changes
from ingest.store.telematics.values import moment_of

LINK_CHANGE_KIND = "asset-links"

_asset, _value = tables.assets.c, tables.asset_values.c
IS_UNMATCHED = _asset.machine.is_(None) & ~_asset.is_linked


@dataclass(frozen=True)
class Asset:
    id: int
    header: AssetHeader
    feed: str | None  # The last that named it. None if only files have.
    machine: str | None
    is_linked: bool  # A person has said which machine it is, or that it is none of ours.
    details: Mapping[str, Mapping[str, Any]]
    hour_meter: float | None  # The latest.
    hour_meter_time: date | datetime | None


def list_assets(connection: Connection, which: ColumnElement[bool] | None = None) -> list[Asset]:
    """`which` is a condition on `tables.assets`, such as IS_UNMATCHED."""
    latest = (
        select(_value.time_s)
        .where(_value.asset == _asset.id, _value.hour_meter.is_not(None))
        .order_by(_value.time_s.desc(), _value.hour_meter.desc())
        .limit(1)
    )
    columns = (_value.hour_meter, _value.time_s, _value.time_kind)
    query = select(
        tables.assets, *(latest.with_only_columns(one).scalar_subquery().label(one.name) for one in columns)
    )
    return [
        Asset(
            row.id,
            header_of(row),
            row.feed,
            row.machine,
            row.is_linked,
            row.details,
            row.hour_meter,
            None if row.time_s is None else moment_of(row.time_s, row.time_kind),
        )
        for row in connection.execute(query.where(true() if which is None else which).order_by(_asset.id))
    ]


def header_of(row: Row[Any]) -> AssetHeader:
    return AssetHeader(*(getattr(row, name) for name in AssetHeader._fields))


def link_asset(connection: Connection, asset: int, machine: str | None, is_linked: bool = True) -> None:
    """With no machine, it is none of ours. Unless `is_linked`, its PIN and name decide again."""
    row = connection.execute(select(tables.assets).where(_asset.id == asset)).first()
    if row is None:
        raise NotFoundError("There is no such machine in any feed or export.")
    ours = tables.machines.c.id
    if machine is not None and connection.scalar(select(ours).where(ours == machine)) is None:
        raise NotFoundError(f"There is no machine '{machine}'. Add it first.")
    if not is_linked:
        machine = _matcher(connection).machine_of(header_of(row))
    connection.execute(
        tables.assets.update().where(_asset.id == asset), {"machine": machine, "is_linked": is_linked}
    )
    if machine != row.machine:
        header = header_of(row)._asdict()
        changes = [(row.machine, header, None), (machine, None, header)]
        log_changes(connection, LINK_CHANGE_KIND, [change for change in changes if change[0]])
        touch_machines(connection, (row.machine, machine))


def rematch(connection: Connection, only: Collection[int] | None = None) -> None:
    """Call it after machines have come, gone or changed their PIN. `only` are assets' ids."""
    query = select(_asset.id, _asset.machine, *(_asset[name] for name in AssetHeader._fields))
    query = query.where(~_asset.is_linked, true() if only is None else _asset.id.in_(only))
    if rows := connection.execute(query).all():
        matcher = _matcher(connection)
        moved = [(row, now) for row in rows if (now := matcher.machine_of(header_of(row))) != row.machine]
        if moved:
            update = tables.assets.update().where(_asset.id == bindparam("which"))
            connection.execute(update, [{"which": row.id, "machine": now} for row, now in moved])
            touch_machines(connection, (one for row, now in moved for one in (row.machine, now)))


def touch_machines(connection: Connection, machines: Iterable[str | None]) -> None:
    if named := [{"which": one} for one in sorted(set(filter(None, machines)))]:
        update = tables.machines.update().where(tables.machines.c.id == bindparam("which"))
        connection.execute(update.values(revision=tables.machines.c.revision + 1), named)


def count_unmatched(connection: Connection, feed: str | None = None) -> int:
    which = IS_UNMATCHED if feed is None else IS_UNMATCHED & (_asset.feed == feed)
    return connection.scalar(select(func.count()).select_from(tables.assets).where(which)) or 0


def _matcher(connection: Connection) -> AssetMatcher:
    rows = connection.execute(select(tables.machines.c.id, tables.machines.c.pin)).all()
    return AssetMatcher({machine: pin for machine, pin in rows})  # noqa: C416
