"""The chart of one field over a span, as the machine page's form asks for it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Annotated

from fastapi import Depends, Query
from sqlalchemy import false, func, or_, select

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms, to_datetime
from cleanhours.core.units import MS_PER_HOUR
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.machine_hours_plot import HoursPlot
from dashboard_api.pages.viewer_units import shown_field
from dashboard_api.services.backend import Backend
from dashboard_api.services.history import hours_history
from dashboard_api.services.series import FIELDS, Series, SeriesField, series
from ingest.domain.fleet import MachineFile
from ingest.hours.calendar import SiteCalendar
from ingest.reports.report import Months
from ingest.store import registry, tables
from ingest.store.registry import ListedMachine

CUSTOM, ALL = "custom", "all"
HOURS = "hours"  # From the ledger. Every other field is from records.
SPANS = {  # name: (label, hours)
    "1h": ("Hour", 1),
    "24h": ("Day", 24),
    "7d": ("Week", 7 * 24),
    "30d": ("Month", 30 * 24),
    "1y": ("Year", 366 * 24),
    "5y": ("5 years", 1827 * 24),
}
_STORE_NAMES = {"influxdb": "InfluxDB", "embedded": "the server\N{RIGHT SINGLE QUOTATION MARK}s own records"}
_POINTS = 400
_SHORTEST_GAP_S = 150  # Records last a minute, so a shorter step can be empty while the engine runs.
_UNITS_S = {"day": 86_400, "hour": 3_600, "minute": 60, "second": 1}


@dataclass
class ChartQuery:
    field: str = HOURS
    span: str | None = None
    first: Annotated[str, Query(alias="from")] = ""
    last: Annotated[str, Query(alias="to")] = ""


UseChoice = Annotated[ChartQuery, Depends()]


@dataclass(frozen=True)
class Plot:
    choice: ChartQuery
    problem: str | None = None
    shown: SeriesField | None = None
    step: str = ""
    store: str = ""
    # Times are the site's wall clock, with no offset, so that any browser shows them as such.
    start: str = ""
    end: str = ""
    points: list[tuple[str, float | None]] = field(default_factory=list)  # None breaks the line.
    hours: HoursPlot | None = None
    has_records: bool = True


def plot_of(backend: Backend, viewer: Viewer, file: MachineFile, choice: ChartQuery) -> Plot | None:
    """None for a machine with neither hours nor records."""
    calendar = SiteCalendar(file.site)
    (entry,) = backend.select(viewer, machine=file.machine.id, in_part=True)
    recorded_ms = _recorded_ms(backend, entry)
    months = [line.month for line in backend.books.account(entry).lines if line.hours]
    if not (months or recorded_ms):
        return None
    today = calendar.day_of(now_ms())
    if choice.field == HOURS or recorded_ms is None:
        first, last = Months(min(months), max(months)).days if months else (today, today)
        whole = first, last
        choice = _with_defaults(choice, ALL, *whole)
    else:
        whole = calendar.day_of(recorded_ms[0]), calendar.day_of(recorded_ms[1])
        # A machine that has been quiet opens on the day of its last record.
        is_quiet = now_ms() - recorded_ms[1] > 23 * MS_PER_HOUR
        choice = _with_defaults(choice, CUSTOM if is_quiet else "24h", whole[1], whole[1])
    try:
        if choice.field == HOURS:
            days = whole if choice.span == ALL else _days(choice, today)
            plot = Plot(choice, hours=HoursPlot.of(hours_history(backend, entry, *days)))
        else:
            dated = ChartQuery(choice.field, CUSTOM, *map(date.isoformat, whole))
            span_ms = _span_ms(dated if choice.span == ALL else choice, calendar)
            plot = _plot(backend, viewer, entry.id, choice, calendar, span_ms)
    except UserError as error:
        plot = Plot(choice, problem=str(error))
    return replace(plot, has_records=recorded_ms is not None)


def _recorded_ms(backend: Backend, entry: ListedMachine) -> tuple[int, int] | None:
    """The starts of its first and last records that may be seen."""
    record = tables.records.c
    seen = [record.machine == entry.id]
    with backend.database.read() as connection:
        if times := registry.visible_times(connection, entry):
            spans_ms = times.clipped(0, now_ms())
            seen.append(or_(false(), *(record.start_ms.between(a, b - 1) for a, b in spans_ms)))
        # Apart, each is one look in the index.
        first_ms, last_ms = (
            connection.scalar(select(end(record.start_ms)).where(*seen)) for end in (func.min, func.max)
        )
    return None if first_ms is None or last_ms is None else (first_ms, last_ms)


def _with_defaults(choice: ChartQuery, span: str, first: date, last: date) -> ChartQuery:
    return ChartQuery(
        choice.field,
        choice.span or (CUSTOM if choice.first else span),
        choice.first or first.isoformat(),
        choice.last or last.isoformat(),
    )


def _days(choice: ChartQuery, today: date) -> tuple[date, date]:
    """The ledger knows no less than a day."""
    if choice.span in SPANS:
        return today - timedelta(days=max(0, SPANS[choice.span][1] // 24 - 1)), today
    return _dates(choice)


def _plot(
    backend: Backend,
    viewer: Viewer,
    machine: str,
    choice: ChartQuery,
    calendar: SiteCalendar,
    span_ms: tuple[int, int],
) -> Plot:
    if choice.field not in FIELDS:
        raise UserError("Choose a field from the list.")
    start_ms, end_ms = span_ms
    points = min(_POINTS, (end_ms - start_ms) // 60_000)
    found = series(backend, viewer, machine, choice.field, to_datetime(start_ms), to_datetime(end_ms), points)
    shown, per_unit = shown_field(FIELDS[choice.field])
    if shown.unit == "s":
        unit, per_unit = ("h", 3600) if found.step_s >= 3600 else ("min", 60)
        shown = shown.model_copy(update={"unit": unit, "decimals": 2})
    name, size_s = next((name, size_s) for name, size_s in _UNITS_S.items() if found.step_s % size_s == 0)
    return Plot(
        choice,
        shown=shown,
        step=name if found.step_s == size_s else f"{found.step_s // size_s} {name}s",
        store=_STORE_NAMES[found.store],
        start=_wall_clock(calendar, start_ms - start_ms % (found.step_s * 1000)),
        end=_wall_clock(calendar, end_ms),
        points=[
            (_wall_clock(calendar, time_s * 1000), None if value is None else round(value / per_unit, 4))
            for time_s, value in _with_gaps(found)
        ],
    )


def _span_ms(choice: ChartQuery, calendar: SiteCalendar) -> tuple[int, int]:
    if choice.span in SPANS:
        end_ms = now_ms()
        return end_ms - SPANS[choice.span][1] * MS_PER_HOUR, end_ms
    first, last = _dates(choice)
    start_ms = calendar.start_ms(first)
    return start_ms, max(calendar.end_ms(last), start_ms + MS_PER_HOUR)  # Some zones have skipped a day.


def _dates(choice: ChartQuery) -> tuple[date, date]:
    try:
        first, last = date.fromisoformat(choice.first), date.fromisoformat(choice.last)
    except ValueError:
        raise UserError("Write both dates as YYYY-MM-DD.") from None
    if not date(1971, 1, 1) <= first <= last < date(2199, 1, 1):
        raise UserError("The first date must not be after the last, and both must be from 1971 to 2198.")
    return first, last


def _with_gaps(found: Series) -> Iterator[tuple[int, float | None]]:
    last_s = None
    for moment, value in found.points:
        time_s = round(moment.timestamp())
        if last_s is not None and time_s - last_s > max(found.step_s, _SHORTEST_GAP_S):
            yield last_s + found.step_s, None
        yield time_s, value
        last_s = time_s


def _wall_clock(calendar: SiteCalendar, time_ms: int) -> str:
    return calendar.local(time_ms).replace(tzinfo=None).isoformat(timespec="seconds")
