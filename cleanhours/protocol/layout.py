"""The content of a batch in format 2. Stored evidence is read by this for ever, so it can never change.

The batch's id, the number of records, a line of JSON for what is not a number, then packed columns.
Those that seldom differ come first, where the dictionary foresees them. A column with gaps is two: one
of 0 and 1 that says which records have a value, and one of those values.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import groupby, islice
from operator import add, sub
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json, to_json

from cleanhours.protocol.columns import Columns, MeterRow, field_type
from cleanhours.protocol.packing import ID_BYTES, Packer, Unpacker
from cleanhours.protocol.record import EngineState

MAX_BATCH_RECORDS = 2_000
MAX_VALUE_NAMES = 128  # In all of a batch's records together.

_MAX_READINGS = 3  # Of a meter in one record. One too many is the record's fault, not the batch's.
_MAX_UNFOLDED_BYTES = 4 * 1024 * 1024  # Of the line of JSON, were each repeat written out.
_ENGINE_STATES = (EngineState.RUNNING, EngineState.STOPPED, EngineState.UNKNOWN)
_RARELY_CHANGING = ("previous", "faults", "identity")

_Value = TypeVar("_Value")


def pack_batch(batch: str, columns: Columns) -> list[bytearray]:
    """Raises ValueError if the format has no room for these records."""
    in_all = [name for name, column in columns.values.items() if None not in column]
    in_some = [name for name, column in columns.values.items() if None in column]
    repeats = [
        [(len(list(same)), value) for value, same in groupby(getattr(columns, name))]
        for name in _RARELY_CHANGING
    ]
    _check_size(len(columns), in_all + in_some, repeats)
    line = to_json([in_all, in_some, *repeats])
    clock_offset_ms = list(map(sub, columns.clock_ms, columns.start_ms))
    meters = (columns.hour_meter, columns.total_fuel)

    packer = Packer()
    packer.raw(bytes.fromhex(batch))
    packer.integers([len(columns)])
    packer.integers([len(line)])
    packer.raw(line)
    for integers in (
        [_ENGINE_STATES.index(state) for state in columns.engine],
        list(map(sub, columns.duration_ms, columns.running_ms)),
        columns.stopped_ms,
        columns.no_fuel_rate_ms,
        columns.no_work_ms,
        _presence(columns.anchor_ms),
        _presence(columns.fuel_l),
        _presence(columns.work_kwh),
        *([len(meter) for meter in column] for column in meters),
        *([sender for meter in column for _, _, sender in meter] for column in meters),
        columns.idle_ms,
        columns.duration_ms,
        columns.start_ms,
        clock_offset_ms,
        columns.seq,
        [int(run, 16) for run in columns.run],
        [int(boot, 16) for boot in columns.boot],
        # With a clock that is about right, an anchor is close to the clock's own offset.
        [anchor_ms - clock_offset_ms[0] for anchor_ms in _present(columns.anchor_ms)],
    ):
        packer.integers(integers)
    packer.floats(_present(columns.fuel_l))
    packer.floats(_present(columns.work_kwh))
    for column in meters:
        packer.integers([at_ms for meter in column for at_ms, _, _ in meter])
        packer.floats([value for meter in column for _, value, _ in meter])
    for name in in_all + in_some:
        if name in in_some:
            packer.integers(_presence(columns.values[name]))
        packer.floats(_present(columns.values[name]))
    return packer.blocks


def unpack_batch(content: bytes) -> tuple[str, Columns]:
    """The batch's id and its records, which are yet to be checked. Raises ValueError."""
    source = Unpacker(content)
    batch, count = source.raw(ID_BYTES).hex(), source.integer()
    return batch, read_columns(source, count, read_line(source.raw(source.integer()), count))


