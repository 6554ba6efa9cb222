"""A project's annual hours, from twelve months that were measured throughout."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from itertools import groupby
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field

from cleanhours.core.errors import UserError
from dashboard_api.documents.layout import span_name
from ingest.domain.hour_sources import HOUR_SOURCES
from ingest.emissions.account import month_of
from ingest.hours.calendar import ONE_DAY, days_from
from ingest.hours.ledger import build_ledger
from ingest.store import registry, usage
from ingest.store.database import Database
from programmes.nrcs372.domain.checks import first_few
from programmes.nrcs372.domain.proposal import MEASURED_BASIS_START
from programmes.nrcs372.services.inventory_years import measured_evidence

_EARLIEST_YEAR = 2000
_GAPS_NAMED = 4
_SOURCE_WORDS = {source.name: source.basis for source in HOUR_SOURCES if source.basis}


class MeasuredYear(BaseModel):
    first_day: date
    last_day: date
    annual_hours: float = Field(description="To a tenth of an hour.")
    hours_by_source: dict[str, float]
    basis: str = Field(description="For the proposal's `hours_basis`.")


def twelve_measured_months(
    database: Database, machine: str, installed_on: date | None = None, now: datetime | None = None
) -> MeasuredYear:
    """The last twelve whole months, or those before the installation. Raises UserError with what is missing.

    The caller has checked that the machine is visible.
    """
    if installed_on and installed_on.year < _EARLIEST_YEAR:
        raise UserError(f"{installed_on} is too long ago. Give a day from the year {_EARLIEST_YEAR} on.")
    with database.read() as connection:
        registry.require_machine(connection, machine)
        file = registry.load_file(connection, machine)
        days, _ = usage.load(connection, file)
    today = (now or datetime.now(UTC)).astimezone(ZoneInfo(file.site.timezone)).date()
    # An installation is at the end of its day, so the month that it ends is whole.
    after = (installed_on + ONE_DAY if installed_on and installed_on < today else today).replace(day=1)
    first_day, last_day = after.replace(year=after.year - 1), after - ONE_DAY
    months = span_name(month_of(first_day), month_of(last_day))
    covered = measured_evidence(file, days, today).covered
    if missing := [day for day in days_from(first_day, last_day) if day not in covered]:
        raise UserError(
            f"{months} is not fully measured: nothing gives the hours of {_gaps(missing)}. Estimates do not "
            "count. Enter hour meter readings from before and after, or type the annual hours."
        )
    slots = [slot for slot in build_ledger(file, days, today).slots if first_day <= slot.day <= last_day]
    by_source = {source: sum(getattr(slot, f"{source}_h") for slot in slots) for source in _SOURCE_WORDS}
    if not (annual_hours := round(sum(by_source.values()), 1)):
        raise UserError(f"The machine did not run in {months}, so those months give no annual hours.")
    parts = (f"{hours:,.1f} h {_SOURCE_WORDS[name]}" for name, hours in by_source.items() if round(hours, 1))
    return MeasuredYear(
        first_day=first_day,
        last_day=last_day,
        annual_hours=annual_hours,
        hours_by_source=by_source,
        basis=f"{MEASURED_BASIS_START}{months}: {', '.join(parts)}",
    )


def _gaps(missing: Sequence[date]) -> str:
    runs = [
        [day for _, day in run]
        for _, run in groupby(enumerate(missing), key=lambda pair: pair[1].toordinal() - pair[0])
    ]
    named = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"{len(missing)} day{'s' * (len(missing) > 1)} ({first_few(named, _GAPS_NAMED)})"
