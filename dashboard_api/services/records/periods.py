"""Calendar months, and the figures of any set of lines in the units asked for."""

from calendar import monthrange
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime

from cleanhours.core.errors import UserError
from dashboard_api.services.records.content import Figures
from ingest.emissions.account import Account
from ingest.emissions.lines import AccountLine
from ingest.emissions.lines import by_month as by_month
from ingest.reports.export import EMISSIONS, Units
from ingest.reports.report import MissingMachine, Months, ReportFlag, report_flags
from ingest.reports.rows import make_row

EARLIEST_MONTH = "1950-01"
TOTAL = "total"


def months_shown(asked: Months, first: str | None, last: str | None, latest: str) -> list[str]:
    """`first` and `last` stand in for an end that was not asked for. No month is after `latest`."""
    for month in (asked.first, asked.last):
        if month is not None and month < EARLIEST_MONTH:
            raise UserError(f"{month} is too long ago. Choose {EARLIEST_MONTH} or a later month.")
    start = asked.first or first
    if start is None:
        return []
    end = min(asked.last or (last if last and last >= start else latest), latest)
    every = (f"{year:04}-{n:02}" for year in range(int(start[:4]), int(end[:4]) + 1) for n in range(1, 13))
    return [month for month in every if start <= month <= end]


def first_day(month: str) -> date:
    return date.fromisoformat(f"{month}-01")


def last_day(month: str) -> date:
    first = first_day(month)
    return first.replace(day=monthrange(first.year, first.month)[1])


def by_year(months: Iterable[str]) -> dict[str, list[str]]:
    years = defaultdict(list)
    for month in months:
        years[month[:4]].append(month)
    return years


def flags_and_missing(
    accounts: Sequence[Account], months: Sequence[str], now: datetime
) -> tuple[list[ReportFlag], list[MissingMachine]]:
    found = (
        MissingMachine.of(one.file.machine.id, one.attendance, Months(months[0], months[-1]), now)
        for one in (accounts if months else ())
    )
    missing = list(filter(None, found))
    others = (flag for one in accounts for flag in report_flags(one.file.machine.id, one.flags, months))
    return [*(one.flag() for one in missing), *others], missing


def figures_of(lines: Sequence[AccountLine], units: Units) -> Figures:
    row = make_row(lines)
    fuel: dict[str, float] = defaultdict(float)
    for line in lines:
        if (volume := units.volume(line.fuel_l)) is not None:
            fuel["unspecified" if line.running.engine.is_electric else line.running.engine.fuel] += volume
    electric = [line for line in lines if line.running.engine.is_electric]
    burning = [line for line in lines if not line.running.engine.is_electric]
    lacking = {
        "fuel": fuel and any(line.has_fuel_gap for line in burning),
        "kwh": row.kwh is not None and any(line.kwh is None for line in electric),
    }
    return Figures(
        hours=row.hours,
        fuel=dict(sorted(fuel.items())),
        kwh=row.kwh,
        covered_share=row.covered_share,
        ghg={name: units.mass(kg) for name, kg in row.ghg_kg},
        partial=[*row.partial, *(name for name, lacks in lacking.items() if lacks)],
        **{
            column: {name: units.mass(kg) for name, kg in getattr(row, f"{column}_kg")}
            for column in EMISSIONS
        },
    )
