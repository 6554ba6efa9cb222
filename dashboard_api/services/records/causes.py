"""Why an issued document's months have changed: which entry, by whom, from what to what."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from pydantic import BaseModel, Field
from sqlalchemy import Connection, and_, false, func, or_, select

from cleanhours.core.time import to_datetime
from dashboard_api.services.data_entry.changes import Change, changes_of
from dashboard_api.services.records.content import Document, FiveYearRecord
from ingest.domain.fleet import MachineFile
from ingest.hours.readings import in_order
from ingest.hours.stays import MachineCalendar
from ingest.hours.visibility import VisibleTimes
from ingest.imports.history import shows_change
from ingest.imports.lineage import ChangeRow
from ingest.intake.usb import CHANGE_KIND as USB
from ingest.programme import change_kinds
from ingest.reports.report import Months
from ingest.store import registry, tables
from ingest.store.places import Scope

MOST_CAUSES = 200

_change, _batch, _record = tables.changes.c, tables.batches.c, tables.records.c
_asset, _value, _document = tables.assets.c, tables.asset_values.c, tables.telematics_documents.c
_START_FIELDS = ("time", "first_day", "start", "installed")
_UNEXPLAINED = "No entry for these months has changed. Later meter values or a corrected method can do this."


class Cause(BaseModel):
    machine: str | None
    text: str
    change: Change | None = Field(None, description="If an entry has changed, and you may see it.")


class StoreMark(NamedTuple):
    """The latest ids when a document was made. Issues of earlier releases have only their time."""

    change: int
    batch: int
    makers_document: int = 0

    @classmethod
    def now(cls, connection: Connection) -> "StoreMark":
        return cls(
            *(connection.scalar(select(func.max(one.id))) or 0 for one in (_change, _batch, _document))
        )


def causes_of(
    connection: Connection,
    visible: registry.Visible,
    issued: Document,
    machines: Sequence[str],
    mark: StoreMark | None,
) -> list[Cause]:
    """`machines` are those whose figures or details differ."""
    days, issued_ms = Months(issued.first, issued.last).days, round(issued.made.timestamp() * 1000)
    files = registry.load_entered(connection, machines)
    places = visible.places if isinstance(visible, Scope) else None
    partial = {
        name: VisibleTimes(file, places)
        for name, file in files.items()
        if places and name not in (visible or ())
    }
    sites = {site.id for file in files.values() for site in (file.site, *file.other_sites)}
    horizons = {name: _horizon(file, days[1]) for name, file in files.items()}
    query = select(tables.changes).where(
        _change.id > mark.change if mark else _change.changed_ms >= issued_ms,
        _change.machine.in_(machines) | _change.kind.in_(("sites", "voiding_rules")),
        _change.kind.not_in(
            [USB, *change_kinds(), *["maintenance"] * (not isinstance(issued, FiveYearRecord))]
        ),
    )
    shown, hidden = [], set()
    for row in connection.execute(query.order_by(_change.id)):
        if _may_bear(row, horizons.get(row.machine, date.max), sites):
            times = partial.get(row.machine)
            if times and not shows_change(times, row.kind, row.earlier, row.later):
                hidden.add(row.machine)
            elif row.kind != "sites" or not places or row.later["id"] in (places.sites or ()):
                shown.append(row)
    named = changes_of(connection, shown[:MOST_CAUSES], visible)
    causes = [Cause(machine=one.machine, text=describe(one), change=one) for one in named]
    if len(shown) > MOST_CAUSES:
        causes.append(
            Cause(machine=None, text=f"{len(shown) - MOST_CAUSES:,} more are in the history of changes.")
        )
    causes += (
        Cause(machine=name, text="An entry for its time elsewhere has changed.") for name in sorted(hidden)
    )
    for name, file in sorted(files.items()):
        calendar = MachineCalendar(file)
        span_ms = calendar.start_ms(days[0]), calendar.end_ms(days[1])
        ranges_ms = partial[name].clipped(*span_ms) if name in partial else [span_ms]
        causes += _late_records(connection, name, ranges_ms, mark, issued_ms)
        causes += _late_values(connection, name, span_ms[1], mark)
    explained = {one.machine for one in causes}
    if None not in explained:
        causes += (Cause(machine=name, text=_UNEXPLAINED) for name in machines if name not in explained)
    return causes


def _horizon(file: MachineFile, last_day: date) -> date:
    """A later entry does not reach back over the first reading after the months."""
    calendar = MachineCalendar(file)
    after = (
        one.time_ms
        for one in in_order(file, calendar)
        if one.reading.hour_meter is not None and one.time_ms >= calendar.end_ms(last_day)
    )
    return calendar.day_of(first_ms) if (first_ms := next(after, None)) else date.max


def _may_bear(row: ChangeRow, horizon: date, sites: set[str]) -> bool:
    values = [value for value in (row.earlier, row.later) if value]
    if row.earlier == row.later:
        return False
    if row.kind == "sites":
        return bool(row.earlier and row.later and row.later["id"] in sites)
    starts = [str(value[name])[:10] for value in values for name in _START_FIELDS if value.get(name)]
    return min(starts, default="") <= horizon.isoformat()


def describe(change: Change) -> str:
    def shown(value: object) -> str:
        return "empty" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)

    what = ", ".join([change.kind, *map(shown, change.subject.values())])
    fields = ", ".join(
        f"{one.field} from {shown(one.earlier)} to {shown(one.later)}"
        if change.action == "corrected"
        else f"{one.field} {shown(one.earlier if one.later is None else one.later)}"
        for one in change.fields
        if change.action == "corrected" or one.field not in change.subject
    )
    origin = change.origin
    file = f" in {origin.file.name}" if origin and origin.file and origin.via == "file" else ""
    reason = f" Reason: {origin.reason}" if origin and origin.reason else ""
    return (
        f"{change.actor} {change.action} an entry ({what}){file} on {change.time:%Y-%m-%d}: {fields}.{reason}"
    )


def _late_records(
    connection: Connection,
    machine: str,
    ranges_ms: Sequence[tuple[int, int]],
    mark: StoreMark | None,
    issued_ms: int,
) -> Iterator[Cause]:
    within = (and_(_record.start_ms >= start_ms, _record.start_ms < end_ms) for start_ms, end_ms in ranges_ms)
    query = (
        select(_batch.gateway, func.count(), func.max(_batch.received_ms))
        .join_from(tables.records, tables.batches)
        .where(_record.machine == machine, or_(false(), *within))
        .where(_batch.id > mark.batch if mark else _batch.received_ms >= issued_ms)
    )
    for gateway, count, latest_ms in connection.execute(
        query.group_by(_batch.gateway).order_by(_batch.gateway)
    ):
        text = f"{count:,} record(s) came late from {gateway}, the last on {to_datetime(latest_ms):%Y-%m-%d}."
        yield Cause(machine=machine, text=text)


def _late_values(
    connection: Connection, machine: str, end_ms: int, mark: StoreMark | None
) -> Iterator[Cause]:
    """Those of the months, and the first after them, whose hours are spread back."""
    own = select(_value.time_s).join_from(tables.asset_values, tables.assets).where(_asset.machine == machine)
    next_s = connection.scalar(own.where(_value.time_s >= end_ms // 1000).order_by(_value.time_s).limit(1))
    late = own.join(tables.telematics_documents, _document.id == _value.document).where(
        _document.id > (mark.makers_document if mark else 0), _value.time_s <= (next_s or end_ms // 1000)
    )
    for feed in sorted(filter(None, connection.scalars(late.with_only_columns(_document.feed).distinct()))):
        yield Cause(
            machine=machine, text=f"The feed {feed} has since given values that bear on these months."
        )
