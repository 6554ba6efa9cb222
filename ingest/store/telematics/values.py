"""Assets' counter values and sums, as rows and back."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from enum import IntEnum

from sqlalchemy import Connection, func, select

from ingest.domain.telematics import COUNTERS, CounterValue, PeriodSum, Telematics
from ingest.store import tables

_asset, _value, _sum = tables.assets.c, tables.asset_values.c, tables.asset_sums.c
_EPOCH = datetime.fromtimestamp(0, UTC)


class TimeKind(IntEnum):
    """A local time or date is stored as if it were in UTC: its asset may have no site yet."""

    INSTANT = 0
    LOCAL_TIME = 1
    LOCAL_DATE = 2


def stored_time(moment: date | datetime) -> tuple[int, TimeKind]:
    if not isinstance(moment, datetime):
        return int(datetime.combine(moment, time(), UTC).timestamp()), TimeKind.LOCAL_DATE
    if moment.tzinfo is None:
        return int(moment.replace(tzinfo=UTC).timestamp()), TimeKind.LOCAL_TIME
    return int(moment.timestamp()), TimeKind.INSTANT


def moment_of(time_s: int, kind: int) -> date | datetime:
    moment = _EPOCH + timedelta(seconds=time_s)
    if kind == TimeKind.INSTANT:
        return moment
    return moment.date() if kind == TimeKind.LOCAL_DATE else moment.replace(tzinfo=None)


def load_telematics(connection: Connection, machines: Sequence[str]) -> dict[str, Telematics]:
    """Of those that have any."""
    query = select(_asset.id, _asset.machine).where(_asset.machine.in_(machines))
    machine_of: dict[int, str] = {row.id: row.machine for row in connection.execute(query)}
    if not machine_of:
        return {}
    values, sums, documents = defaultdict(list), defaultdict(list), tables.telematics_documents
    # A history gives each counter in a reply of its own. Of two for one time, the greater stands.
    counters = (func.max(_value[name]) for name in COUNTERS)
    moment = _value.asset, _value.time_s, _value.time_kind
    for asset, time_s, kind, *rest in connection.execute(
        select(*moment, *counters, documents.c.feed)
        .join(documents, documents.c.id == _value.document)
        .where(_value.asset.in_(machine_of))
        .group_by(*moment, documents.c.feed)
        .order_by(*moment, func.min(_value.document))
    ).all():
        values[machine_of[asset]].append(CounterValue(moment_of(time_s, kind), *rest))
    for asset, *rest in connection.execute(
        select(_sum.asset, *(_sum[name] for name in PeriodSum._fields))
        .where(_sum.asset.in_(machine_of))
        .order_by(*tables.asset_sums.primary_key)
    ):
        sums[machine_of[asset]].append(PeriodSum(*rest))
    return {machine: Telematics(tuple(values[machine]), tuple(sums[machine])) for machine in {*values, *sums}}
