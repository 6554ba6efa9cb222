"""The kinds of value that a project holds, and the error that names the fields to put right."""

import unicodedata
from collections.abc import Callable, Mapping
from datetime import UTC, date, datetime, timedelta
from difflib import get_close_matches
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints, ValidationError

from cleanhours.core.errors import UserError
from ingest.emissions.devices import parts_of
from ingest.emissions.equipment import equipment_named
from ingest.emissions.fuels import parse_fuel
from ingest.emissions.inputs import FIRST_YEAR
from ingest.emissions.rates import NoFactorError
from ingest.emissions.tables import table
from ingest.emissions.tiers import STAGES, one_of, parse_tier_or_stage
from programmes.nrcs372.domain.rules import rule_sets

HOURS_IN_A_LEAP_YEAR = 8784
_LEAST_G_BHP_H = 1e-6


class FieldErrors(UserError):  # noqa: N818
    """`problems` is by dotted path within the model that was given, such as 'old.rated_hp'."""

    def __init__(self, problems: Mapping[str, str]) -> None:
        super().__init__("; ".join(f"{field}: {problem}" for field, problem in problems.items()))
        self.problems = dict(problems)

    @classmethod
    def of(cls, error: ValidationError) -> "FieldErrors":
        return cls(
            {
                ".".join(map(str, problem["loc"])): problem["msg"].removeprefix("Value error, ")
                for problem in error.errors()
            }
        )


class ProjectSection(BaseModel):
    """Every field may be missing, so that a project can be filled in over time."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, str_strip_whitespace=True)


def _printable(text: str) -> str:
    text = text.replace("\r\n", "\n")
    if any(unicodedata.category(letter) == "Cc" and letter not in "\n\t" for letter in text):
        raise ValueError("it holds a control character: type it again")
    return text


def _checked_by(check: Callable[[str], object]) -> AfterValidator:
    def keep(text: str) -> str:
        check(text)
        return text

    return AfterValidator(keep)


def equipment_types() -> list[str]:
    """The everyday words for which the standard has a load factor."""
    return [row["word"] for row in table("equipment_aliases") if row["nrcs372"]]


def _equipment_type(text: str) -> None:
    """Any known type is taken, as a load factor can be given. Only the standard's are suggested."""
    try:
        equipment_named(text)
    except NoFactorError:
        words, typed = equipment_types(), text.lower()
        nearest = [word for word in words if word in typed.split()] + get_close_matches(typed, words, 3, 0.7)
        listed = dict.fromkeys(row["equipment"] for row in table("nrcs372/load_factors"))
        advice = (
            f"the nearest are {', '.join(dict.fromkeys(nearest))}" if nearest else f"write {one_of(listed)}"
        )
        raise ValueError(f"'{text}' is not a known type of machine: {advice}") from None


def _rule_set(name: str) -> str:
    if name.lower() not in rule_sets():
        raise ValueError(f"write {one_of(rule_sets())}")
    return name.lower()


def _tier(text: str) -> str:
    if (tier := parse_tier_or_stage(text)) in STAGES:
        raise ValueError(
            f"NRCS 372 goes by EPA tiers, and EU {tier} is not one: write the tier that the emission label "
            "has beside it, or leave it empty to go by the year"
        )
    return tier


def _year(year: int) -> int:
    # Next year's models are on sale, and a plan may look one further.
    latest = datetime.now(UTC).year + 2
    if not FIRST_YEAR <= year <= latest:
        raise ValueError(f"write the year in four digits, from {FIRST_YEAR} to {latest}")
    return year


def _past(day: date) -> date:
    # It is tomorrow already somewhere.
    if day.year < 2000 or day > datetime.now(UTC).date() + timedelta(days=1):
        raise ValueError("write a day from the year 2000 to today")
    return day


def _measurable(g_bhp_h: float) -> float:
    if 0 < g_bhp_h < _LEAST_G_BHP_H:  # A percentage of less could overflow.
        raise ValueError(f"write 0, or at least {_LEAST_G_BHP_H:f}")
    return g_bhp_h


def _one_line(text: str) -> str:
    return " ".join(text.split())


Line = Annotated[
    str,
    StringConstraints(min_length=1, max_length=200),
    AfterValidator(_printable),
    AfterValidator(_one_line),
]
Prose = Annotated[str, StringConstraints(min_length=1, max_length=10_000), AfterValidator(_printable)]
Year = Annotated[int, AfterValidator(_year)]
PastDay = Annotated[date, AfterValidator(_past)]
Fuel = Annotated[Line, AfterValidator(parse_fuel)]
Tier = Annotated[Line, AfterValidator(_tier)]
EquipmentType = Annotated[Line, _checked_by(_equipment_type)]
DeviceType = Annotated[Line, _checked_by(parts_of)]
RuleSetName = Annotated[Line, AfterValidator(_rule_set)]
Horsepower = Annotated[float, Field(ge=0.1, le=10_000)]
AnnualHours = Annotated[float, Field(ge=0.1, le=HOURS_IN_A_LEAP_YEAR)]
Percent = Annotated[float, Field(ge=0, le=100)]
GramsPerBhpHour = Annotated[float, Field(ge=0, le=100), AfterValidator(_measurable)]
Amount = Annotated[float, Field(ge=0, le=1e9)]
