"""Lines as bare numbers: all that a row is summed from, small enough to keep for a whole fleet."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import compress, filterfalse
from math import fsum, isfinite, isnan, nan
from sys import intern

from pydantic import ConfigDict, with_config

from ingest.domain.hour_sources import SOURCES
from ingest.domain.places import Place, PlaceFilter
from ingest.emissions.control import EctClass
from ingest.emissions.greenhouse import GASES
from ingest.emissions.lines import CO2, FIGURES, AccountLine, by_month
from ingest.emissions.rates import ByPollutant

HOURS = ("total", *SOURCES, *(kind.value for kind in EctClass), "unconfirmed", "idle")
SIDES = ("baseline_kg", "actual_kg", "reduced_kg")
BY_WORK = "by_work_"
LACKING = "lacking_h."  # Before a column's name: the hours that it leaves out.

COLUMNS = (
    *HOURS,
    *("fuel_l", "kwh", "work_h", "work_kwh", "full_load_hph"),
    *(f"{way}{side}.{name}" for way in ("", BY_WORK) for side in SIDES for name in FIGURES),
    *(f"{LACKING}{side}.{name}" for side in SIDES[:2] for name in FIGURES),
    *(LACKING + name for name in ("fuel_l", "kwh", "idle")),
    "electric_h",
    *(f"ghg_kg.{name}" for name in GASES),
    f"{LACKING}estimated_co2e",
    *("idle_fuel_l", "idle_fuelled_h"),
)
_LINE_BYTES = 8 * len(COLUMNS)


@with_config(ConfigDict(ser_json_bytes="base64", val_json_bytes="base64"))
@dataclass(frozen=True, slots=True)
class LineTotals:
    """Each line keeps its own numbers, so a sum is rounded once, however totals were joined."""

    numbers: bytes  # Doubles, line after line. NaN is unknown.
    methods: str  # In order, with a space between two.
    places: tuple[Place, ...] = ()  # Of each line. Condensed lines have none.

    def within(self, wanted: PlaceFilter) -> "LineTotals | None":
        return self._only([place in wanted for place in self.places])

    def split(self, by: str) -> dict[str | None, "LineTotals"]:
        """By that field of the lines' places."""
        names = [getattr(place, by) for place in self.places]
        return {name: part for name in set(names) if (part := self._only([name == one for one in names]))}

    def _only(self, is_kept: list[bool]) -> "LineTotals | None":
        if all(is_kept) or not any(is_kept):
            return self if all(is_kept) else None
        starts = compress(range(0, len(self.numbers), _LINE_BYTES), is_kept)
        numbers = b"".join(self.numbers[start : start + _LINE_BYTES] for start in starts)
        return LineTotals(numbers, self.methods, tuple(compress(self.places, is_kept)))

    def is_whole(self) -> bool:
        return len(self.numbers) == len(self.places) * _LINE_BYTES


class Sums:
    def __init__(self, tallies: Iterable[LineTotals]) -> None:
        numbers, self.methods = _joined(tallies)
        self._is_empty = not numbers
        self.partial: set[str] = set()  # Columns that only some lines have.
        self.by_column: dict[str, float | None]  # Of the lines that have it.
        if len(numbers) == len(COLUMNS):
            self.by_column = dict(zip(COLUMNS, [None if isnan(one) else one for one in numbers], strict=True))
            return
        self.by_column = {}
        for index, name in enumerate(COLUMNS):
            known, total, has_unknown = _known(numbers[index :: len(COLUMNS)])
            self.by_column[name] = total if known else None
            if known and has_unknown:
                self.partial.add(name)

    def total(self, column: str) -> float:
        """NaN if any line's is unknown."""
        total = self.by_column[column]
        if total is None:
            return 0.0 if self._is_empty else nan
        return nan if column in self.partial else total

    def known(self, column: str) -> float | None:
        return self.by_column[column]


