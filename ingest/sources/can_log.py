"""Imports a CAN log as unsigned evidence, measured by the same code as a gateway's bus."""

import hashlib
from collections.abc import Callable
from dataclasses import astuple, dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.messages import CommandHint, Message, Option
from cleanhours.core.time import now_ms
from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.record import Measurement
from edge_agent.j1939.mapped import BitField, MappedSignal, Multiplexer
from edge_agent.j1939.senders import Senders, address_of
from edge_agent.j1939.signals import Signal
from edge_agent.logs import CanLog, TimeBase, open_log
from edge_agent.metering.back_pressure import BackPressureRule
from edge_agent.metering.idling import IdleRule
from edge_agent.metering.meter import Meter, MeterSettings
from edge_agent.metering.recorder import RecorderSettings
from ingest.domain.fleet import Machine
from ingest.hours.calendar import SiteCalendar
from ingest.hours.dating import EARLIEST_MS, FURTHEST_AHEAD_MS
from ingest.hours.stays import MachineCalendar
from ingest.sources.outcome import ImportOutcome
from ingest.store import logs, registry
from ingest.store.database import Database
from ingest.store.imports import recording_import
from ingest.store.registry import Visible

# These names are in stored hashes, so they stay when a class is renamed.
_STORED_NAMES: dict[type, str] = {
    MeterSettings: "MeterSettings",
    RecorderSettings: "RecorderSettings",
    BackPressureRule: "BackPressureRule",
    Signal: "Signal",
    MappedSignal: "MappedSignal",
    Multiplexer: "Multiplexer",
    BitField: "BitField",
}

_ELSEWHERE = "The log is from a time at which the machine was not at your site. Ask an admin to import it."
_MOST_CHANNELS_NAMED = 16
_START = Option("start")
_GIVE_START = Message("Give the time of its first frame with ", _START)


@dataclass(frozen=True)
class LogImport:
    outcome: ImportOutcome
    summary: str


def import_can_log(
    database: Database,
    path: Path,
    machine: str,
    start: datetime | None = None,
    settings: MeterSettings | None = None,
    *,
    channel: str | None = None,
    dry_run: bool = False,
    progress: Callable[[float], None] = lambda _share: None,
    actor: str | None = None,
    visible: Visible = None,
) -> LogImport:
    """`start` is the true time of the first frame. With no offset it is the site's.

    With a `channel`, as the file names it, the frames of any other are left out.
    """
    settings = settings or MeterSettings()
    sha256 = file_hash(path)
    with database.read() as connection:
        known = [entry.id for entry in registry.select_machines(connection, visible, in_part=True)]
        machine = registry.spelled_as_in(known, machine)
        (listed,) = registry.select_machines(connection, visible, machine=machine, in_part=True)
        file, times = registry.load_file(connection, machine), registry.visible_times(connection, listed)
        registered, calendar = file.machine, MachineCalendar(file)
        same_file = logs.with_hash(connection, sha256)
        others = [other for other in logs.of_machine(connection, machine) if other.sha256 != sha256]
    earlier = same_file.pop(machine, None)
    if times:
        others = [other for other in others if times.holds(calendar.instant_ms(other.start))]
        if earlier and not times.holds(calendar.instant_ms(earlier.start)):
            raise UserError(_ELSEWHERE)
    sharing = [other if visible is None or other in visible else "another machine" for other in same_file]
    options = settings_hash(settings) + ("" if channel is None else f" on {channel}")
    if earlier and start in (None, earlier.start) and options in ("", earlier.options):
        return LogImport(ImportOutcome(unchanged=1), f"It was imported already, starting at {earlier.start}.")

    with open_log(path) as log:
        start = start or (earlier.start if earlier else None)
        _require_times(path, log.times, start)
        first_ms, measurements = _measure(path, log, settings, channel, progress)
        warnings = [
            *log.warnings,
            *(f"The same file is imported for {other} too." for other in dict.fromkeys(sharing)),
        ]
        if log.skipped_lines:
            warnings.append(f"{log.skipped_lines:,} line(s) are not frames, and were skipped.")
        if start is None:
            start = datetime.fromtimestamp(first_ms / 1000, UTC)
            if log.times is TimeBase.LOCAL:
                start = start.replace(tzinfo=None)
                zone = calendar.local(calendar.instant_ms(start)).tzinfo
                warnings.append(
                    Message(
                        f"Its times name no zone, and are taken as {zone}. ",
                        _START,
                        " corrects that.",
                    )
                )
        entry = logs.ImportedLog(machine, sha256, path.name, options, now_ms(), log.frames, start, first_ms)
    warnings += (
        f"It looks like a copy of {other.name}, which stays imported. If their starts differ, the hours "
        "count twice: withdraw one."
        for other in others
        if (other.frames, other.first_stamp_ms) == (entry.frames, first_ms)
    )

    offset_ms = calendar.instant_ms(start) - first_ms
    measurements = _datable(path, measurements, offset_ms)
    if times and not all(times.holds(m.start_ms + offset_ms) for m in measurements):
        raise UserError(_ELSEWHERE)
    if _is_electric(registered, calendar, first_ms + offset_ms):
        warnings.append(
            f"{machine} is electric, so these hours count with no emissions. Check that the log is its own."
        )
    with database.write(actor) as connection:
        with recording_import(connection, "can-log", path.name, sha256) as recording:
            logs.put(connection, entry, measurements)
        if dry_run:
            connection.rollback()
    running_h = sum(measured.running_ms for measured in measurements) / MS_PER_HOUR
    litres = [measured.fuel_l for measured in measurements if measured.fuel_l is not None]
    summary = (
        f"{entry.frames:,} frames from {calendar.local(first_ms + offset_ms):%Y-%m-%d %H:%M:%S %Z}: "
        f"{running_h:,.4f} h running, {f'{sum(litres):,.3f} L of fuel' if litres else 'no fuel rate'}."
    )
    outcome = ImportOutcome(added=earlier is None, replaced=earlier is not None, warnings=warnings)
    outcome.import_id = None if dry_run else recording.number
    return LogImport(outcome, summary)


