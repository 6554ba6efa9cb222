"""Works out the report of a site, or of any selection of machines. Pure."""

from collections.abc import Sequence
from datetime import datetime
from math import fsum
from zoneinfo import ZoneInfo

from dashboard_api.services.records import periods
from dashboard_api.services.records.content import ContractorShare, MachineShare, Period, SiteReport
from dashboard_api.services.records.equipment import equipment_of, stays_of
from ingest.emissions.account import Account, month_of
from ingest.emissions.lines import FIGURES, AccountLine
from ingest.emissions.rates import POLLUTANTS
from ingest.reports.export import Units
from ingest.reports.report import Months
from ingest.reports.rows import sum_known


def make_site_report(
    accounts: Sequence[Account],
    site: str | None,
    asked: Months,
    units: Units,
    now: datetime,
    *,
    whole_site: bool = True,
    per_machine: bool = False,
    simulated: bool = False,
    contractor: str | None = None,
) -> SiteReport:
    """The accounts hold only the site's part. A machine that was elsewhere in all its months is left out."""
    zones = {account.file.site.timezone for account in accounts} or {"UTC"}
    running_month = max(month_of(now.astimezone(ZoneInfo(zone)).date()) for zone in zones)
    lines_of = periods.by_month(line for account in accounts for line in account.lines)
    first, last = min(lines_of, default=None), max(lines_of, default=None)
    months = periods.months_shown(asked, first, last, max(running_month, last or running_month))

    def period(name: str, within: Sequence[str]) -> Period:
        return _period(name, [line for month in within for line in lines_of[month]], units)

    monthly = [period(month, [month]) for month in months]
    flags, missing = periods.flags_and_missing(accounts, months, now)
    shares = [_share(account, months, units, per_machine) for account in accounts]
    shown = [
        one
        for one, account in zip(shares, accounts, strict=True)
        if one.stays or one.figures or not account.file.stays
    ]
    return SiteReport(
        made=now,
        simulated=simulated,
        units=units,
        mass_unit=units.mass_unit,
        volume_unit=units.volume_unit,
        first=months[0] if months else None,
        last=months[-1] if months else None,
        running_month=running_month,
        total=period(periods.TOTAL, months),
        years=[period(year, within) for year, within in periods.by_year(months).items()],
        months=monthly,
        flags=flags,
        missing=missing,
        contractor=contractor,
        contractors=_contractors(shown, [line for month in months for line in lines_of[month]], units),
        site=site,
        whole_site=whole_site,
        machines=shown,
        cumulative_reduced=_cumulative(monthly),
    )


def _period(name: str, lines: Sequence[AccountLine], units: Units) -> Period:
    return Period(period=name, figures=periods.figures_of(lines, units) if lines else None)


def _share(account: Account, months: list[str], units: Units, per_machine: bool) -> MachineShare:
    lines = Months(months[0], months[-1]).of(account.lines) if months else []
    lines_of = dict(sorted(periods.by_month(lines).items()))
    rates = [(line.baseline_g_per_h(), line.hours) for line in lines]

    def mean_rate(name: str) -> float | None:
        known = [(rate, hours) for by_name, hours in rates if hours and (rate := by_name[name]) is not None]
        return fsum(rate * hours for rate, hours in known) / fsum(h for _, h in known) if known else None

    stays = stays_of(account.file, months)
    contractors = {line.place.contractor for line in lines} | {stay.contractor for stay in stays}
    return MachineShare(
        stays=stays,
        contractors=sorted(filter(None, contractors or {account.file.machine.contractor})),
        equipment=equipment_of(account.file, months[-1] if months else None),
        figures=periods.figures_of(lines, units) if lines else None,
        baseline_g_per_h={name: mean_rate(name) for name in POLLUTANTS},
        hours_by_year={
            year: fsum(line.hours for month in within for line in lines_of[month])
            for year, within in periods.by_year(lines_of).items()
        },
        months=[_period(month, own, units) for month, own in lines_of.items()] if per_machine else [],
    )


def _contractors(
    machines: list[MachineShare], lines: list[AccountLine], units: Units
) -> list[ContractorShare]:
    names: list[str | None] = [*sorted({name for machine in machines for name in machine.contractors})]
    if names and (
        any(not one.contractors for one in machines) or any(not line.place.contractor for line in lines)
    ):
        names.append(None)
    return [
        ContractorShare(
            contractor=name,
            machines=[
                one.equipment.machine
                for one in machines
                if name in one.contractors or not (name or one.contractors)
            ],
            figures=_period("", [line for line in lines if line.place.contractor == name], units).figures,
        )
        for name in names
    ]


def _cumulative(monthly: Sequence[Period]) -> dict[str, dict[str, float | None]]:
    so_far: dict[str, float | None] = dict.fromkeys(FIGURES)
    cumulative = {}
    for month in monthly:
        if month.figures:
            so_far = {name: sum_known((so_far[name], month.figures.reduced[name])) for name in FIGURES}
        cumulative[month.period] = so_far
    return cumulative
