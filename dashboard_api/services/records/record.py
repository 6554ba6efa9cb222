"""Works out a machine's five-year record, as NRCS practice 372 asks. Pure."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from typing import Literal

from dashboard_api.services.records import periods
from dashboard_api.services.records.content import (
    Covered,
    FiveYearRecord,
    FiveYears,
    Period,
    PlaceShare,
    Work,
)
from dashboard_api.services.records.coverage import CoveredDays, find_evidence
from dashboard_api.services.records.equipment import equipment_of, local_day, stays_of
from ingest.domain.fleet import MachineFile, Maintenance
from ingest.domain.places import Place
from ingest.emissions.account import Account, month_of
from ingest.emissions.lines import AccountLine
from ingest.hours.calendar import ONE_DAY, SiteCalendar, days_from
from ingest.hours.stays import MachineCalendar
from ingest.hours.usage import DayUsage
from ingest.reports.export import EMISSIONS, Units
from ingest.reports.report import Months

YEARS_KEPT = 5  # NRCS 372, Operation and Maintenance.

_Basis = Literal["repower", "first installation", "first data"]


def make_record(
    account: Account,
    usage: Sequence[DayUsage],
    maintenance: Sequence[Maintenance],
    asked: Months,
    units: Units,
    now: datetime,
    simulated: bool = False,
) -> FiveYearRecord:
    file, calendar = account.file, MachineCalendar(account.file)
    today = now.astimezone(calendar.zone).date()
    evidence = find_evidence(file, usage, today)
    works = [
        Work(day=local_day(one.time, calendar), work=one.work, hour_meter=one.hour_meter, by=one.by)
        for one in maintenance
    ]
    lines_of = periods.by_month(account.lines)
    data_days = [*evidence.covered, *evidence.glimpsed, *(work.day for work in works)]
    data_days += [local_day(one.time, calendar) for one in file.readings if one.fuel_l or one.kwh]
    data_months = {*lines_of, *map(month_of, data_days)}
    start, basis = _start(file, calendar, data_days)

    # Silence is shown as gaps until the five years are over. After that, the record ends with its data.
    ends = [*data_months, *([month_of(min(today, _fifth_year_end(start)))] if start else [])]
    first = month_of(start) if start else None
    latest = max([month_of(today), *lines_of])
    months = periods.months_shown(asked, first, max(ends, default=None), latest)
    since = start if start and months and months[0] == first else date.min
    overall = periods.figures_of([line for month in months for line in lines_of[month]], units)

    def period(name: str, within: Sequence[str]) -> Period:
        lines = [line for month in within for line in lines_of[month]]
        spans = ((max(since, periods.first_day(m)), min(today, periods.last_day(m))) for m in within)
        coverage = evidence.coverage([day for span in spans for day in days_from(*span)], bool(lines))
        if coverage.state is Covered.NONE:
            return Period(period=name, coverage=coverage, figures=None)
        figures = periods.figures_of(lines, units)
        if not lines:  # Known to have stood still, so it emitted nothing.
            for column in EMISSIONS:
                known = (name for name, mass in getattr(overall, column).items() if mass is not None)
                getattr(figures, column).update(dict.fromkeys(known, 0.0))
        return Period(period=name, coverage=coverage, figures=figures)

    through = min(today, periods.last_day(months[-1])) if months else today
    flags, missing = periods.flags_and_missing([account], months, now)
    of_place: dict[Place, list[AccountLine]] = defaultdict(list)
    for line in (line for month in months for line in lines_of[month]):
        of_place[line.place].append(line)
    for work in (work for work in works if month_of(work.day) in months):
        of_place.setdefault(calendar.place_at(calendar.end_ms(work.day) - 1), [])
    return FiveYearRecord(
        made=now,
        simulated=simulated,
        units=units,
        mass_unit=units.mass_unit,
        volume_unit=units.volume_unit,
        first=months[0] if months else None,
        last=months[-1] if months else None,
        running_month=month_of(today),
        total=period(periods.TOTAL, months),
        years=[period(year, within) for year, within in periods.by_year(months).items()],
        months=[period(month, [month]) for month in months],
        flags=flags,
        missing=missing,
        stays=stays_of(file, months),
        places=[
            PlaceShare(**place._asdict(), figures=periods.figures_of(lines, units) if lines else None)
            for place, lines in of_place.items()
        ],
        equipment=equipment_of(file, months[-1] if months else None),
        five_years=start and _five_years(start, basis, through, evidence),
        maintenance=sorted((work for work in works if month_of(work.day) in months), key=lambda w: w.day),
    )


def _start(file: MachineFile, calendar: SiteCalendar, data_days: list[date]) -> tuple[date | None, _Basis]:
    """Work that has a date and no time is done at the end of that day, so operation begins on the next."""
    if file.machine.repowered is not None:
        return calendar.day_of(calendar.instant_ms(file.machine.repowered)), "repower"
    if file.devices:
        first_ms = min(calendar.instant_ms(device.installed) for device in file.devices)
        return calendar.day_of(first_ms), "first installation"
    return min(data_days, default=None), "first data"


def _fifth_year_end(start: date) -> date:
    # Counted from the first of the month, as 29 February has no anniversary.
    return start.replace(year=start.year + YEARS_KEPT, day=1) + (start.day - 2) * ONE_DAY


def _five_years(start: date, basis: _Basis, through: date, evidence: CoveredDays) -> FiveYears:
    end = _fifth_year_end(start)
    elapsed = list(days_from(start, min(end, through)))
    return FiveYears(
        start=start,
        basis=basis,
        end=end,
        days=(end - start).days + 1,
        elapsed_days=len(elapsed),
        covered_days=len(evidence.covered.intersection(elapsed)),
    )