def file_hash(path: Path) -> str:
    with file_errors(f"read {path}"), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def settings_hash(settings: MeterSettings) -> str:
    """Stored with a log, to tell whether it is measured the same way again. Empty for the defaults."""
    if settings == MeterSettings():
        return ""
    idle = settings.recorder.idle  # Spelled only if it is set, so that hashes stored without it still match.
    spelled = _spelled(settings) + ("" if idle == IdleRule() else _spelled(astuple(idle)))
    return hashlib.sha256(spelled.encode()).hexdigest()


def _spelled(value: Any) -> str:
    if name := _STORED_NAMES.get(type(value)):
        fields = (f"{field}={_spelled(getattr(value, field))}" for field in value.__match_args__)
        return f"{name}({', '.join(fields)})"
    if isinstance(value, tuple):
        return f"({', '.join(map(_spelled, value))}{',' * (len(value) == 1)})"
    return repr(value)


def _is_electric(machine: Machine, calendar: SiteCalendar, time_ms: int) -> bool:
    if machine.old_engine and machine.repowered and time_ms < calendar.instant_ms(machine.repowered):
        return machine.old_engine.is_electric
    return machine.engine.is_electric


def _require_times(path: Path, times: TimeBase, start: datetime | None) -> None:
    if times is TimeBase.NONE:
        raise UserError(
            f"{path.name} has no time stamps, so it can be scanned but not imported. "
            "Record with 'candump -L'."
        )
    if times is TimeBase.RELATIVE and start is None:
        raise UserError(Message(f"The times in {path.name} are not dates. ", _GIVE_START, "."))


def _measure(
    path: Path, log: CanLog, settings: MeterSettings, channel: str | None, progress: Callable[[float], None]
) -> tuple[int, list[Measurement]]:
    """The first frame's time stamp, and the measurements in which anything was heard."""
    meter, first_s = Meter(settings), None
    for frames in log.batches(meter.decoder.pgns):
        if first_s is None and frames:
            first_s = frames[0][0]
        if channel is not None:
            wanted = [number for number, name in enumerate(log.channel_names) if name == channel]
            frames = [frame for frame in frames if frame[1] in wanted]
        meter.feed_many(frames)
        progress(log.progress)
    measurements = list(meter.measure(()))
    if channel is not None and channel not in log.channel_names:
        found = f"{path.name} has no channel {channel!r}. "
        names = ", ".join(map(repr, log.channel_names[:_MOST_CHANNELS_NAMED]))
        raise UserError(Message(found, "Give ", Option("channel"), f" one of {names}."))
    _require_one_engine(path, log, meter.decoder.senders, settings.engine_address)
    if first_s is None or not any(
        m.running_ms or m.stopped_ms or m.hour_meter or m.fuel_l for m in measurements
    ):
        hint = CommandHint(" 'cleanhours-agent scan' tells what it has.")
        why = f" {log.problem}" if log.problem else ""
        raise UserError(Message(f"{path.name} holds no engine hours or fuel.{why}", hint))
    heard = [m for m in measurements if m.values or m.hour_meter or m.total_fuel or m.faults or m.identity]
    return round(first_s * 1000), heard


def _require_one_engine(path: Path, log: CanLog, senders: Senders, address: int | None) -> None:
    nodes = sorted(node for node in (senders.engine, *senders.other_engines) if node is not None)
    nodes = [node for node in nodes if address in (None, address_of(node))]
    addresses = sorted(set(map(address_of, nodes)))
    names = [repr(log.channel_names[number]) for number in sorted({node >> 8 for node in nodes})]
    ways = [(f"at the addresses {' and '.join(map(str, addresses))}", Option("engine_address"))] * (
        len(addresses) > 1
    )
    ways += [(f"on the channels {' and '.join(names)}", Option("channel"))] * (len(names) > 1)
    if ways:
        found = f"{path.name} holds engines {', '.join(where for where, _ in ways)}. "
        options = Message.either([Message(option) for _, option in ways])
        raise UserError(Message(found, "Say which is this machine's with ", options, "."))


def _datable(path: Path, measurements: list[Measurement], offset_ms: int) -> list[Measurement]:
    """Leaves out what a lone damaged time stamp gives. Refuses hours that are dated impossibly."""
    possible = range(EARLIEST_MS - offset_ms, now_ms() + FURTHEST_AHEAD_MS - offset_ms)
    for measured in measurements:
        if measured.start_ms not in possible and (measured.running_ms or measured.fuel_l):
            when = "before the year 2000" if measured.start_ms < possible.start else "in the future"
            remedy = Message(_GIVE_START, ", or split the file where its clock was set.")
            raise UserError(Message(f"Some of {path.name} would be dated {when}. ", remedy))
    return [measured for measured in measurements if measured.start_ms in possible]
