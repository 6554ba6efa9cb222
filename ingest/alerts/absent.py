"""Whether a silent gateway's machine is on a site at all, and since when it should have been heard there."""

from collections.abc import Mapping
from datetime import date

from sqlalchemy import Connection, select

from ingest.hours.calendar import ONE_DAY
from ingest.hours.stays import MachineCalendar
from ingest.store import registry, tables

_machine = tables.machines.c
_MAY_BE_AWAY = select(_machine.id, _machine.revision).where(
    _machine.retired.is_not(None)
    | _machine.id.in_(select(tables.stays.c.machine))
    | _machine.id.in_(select(tables.absences.c.machine))
)


class Whereabouts:
    """It is asked every second, so it keeps each calendar until the machine changes."""

    def __init__(self) -> None:
        self._kept: dict[tuple[str, int], tuple[MachineCalendar, date | None]] = {}

    def silent_since_ms(
        self, connection: Connection, contacts_ms: Mapping[str, int], time_ms: int
    ) -> dict[str, int]:
        """Without the machines that are absent, off site or retired."""
        rows = connection.execute(_MAY_BE_AWAY).all() if contacts_ms else []
        keys = [(machine, revision) for machine, revision in rows if machine in contacts_ms]
        files = registry.load_entered(connection, [key[0] for key in keys if key not in self._kept])
        self._kept = {
            key: self._kept.get(key) or (MachineCalendar(files[key[0]]), files[key[0]].machine.retired)
            for key in keys
        }
        since_ms = dict(contacts_ms)
        for (machine, _), (calendar, retired) in self._kept.items():
            if calendar.place_at(time_ms).site is None or (retired or date.max) < calendar.day_of(time_ms):
                del since_ms[machine]
            else:
                since_ms[machine] = _since_ms(calendar, contacts_ms[machine], time_ms)
        return since_ms


def _since_ms(calendar: MachineCalendar, contact_ms: int, time_ms: int) -> int:
    """A contact that was made elsewhere counts as made on arrival, so that its date is not told."""
    day = calendar.day_of(contact_ms)
    while calendar.is_absent(day) and day < calendar.day_of(time_ms):
        day += ONE_DAY
    return int(max(contact_ms, calendar.start_ms(day), calendar.period_at(time_ms).start_ms))