def read_columns(source: Unpacker, count: int, line: Sequence[list[Any]]) -> Columns:
    in_all, in_some, previous, faults, identity = line
    states, not_running_ms, stopped_ms, no_fuel_rate_ms, no_work_ms = map(source.integers, [count] * 5)
    has_anchor, has_fuel, has_work, hour_readings, fuel_readings = map(source.integers, [count] * 5)
    hour_senders, fuel_senders = (source.integers(_total(each)) for each in (hour_readings, fuel_readings))
    idle_ms, duration_ms, start_ms, clock_offset_ms, seq, runs, boots = map(source.integers, [count] * 7)
    if not set(states) <= {0, 1, 2}:
        raise ValueError("it has an unknown engine state")
    columns = Columns(
        start_ms=start_ms,
        duration_ms=duration_ms,
        engine=[_ENGINE_STATES[state] for state in states],
        running_ms=list(map(sub, duration_ms, not_running_ms)),
        idle_ms=idle_ms,
        stopped_ms=stopped_ms,
        no_fuel_rate_ms=no_fuel_rate_ms,
        no_work_ms=no_work_ms,
        faults=faults,
        identity=identity,
        previous=previous,
        run=_as_ids(runs),
        seq=seq,
        boot=_as_ids(boots),
        clock_ms=list(map(add, start_ms, clock_offset_ms)),
        # From here on, in the order in which they were packed.
        anchor_ms=[
            ms if ms is None else ms + first_ms
            for ms, first_ms in zip(
                _with_gaps(source.integers, has_anchor), source.firsts(clock_offset_ms), strict=True
            )
        ],
        fuel_l=_with_gaps(source.floats, has_fuel),
        work_kwh=_with_gaps(source.floats, has_work),
        hour_meter=_unpack_meter(source, hour_readings, hour_senders),
        total_fuel=_unpack_meter(source, fuel_readings, fuel_senders),
        values=_unpack_values(source, in_all, in_some, count),
    )
    if source.rest():
        raise ValueError("it goes on after its last column")
    return columns


def _check_size(count: int, names: list[str], repeats: list[list[tuple[int, Any]]]) -> None:
    if not 0 <= count <= MAX_BATCH_RECORDS:
        raise ValueError(f"it has {count} records, and the limit is {MAX_BATCH_RECORDS}")
    if not len(set(names)) == len(names) <= MAX_VALUE_NAMES:
        raise ValueError(f"it names a value twice, or more than {MAX_VALUE_NAMES} values")
    unfolded_bytes = count * sum(map(len, names))
    for column in repeats:
        lengths = [length for length, _ in column]
        if sum(lengths) != count or min(lengths, default=1) < 1:
            raise ValueError("a column is not as long as the batch")
        unfolded_bytes += sum(length * len(to_json(value)) for length, value in column if value)
    if unfolded_bytes > _MAX_UNFOLDED_BYTES:
        raise ValueError(f"it unfolds to over the limit of {_MAX_UNFOLDED_BYTES} bytes")


def read_line(line: bytes, count: int) -> tuple[list[Any], ...]:
    """The names in all records, those in some, and the columns that rarely change."""
    try:
        in_all, in_some, *repeats = _line_reader().validate_python(from_json(line))
    except ValidationError:
        raise ValueError("its line of names is not laid out as it should be") from None
    _check_size(count, in_all + in_some, repeats)
    return in_all, in_some, *map(_unfolded, _RARELY_CHANGING, repeats)


@cache
def _line_reader() -> TypeAdapter[Any]:
    repeats = list[tuple[int, Any]]
    return TypeAdapter(tuple[list[str], list[str], repeats, repeats, repeats])


@cache
def _field_reader(name: str) -> TypeAdapter[Any]:
    return TypeAdapter(field_type(name))


def _unfolded(name: str, repeats: list[tuple[int, Any]]) -> list[Any]:
    column: list[Any] = []
    for length, value in repeats:
        try:
            column += [_field_reader(name).validate_python(value)] * length
        except ValidationError:  # Left for the check of its own records to refuse.
            column += [value] * length
    return column


def _as_ids(numbers: list[int]) -> list[str]:
    texts = {number: f"{number:016x}" for number in set(numbers)}
    return [texts[number] for number in numbers]


def _presence(column: Sequence[object]) -> list[int]:
    return [int(value is not None) for value in column]


def _present(column: Sequence[_Value | None]) -> list[_Value]:
    return [value for value in column if value is not None]


def _with_gaps(unpack: Callable[[int], list[Any]], presence: list[int]) -> list[Any]:
    values = unpack(len(presence) - presence.count(0))
    if len(values) == len(presence):
        return values
    remaining = iter(values)
    return [next(remaining) if is_there else None for is_there in presence]


def _total(readings: list[int]) -> int:
    if not all(0 <= length <= _MAX_READINGS for length in set(readings)):
        raise ValueError("a meter has too many readings")
    return sum(readings)


def _unpack_meter(source: Unpacker, lengths: list[int], senders: list[int]) -> list[MeterRow]:
    readings = zip(source.integers(len(senders)), source.floats(len(senders)), senders, strict=True)
    if lengths.count(1) == len(lengths):
        return list(zip(readings))
    return [(next(readings),) if length == 1 else tuple(islice(readings, length)) for length in lengths]


def _unpack_values(source: Unpacker, in_all: list[str], in_some: list[str], count: int) -> dict[str, Any]:
    values: dict[str, Any] = {name: source.floats(count) for name in in_all}
    return values | {name: _with_gaps(source.floats, source.integers(count)) for name in in_some}
