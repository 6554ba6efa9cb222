"""The list of projects to follow up, in words and as CSV."""

from collections.abc import Iterator

from ingest.reports.export import write_csv
from programmes.nrcs372.services.follow_up import LEAST_DAYS, FollowUp, ProjectToFollow


def summary(found: FollowUp) -> str:
    under = sum(one.hours == "under" for one in found.projects)
    late = sum(one.days_late > 0 for one in found.projects)
    share = "" if found.below_pct == 100 else f"{found.below_pct:g}% of "
    return (
        f"In operation: {found.in_operation:,}. Under {share}their promised hours: {under:,}. "
        f"Late with a report: {late:,}. Hours unknown: {found.hours_unknown:,}."
    )


def method(found: FollowUp) -> str:
    return (
        "Hours are judged only on the days on record, against the promise spread evenly over the year. With "
        f"fewer than {LEAST_DAYS} such days they are unknown, which is not under. A report is late "
        f"{found.report_every_days:,} days after the last measurement, or after the installation."
    )


def facts(one: ProjectToFollow) -> Iterator[tuple[str, str]]:
    if contact := ", ".join(filter(None, (one.producer, one.farm, one.contract))):
        yield "Whose", contact
    yield "Hours", _hours(one)
    last = f"The last is of {one.last_report}." if one.last_report else "None since the installation."
    yield (
        "Report",
        last + (f" One was due on {one.report_due}, {one.days_late:,} day(s) ago." * bool(one.days_late)),
    )


def _hours(one: ProjectToFollow) -> str:
    on_record = f"{one.days_on_record:,} of {one.days:,} days"
    if one.share_of_promise_pct is None:
        return f"Unknown: {on_record} are on record."
    text = (
        f"{one.measured_hours:,.1f} h run, {one.share_of_promise_pct:g}% of the "
        f"{one.promised_hours_on_record:,.1f} h promised for the {on_record} that are on record."
    )
    is_doubtful = one.under_a_year and one.hours == "under"
    return text + " That is under a year, so the season may explain it." * is_doubtful


def follow_up_csv(found: FollowUp) -> str:
    """Empty is unknown."""
    rows = (one.model_dump(mode="json").values() for one in found.projects)
    cells = ([str(value).lower() if isinstance(value, bool) else value for value in row] for row in rows)
    return write_csv([list(ProjectToFollow.model_fields), *cells])
