"""Turns the rows of a mapped table into counters' values and periods' sums."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Any

from cleanhours.core.errors import UserError
from cleanhours.core.messages import Message, Option
from ingest.domain.telematics import AssetHeader, CounterValue, PeriodSum
from ingest.hours.calendar import ONE_DAY, month_around
from ingest.sources.exports.cells import is_in_minutes, read_cells
from ingest.sources.exports.layout import Layout
from ingest.sources.exports.mapping import (
    AMOUNTS,
    COUNTERS,
    FUELS,
    LITRES_PER,
    PERIODS,
    SUMS,
    TIMES,
    ExportOptions,
    FuelUnit,
    Role,
    Source,
    TableMapping,
)
from ingest.sources.exports.periods import (
    Period,
    WrittenMonth,
    column_periods,
    dated_title,
    lacks_year,
    month_period,
    period_until,
    stated_periods,
    stated_year,
)
from ingest.sources.outcome import problem
from ingest.sources.spreadsheets import Problem, SheetRow
from ingest.sources.spreadsheets.model import quoted

_AT_START = Role.HOURS_COUNTER_AT_START
_SLACK_H = 1  # A change of the clocks, or rounding.
_GIVE_PERIOD = Message("Give the period with ", Option("from"), " and ", Option("to"), ".")

_Names = dict[Role, str]  # Of the columns in a SheetRow.


@dataclass
class ExportRow:
    row: SheetRow
    header: AssetHeader
    values: list[CounterValue] = field(default_factory=list)
    sums: list[PeriodSum] = field(default_factory=list)


class ExportTable:
    """Its problems are in `sheet`. What it took from outside its rows is in `notes`."""

    def __init__(self, layout: Layout, mapping: TableMapping, options: ExportOptions, today: date) -> None:
        self.mapping, self.notes = mapping, list[str]()
        self._layout, self._options, self._today = layout, options, today
        self._left_out: dict[str, list[tuple[SheetRow, str]]] = defaultdict(list)
        self._is_year_inferred, self._yearless_months = False, set[int]()
        self.sheet, name_at = read_cells(layout, mapping, options.reading)
        self._plain: _Names = {}
        self._dated: dict[Period, _Names] = defaultdict(dict)
        for role, title in mapping.columns.items():
            column = layout.column(title)
            names = [name_at[index] for index in column.places]
            if not column.is_dated:
                self._plain[role] = names[0]
                continue
            if role not in AMOUNTS:
                raise UserError(f"The columns {quoted(title)} can hold only hours or fuel.")
            for period, name in zip(self._periods(role, [*column.places.values()]), names, strict=True):
                if self._dated[period].setdefault(role, name) != name:
                    raise UserError(f"Two columns of {layout.file_name} are {quoted(name)}. Remove one.")
        if self._dated and (self._plain.keys() - {_AT_START}) & {*TIMES, *AMOUNTS}:
            raise UserError("With a column for each month, leave out other columns of dates, hours or fuel.")
        if self._dated and _AT_START in self._plain and len(set(min(self._dated))) == 1:
            raise UserError(
                f"The day of {quoted(self._plain[_AT_START])} is unknown. Put its date in its title."
            )
        self._period = self._period_of_file()

    def header_of(self, row: SheetRow) -> AssetHeader:
        roles = (Role.MAKE, Role.MODEL, Role.ID, Role.SERIAL, Role.PIN)
        return AssetHeader(*(self._cell(row, role) for role in roles))

    def read(self, row: SheetRow, zone: tzinfo | None) -> ExportRow:
        """`zone` is that of the machine's site, if it is known."""
        read = ExportRow(row, self.header_of(row))
        if not self._dated:
            self._add(read, self._plain, self._period_of(row) or self._period, zone)
        for period, names in self._dated.items():
            opening = self._plain if period == min(self._dated) else {}
            self._add(read, opening | names, period, zone)
        if (read.values or read.sums) and read.header.key(None) is None:
            self.sheet.errors.append(Problem(row.number, None, None, "This row names no machine."))
        return read

    def finish(self, rows: Sequence[ExportRow]) -> None:
        """After all the rows are read."""
        self._settle_repeats(rows)
        if self._yearless_months >= {1, 12} and len(self._yearless_months) < 12:
            text = "Its months may run over a new year. Write each with its year, as 2026-01."
            self.sheet.errors.append(Problem(None, self._plain[Role.MONTH], None, text))
        for why, ((row, name), *others) in self._left_out.items():
            more = f" So are {len(others):,} more." if others else ""
            self.sheet.warnings.append(problem(row, name, f"This is left out: {why}.{more}"))

    def _periods(self, role: Role, titles: list[str]) -> list[Period]:
        year, options = self._year() if lacks_year(titles[:1]) else None, self._options
        periods = column_periods(titles, role in SUMS, year, options.date_order, self._today)
        if self._is_year_inferred and periods[0][0].year != periods[-1][0].year:
            raise UserError(
                Message("The months run over a new year. Give the first one's ", Option("year"), ".")
            )
        (first, last), name = periods[0], quoted(titles[0])
        taken = f"{first}" if first == last else f"{first} to {last}"
        edge = (
            ""
            if role in SUMS or first == last
            else " The counter is of its " + ("start." if role is _AT_START else "end.")
        )
        self.notes.append(f"The column {name} is {taken}.{edge}")
        return periods

    def _year(self) -> int | None:
        if self._options.year:
            return self._options.year
        year = stated_year(self._layout.file_name, self._layout.title_lines)
        if year and not self._is_year_inferred:
            self._is_year_inferred = True
            self.notes.append(f"The year {year} is taken from the file's name or title.")
        return year

    def _period_of_file(self) -> tuple[date | None, date] | None:
        """For rows that have none of their own."""
        layout, first, last, roles = self._layout, self._options.first, self._options.last, self._plain.keys()
        if first and (last is None or last < first):
            raise UserError(Message(Option("to"), " must be given too, and not before ", Option("from"), "."))
        if self._dated or roles & {*PERIODS}:
            if last:
                self._warn(
                    Message(
                        "The file's own dates count, and not ", Option("from"), " and ", Option("to"), "."
                    )
                )
            return None
        needing = roles & {*SUMS, _AT_START}
        has_time = bool(roles & {Role.TIME, Role.TO})
        if has_time and not needing:
            return None
        stated = stated_periods(layout.file_name, layout.title_lines, self._options.date_order)
        ways = " or ".join(f"{start} to {end}" for start, end in sorted(stated))
        if last and (first or not needing):
            if stated and first and (first, last) not in stated:
                self._warn(f"The period that was given counts, but the file says {ways}. Check both.")
            return first, last
        if len(stated) == 1 and not last:
            ((period, where),) = stated.items()
            self.notes.append(f"The period {ways} is taken from {where}.")
            return period
        why = (
            f"The file's period could be {ways}. "
            if len(stated) > 1
            else "The file does not say its period. "
        )
        if roles & {*COUNTERS} and (has_time or last):
            titles = ", ".join(quoted(name) for role, name in self._plain.items() if role in needing)
            self._warn(Message(why, f"Only its counters are imported, and not {titles}. ", _GIVE_PERIOD))
            return (None, last) if last else None
        advice = _GIVE_PERIOD if needing else Message("Give the day of its counters with ", Option("to"), ".")
        self.sheet.errors.append(Problem(None, None, None, Message(why, advice)))
        return None

    def _period_of(self, row: SheetRow) -> tuple[date | None, date] | None:
        if day := self._cell(row, Role.DAY):
            return day, day
        if day := self._cell(row, Role.WEEK_ENDING):
            return day - timedelta(days=6), day
        if text := self._cell(row, Role.MONTH):
            try:
                return self._month(text)
            except ValueError as error:
                self._refuse(row, self._plain[Role.MONTH], str(error))
                return None
        first, end = self._cell(row, Role.FROM), self._cell(row, Role.TO)
        if first and end and end < first:
            self._refuse(row, self._plain[Role.TO], f"It is before the first day, {first}.")
        elif first and end:
            period = period_until(first, end, self._cell(row, Role.FROM_TIME), self._cell(row, Role.TO_TIME))
            if period[1] != end and not any("ends as" in note for note in self.notes):
                self.notes.append(f"The period ends as {end} begins, so its last day is {period[1]}.")
            return period
        return (None, end) if end and Role.FROM not in self._plain else None

    def _month(self, text: str) -> Period:
        dated = dated_title(text)
        if dated and not dated.rest and isinstance(dated.when, WrittenMonth):
            self._yearless_months.update(() if dated.when.year else [dated.when.month])
            return month_period(dated.when, None if dated.when.year else self._year(), self._today)
        if dated and not dated.rest:
            try:
                ((day, _),) = column_periods([text], False, None, self._options.date_order, self._today)
            except UserError:
                raise ValueError(
                    Message("Write it as 2026-01, or give ", Option("date_order"), ".")
                ) from None
            return month_around(day)
        raise ValueError("This is not a month. Write it as 2026-01 or Jan 2026.")

    def _add(
        self, read: ExportRow, names: _Names, period: tuple[date | None, date] | None, zone: tzinfo | None
    ) -> None:
        row, (first, last) = read.row, period or (None, None)
        amounts = {role: self._amount(row, role, name) for role, name in names.items() if role in AMOUNTS}
        given = {role: names[role] for role, amount in amounts.items() if amount is not None}
        if not given or not row.ok:
            return
        if first and first > self._today:
            for name in (name for role, name in given.items() if amounts[role]):
                if self._is_year_inferred:
                    self._refuse(
                        row, name, Message(f"{first:%Y-%m} is in the future. Give the ", Option("year"), ".")
                    )
                else:
                    self._left_out["its period is in the future"].append((row, name))
            return
        if last is None and self._plain.keys() & {*PERIODS}:
            self._refuse(row, next(iter(given.values())), "The row has no date for this.")
            return
        if first and _AT_START in given:
            read.values.append(CounterValue(first - ONE_DAY, amounts[_AT_START]))
        if first and last and given.keys() & {*SUMS}:
            summed = PeriodSum(first, min(last, self._today), *map(amounts.get, SUMS))
            self._require_room(row, given, summed)
            read.sums.append(summed)
        if counted := [name for role, name in given.items() if role in COUNTERS]:
            moment = self._cell(row, Role.TIME) if Role.TIME in self._plain else last
            if moment is None:
                self._left_out["it has no date"].append((row, counted[0]))
            elif Role.TIME not in self._plain and moment > self._today:
                self._left_out["its period is not over, so its date is unknown"].append((row, counted[0]))
            else:
                hour_meter, idle_h, fuel_l = map(amounts.get, COUNTERS)
                read.values.append(CounterValue(moment, hour_meter, idle_h, fuel_l))
                if first and last and last < self._today and self.mapping.source is Source.MAKER:
                    read.values += _at_end(read.values[-1], (first, last), amounts.get(Role.HOURS_SUM), zone)

    def _amount(self, row: SheetRow, role: Role, name: str) -> float | None:
        amount: float | None = row.values.get(name)
        if amount == 0 and role in (Role.HOURS_COUNTER, _AT_START, Role.FUEL_COUNTER):
            self._left_out["a lifetime counter of 0 stands for an unknown one"].append((row, name))
            return None
        if amount is None:
            return None
        if role in FUELS:
            return amount * LITRES_PER[self.mapping.fuel_unit or FuelUnit.LITRE]
        return amount / 60 if is_in_minutes(name) else amount

    def _require_room(self, row: SheetRow, names: _Names, summed: PeriodSum) -> None:
        length_h = ((summed.last_day - summed.first_day).days + 1) * 24
        for role, hours in ((Role.HOURS_SUM, summed.hours), (Role.IDLE_SUM, summed.idle_h)):
            if hours and hours > length_h + _SLACK_H:
                days = f"{summed.first_day} to {summed.last_day} has only {length_h:,} hours."
                self._refuse(row, names[role], f"{days} Is this a lifetime counter, or the period wrong?")

    def _settle_repeats(self, rows: Sequence[ExportRow]) -> None:
        """The store would keep the greater of two sums, and lose a second shift."""
        first_of: dict[object, tuple[ExportRow, int]] = {}
        for read in rows:
            sums, read.sums = read.sums, []
            for one in sums:
                first, at = first_of.setdefault((read.header.key(None), one[:2]), (read, len(read.sums)))
                if first is read:
                    read.sums.append(one)
                    continue
                pairs = list(zip(first.sums[at][2:], one[2:], strict=True))
                if self.mapping.add_repeats or all(None in pair for pair in pairs):
                    totals = (None if a is b is None else (a or 0) + (b or 0) for a, b in pairs)
                    first.sums[at] = PeriodSum(*one[:2], *totals)
                elif self.mapping.source is Source.PERSON or first.sums[at] != one:
                    text = f"Row {first.row.number} has the same machine and period. Keep one"
                    add = Message(", or add them up with ", Option("add_repeats"))
                    advice = add if self.mapping.source is Source.PERSON else ""
                    self.sheet.errors.append(Problem(read.row.number, None, None, Message(text, advice, ".")))

    def _cell(self, row: SheetRow, role: Role) -> Any:
        return row.values.get(self._plain.get(role, ""))

    def _refuse(self, row: SheetRow, name: str, text: str) -> None:
        row.ok = False
        self.sheet.errors.append(problem(row, name, text))

    def _warn(self, text: str) -> None:
        self.sheet.warnings.insert(0, Problem(None, None, None, text))


def _at_end(
    value: CounterValue, period: Period, hours: float | None, zone: tzinfo | None
) -> Iterator[CounterValue]:
    """A meter that was last reported before the period's end has stood still since.

    Without it, the next export's hours would be spread back over the days on which it was parked.
    """
    read_at = value.time
    if not isinstance(read_at, datetime):
        read_at = datetime.combine(read_at + ONE_DAY, time.min)
    elif read_at.tzinfo:
        read_at = (read_at.astimezone(zone) if zone else read_at).replace(tzinfo=None)
    start, end = datetime.combine(period[0], time.min), datetime.combine(period[1] + ONE_DAY, time.min)
    room_h = (read_at - start) / timedelta(hours=1)
    # With more hours than fit before it was read, the machine ran on and the meter is stale.
    has_stood = hours is not None and (hours == 0 or hours <= room_h + _SLACK_H)
    if value.hour_meter is not None and has_stood and read_at < end:
        yield CounterValue(period[1], value.hour_meter)
