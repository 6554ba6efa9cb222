"""Things about a machine's figures that a monitor should look at."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from enum import StrEnum

from ingest.domain.places import Place, PlaceFilter


class FlagKind(StrEnum):
    METER_JUMP = "meter_jump"
    METER_VALUE_SKIPPED = "meter_value_skipped"
    OBSERVED_ABOVE_METER = "observed_above_meter"
    HOURS_DO_NOT_FIT = "hours_do_not_fit"
    FUEL_DISAGREES = "fuel_disagrees"
    DATE_UNSURE = "date_unsure"
    FACTORY_AFTERTREATMENT = "factory_aftertreatment"
    FAULT_ASSUMED = "fault_assumed"
    NO_FACTOR = "no_factor"
    MISSING_DATA = "missing_data"
    FUEL_IMPLAUSIBLE = "fuel_implausible"
    READINGS_SPAN_ABSENCE = "readings_span_absence"
    HOURS_SPAN_MOVE = "hours_span_move"
    TELEMATICS_DISAGREES = "telematics_disagrees"


# For a flag whose own text has figures from a time that the machine spent elsewhere.
_WITHOUT_FIGURES = {
    FlagKind.METER_JUMP: "A meter jumped. Nothing is counted for the jump.",
    FlagKind.METER_VALUE_SKIPPED: "A meter value does not fit between its neighbours, and is skipped.",
    FlagKind.OBSERVED_ABOVE_METER: "The bus gave more hours than the meter shows. The bus's hours stand.",
    FlagKind.HOURS_DO_NOT_FIT: "Some hours are not counted: there is no time left to have run them in.",
    FlagKind.FUEL_DISAGREES: "Two sources of fuel disagree. The bus's figure stands.",
    FlagKind.DATE_UNSURE: "Some hours are from a gateway that never learned the true time.",
    FlagKind.FAULT_ASSUMED: "Hours that nothing observed lose credit, for a fault before or after them.",
    FlagKind.NO_FACTOR: "Hours with failed aftertreatment have no actual figure. Give the type and rated_hp.",
    FlagKind.FUEL_IMPLAUSIBLE: "More fuel was entered than the engine can have burned. It is counted.",
    FlagKind.TELEMATICS_DISAGREES: "The maker's telematics and the bus disagree. The bus's hours stand.",
}


@dataclass(frozen=True, order=True)
class Flag:
    day: date
    kind: FlagKind
    text: str
    days: tuple[date, date] | None = field(default=None, compare=False)  # That it speaks of, if not `day`.
    places: tuple[Place, ...] = field(default=(), compare=False)  # On those days. The account fills it in.


def flags_within(flags: Iterable[Flag], wanted: PlaceFilter) -> list[Flag]:
    found = []
    for flag in flags:
        places = tuple(place for place in flag.places if place in wanted)
        if places == flag.places:
            found.append(flag)
        elif places:
            found.append(replace(flag, text=_WITHOUT_FIGURES.get(flag.kind, flag.text), places=places))
    return list(dict.fromkeys(found))
