"""What decides whether a rule reaches a machine, besides its engine: its days on site, and its use."""

from collections.abc import Callable
from datetime import UTC, date, datetime

from ingest.domain.fleet import Site
from ingest.emissions.account import month_of
from ingest.hours.attendance import Attendance, Presence
from ingest.hours.calendar import ONE_DAY
from ingest.reports.line_totals import Sums
from ingest.reports.report import Months
from ingest.reports.summary import Summary
from programmes.compliance.domain.presence import SitePresence
from programmes.compliance.domain.rules import RuleSet
from programmes.compliance.domain.standing import Circumstances


def circumstances_of(
    whole_summary: Callable[[], Summary],
    presence: SitePresence,
    rules: RuleSet,
    site: Site,
    day: date,
    today: date,
) -> Circumstances:
    """Only what the rules ask for. Low use is judged on the calendar year, or else the last twelve months."""
    asks_days = any(one.over_days_on_site is not None for one in rules.requirement)
    given = Circumstances(presence.days_on_site(day) if asks_days else None)
    if all(one.low_use_hours is None for one in rules.requirement):
        return given
    whole = whole_summary()  # Wherever it ran. No reason gives the figure.
    month_end = Months(month_of(day), month_of(day)).days[1]
    year = date(day.year, 1, 1), date(day.year, 12, 31)
    least_h = 0.0
    for first, last in (year, (date(day.year - 1, day.month, 28) + 4 * ONE_DAY, month_end)):
        first = first.replace(day=1)
        within = Months(month_of(first), month_of(last))
        hours = Sums(totals for month, totals in whole.months.items() if month in within).total("total")
        hours = round(hours, 6)
        expected = Attendance((Presence(site, None, (first, last)),), whole.attendance.covered)
        if not expected.missing(datetime.max.replace(year=9998, tzinfo=UTC)).days and first <= today:
            # An estimate that runs on is counted only up to today.
            most_h = hours * ((last - first).days + 1) / ((min(last, today) - first).days + 1)
            return given._replace(least_annual_h=max(least_h, hours), most_annual_h=most_h)
        least_h = max(least_h, hours)
    return given._replace(least_annual_h=least_h)
