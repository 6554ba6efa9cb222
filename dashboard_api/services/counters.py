"""Each machine's latest lifetime counters, from whichever source is best."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from cleanhours.core.units import MS_PER_HOUR
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Paging
from ingest.domain.fleet import Machine, MachineFile
from ingest.domain.places import PlaceFilter
from ingest.hours.meters import FUEL_COUNTER, HOUR_METER, MeterPoint, MeterSegments, read_chain
from ingest.hours.readings import fuel_counter_of, hour_meter_of, in_order
from ingest.hours.telematics_series import makers_series
from ingest.hours.visibility import VisibleTimes, file_within
from ingest.store import registry, tables, usage

# Meters differ by an offset, so a lesser source takes over only once a better one has long been silent.
_SILENT_DAYS = 35


class Counters(NamedTuple):
    machine: Machine
    hour_meter: MeterPoint | None
    idle_h: MeterPoint | None
    fuel_l: MeterPoint | None


def latest_counters(backend: Backend, viewer: Viewer, paging: Paging) -> tuple[list[Counters], int]:
    """One page, and the number of machines. Of a machine that has been elsewhere, the latest seen here."""
    with backend.database.read() as connection:
        listed = registry.select_machines(connection, viewer.visible, in_part=True)
        files = ((registry.load_file(connection, one.id), one.part) for one in paging.of(listed))
        return [_counters(connection, file, part) for file, part in files], len(listed)


def _counters(connection: Connection, file: MachineFile, part: PlaceFilter | None) -> Counters:
    times = VisibleTimes(file, part or PlaceFilter())
    shown, calendar = file_within(file, part) if part else file, times.calendar
    record, ranges_ms = tables.records.c, times.clipped(0, 2**53)
    newest = select(func.max(record.start_ms)).where(record.machine == file.machine.id)
    newest_ms = connection.scalar(newest.where(record.start_ms < ranges_ms[-1][1])) if ranges_ms else None
    since = date.max if newest_ms is None else calendar.day_of(newest_ms) - timedelta(_SILENT_DAYS)
    days, _ = usage.load(connection, file, since)

    def seen(points: Iterable[MeterPoint]) -> list[MeterPoint]:
        return [point for point in points if times.holds(point.time_ms)]

    typed = [one for one in in_order(file, calendar) if times.holds(one.time_ms)]
    if part:  # A reading on the very edge is the earlier place's, unless it is the meter on arrival.
        typed = [one for one in typed if one.reading in shown.readings or one.reading not in file.readings]
    makers = makers_series(shown.telematics, calendar)
    bus_hours = read_chain(seen(point for day in days for point in day.hour_meter), HOUR_METER)
    bus_fuel = read_chain(seen(point for day in days for point in day.total_fuel), FUEL_COUNTER)
    return Counters(
        file.machine,
        _best((bus_hours, makers.hours.chain, hour_meter_of(typed))),
        _best((makers.idle.chain,)),
        _best((bus_fuel, makers.fuel.chain, fuel_counter_of(typed))),
    )


def _best(chains: Sequence[MeterSegments]) -> MeterPoint | None:
    """`chains` are in order of rank."""
    latest = [chain.segments[-1][-1] for chain in chains if chain.segments]
    since_ms = max((point.time_ms for point in latest), default=0) - _SILENT_DAYS * 24 * MS_PER_HOUR
    return next((point for point in latest if point.time_ms >= since_ms), None)