def tally_of(lines: Iterable[AccountLine]) -> LineTotals:
    numbers, methods, places = array("d"), set(), []
    for line in lines:
        places.append(line.place)
        numbers.extend([nan if number is None else number for number in _numbers(line)])
        methods.add(line.baseline.rates.method)
    return LineTotals(numbers.tobytes(), intern(" ".join(sorted(methods))), tuple(places))


def condensed(tallies: Iterable[LineTotals]) -> LineTotals:
    """A few lines that give the same sums to the last bit, alone or with any other totals."""
    numbers, methods = _joined(tallies)
    columns = [_exact_parts(numbers[index :: len(COLUMNS)]) for index in range(len(COLUMNS))]
    depth = max(map(len, columns))
    # Zeros would make known a column of which nothing is.
    filled = [parts + [nan if all(map(isnan, parts)) else 0.0] * (depth - len(parts)) for parts in columns]
    lines = array("d", [number for line in zip(*filled, strict=True) for number in line])
    return LineTotals(lines.tobytes(), " ".join(sorted(methods)))


def _exact_parts(column: Sequence[float]) -> list[float]:
    """The rounded sum, then what each rounding has left over, and a NaN if the column has any."""
    known, part, has_unknown = _known(column)
    parts = [part] if known else []
    while part and isfinite(part):
        known.append(-part)
        if part := fsum(known):
            parts.append(part)
    return parts + [nan] * has_unknown


def _known(column: Sequence[float]) -> tuple[list[float], float, bool]:
    """The known numbers, their sum, and whether any is unknown."""
    known = list(column)
    if not isnan(total := fsum(known)):
        return known, total, False
    known = list(filterfalse(isnan, known))
    return known, fsum(known), True


def _joined(all_totals: Iterable[LineTotals]) -> tuple[Sequence[float], set[str]]:
    numbers, methods = array("d"), set()
    for totals in all_totals:
        numbers.frombytes(totals.numbers)
        methods.add(totals.methods)
    return numbers, {method for some in methods for method in some.split()}


def tally_by_month(lines: Iterable[AccountLine]) -> dict[str, LineTotals]:
    return {intern(month): tally_of(own) for month, own in by_month(lines).items()}


def difference(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first - second


def _numbers(line: AccountLine) -> list[float | None]:
    """In the order of COLUMNS."""
    engine, ect_class = line.running.engine, line.control.ect_class
    # An electric motor has no exhaust, so there is nothing to confirm.
    is_credited = ect_class is EctClass.WITH_ECT and not engine.is_electric
    work = [line.work_h, line.work_kwh, line.work_h * (engine.rated_hp or 0) or None]
    baseline, actual = line.kilograms()
    no_fuel_h, gases = line.unfuelled_h, line.greenhouse_kg()
    return [
        line.hours,
        *(line.by_source[source] for source in SOURCES),
        *(line.hours if ect_class is kind else 0.0 for kind in EctClass),
        max(0.0, line.hours - line.dpf_seen_h) if is_credited else 0.0,
        line.idle_h if line.by_source["observed"] or line.idle_counted_h else None,
        line.fuel_l,
        line.kwh,
        *(work if line.work_h > 0 else [0.0] * len(work)),
        *_sides(baseline, actual),
        *_sides(*line.kilograms(by_work=True)),
        *(
            line.hours if side[name] is None else no_fuel_h if name == CO2 else 0.0
            for side in (baseline, actual)
            for name in FIGURES
        ),
        no_fuel_h,
        line.hours if engine.is_electric and line.kwh is None else 0.0,
        line.hours - line.by_source["observed"] - line.idle_counted_h,
        line.hours if engine.is_electric else 0.0,
        *gases,
        no_fuel_h if gases[-1] is None else 0.0,
        line.idle_fuel_l,
        line.idle_fuelled_h,
    ]


def _sides(baseline: ByPollutant, actual: ByPollutant) -> list[float | None]:
    reduced = {name: difference(baseline[name], actual[name]) for name in FIGURES}
    return [side[name] for side in (baseline, actual, reduced) for name in FIGURES]
