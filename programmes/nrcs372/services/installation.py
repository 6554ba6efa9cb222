"""Where an installation disagrees with the acceptance, the machine's entry or its readings."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection, select

from ingest.domain.fleet import MachineFile
from ingest.hours.calendar import ONE_DAY, SiteCalendar
from ingest.hours.readings import hour_meter_of, in_order
from ingest.store import registry, tables
from programmes.nrcs372.domain.proposal import ProjectKind
from programmes.nrcs372.domain.serials import label_key
from programmes.nrcs372.domain.to_machine import day_of
from programmes.nrcs372.services.machine_update import compare_entry
from programmes.nrcs372.store.projects import StoredProject

_NEW_METER_BELOW_H = 24


@dataclass(frozen=True)
class InstallationGaps:
    entry_differs: bool = False
    other_repower: date | None = None  # The entry's day, if it is not the project's.
    lacks_reading: bool = False
    old_meter_h: float | None = None  # That day's reading, if it looks like the old engine's.
    other_serial: tuple[str, str] | None = None  # As installed, and as planned.

    def words(self, installed_on: date, accepted_on: date | None) -> Iterator[str]:
        """Short, so that all of them fit on the packet's first page."""
        if accepted_on and installed_on < accepted_on:
            yield f"Installed on {installed_on}, before the plans were accepted on {accepted_on}."
        if self.other_repower:
            yield f"The machine's entry has the repower on {self.other_repower}, not on {installed_on}."
        if self.entry_differs:
            yield "The machine's entry has not been updated from this project."
        if self.other_serial:
            yield "Serial number {} was installed, but the plans have {}.".format(*self.other_serial)
        if self.old_meter_h is not None:
            yield f"The reading of {self.old_meter_h:,.10g} h looks like the old engine's meter."
        elif self.lacks_reading:
            yield f"No hour meter reading on {installed_on}: hours up to the next one are not on record."


def installation_gaps(connection: Connection, project: StoredProject) -> InstallationGaps:
    if (installed_on := project.content.installation.installed_on) is None:
        return InstallationGaps()
    file = registry.load_file(connection, project.machine)
    update, _ = compare_entry(connection, project.id, file)
    # After a refusal, the entry is not this project's to update.
    differing = set() if update.refusal else {one.field for one in update.differences}
    repowered = file.machine.repowered
    is_heard = _has_gateway(connection, project)
    lacks_reading, old_meter_h = (False, None) if is_heard else _first_reading(project, file, installed_on)
    return InstallationGaps(
        entry_differs=bool(differing),
        other_repower=day_of(file, repowered) if repowered and "repowered" in differing else None,
        lacks_reading=lacks_reading,
        old_meter_h=old_meter_h,
        other_serial=_other_serial(project),
    )


def _other_serial(project: StoredProject) -> tuple[str, str] | None:
    installed, planned = project.content.installation.serial, project.content.proposal.new.serial
    if installed and planned and label_key(planned) not in (None, label_key(installed)):
        return installed, planned
    return None


def _first_reading(
    project: StoredProject, file: MachineFile, installed_on: date
) -> tuple[bool, float | None]:
    """Whether the new engine's first reading is lacking, and the value that looks like the old engine's."""
    calendar = SiteCalendar(file.site)
    readings = [one for one in in_order(file, calendar) if one.reading.hour_meter is not None]
    days = [day_of(file, one.reading.time) for one in readings]
    next_day = installed_on + ONE_DAY
    if project.content.proposal.kind is ProjectKind.RETROFIT:  # It keeps its meter.
        return not any(day <= next_day for day in days), None
    chain = hour_meter_of(readings)
    near = {
        point: one.reading
        for one, day in zip(readings, days, strict=True)
        if installed_on <= day <= next_day
        and (point := one.point(one.reading.hour_meter or 0)) not in chain.skipped
    }
    if not near:
        return True, None
    last = max(near)
    starts_again = any(before == last and after.value < last.value for before, after in chain.jumps)
    # A meter that stays with the machine goes on from there, which only a later reading can show.
    is_unproven = max(days) <= next_day and not any(one.old_meter is not None for one in near.values())
    is_old = last.value >= _NEW_METER_BELOW_H and (starts_again or is_unproven)
    return is_old, last.value if is_old else None


def _has_gateway(connection: Connection, project: StoredProject) -> bool:
    placed = select(tables.placements.c.gateway).where(tables.placements.c.machine == project.machine)
    return connection.scalar(placed.limit(1)) is not None
