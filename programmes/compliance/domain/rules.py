"""A site's rules, as a TOML file says them. docs/reference/rules.md describes each key."""

import tomllib
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from cleanhours.core.errors import UserError
from ingest.emissions.tiers import DIESEL_TIERS, parse_tier, tier_name

MOST_RULES_BYTES = 50_000
FLEET_SIZES = ("large", "medium", "small")

FleetSize = Literal["large", "medium", "small"]


def least_tier(value: object) -> str:
    """A plain 4 is met by the interim tier."""
    text = str(value).lower().removeprefix("tier").strip()
    tier = "4i" if text == "4" else parse_tier(text)
    if tier not in DIESEL_TIERS:
        raise ValueError("write 1, 2, 3, 4 or 4f")
    return tier


def _percent(value: Any) -> Any:
    if isinstance(value, float) and 0 < value < 1:
        raise ValueError(f"write a percentage, such as {value * 100:g} for {value:.0%}")
    return value


_Tier = Annotated[str, BeforeValidator(least_tier)]
_Percent = Annotated[float, BeforeValidator(_percent), Field(gt=0, le=100)]
_Amount = Annotated[float, Field(ge=0, le=1e6)]
_Text = Annotated[str, Field(max_length=2000)]
_Most = Field(max_length=50)


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True)


class Rule(_Part):
    first_day: date = Field(date.min, alias="from")
    last_day: date = Field(date.max, alias="to")
    unconfirmed: bool = False  # Its figures were not checked against the programme's own text.

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.last_day < self.first_day:
            raise ValueError("'to' is before 'from'")
        return self

    def is_in_force(self, day: date) -> bool:
        return self.first_day <= day <= self.last_day


class Reach(Rule):
    """Which diesels a rule is for."""

    min_hp: _Amount | None = None
    over_hp: _Amount | None = None
    under_hp: _Amount | None = None

    def takes_power(self, rated_hp: float | None) -> bool | None:
        """None is unknown."""
        if rated_hp is None:
            return True if self.min_hp is self.over_hp is self.under_hp is None else None
        return (
            (self.min_hp is None or rated_hp >= self.min_hp)
            and (self.over_hp is None or rated_hp > self.over_hp)
            and (self.under_hp is None or rated_hp < self.under_hp)
        )

    @property
    def power_text(self) -> str:
        bounds = (
            ("of {:g} hp or more", self.min_hp),
            ("over {:g} hp", self.over_hp),
            ("under {:g} hp", self.under_hp),
        )
        return " and ".join(text.format(hp) for text, hp in bounds if hp is not None)


class Requirement(Reach):
    """A machine meets it by the tier, or by the device."""

    over_days_on_site: Annotated[int, Field(ge=0, le=10_000)] | None = None
    low_use_hours: _Amount | None = None  # A machine that runs less in a year is exempt.
    fleet_size: FleetSize | None = None
    tier: _Tier | None = None
    any_device: bool = False
    device_pm_pct: _Percent | None = None
    device_nox_pct: _Percent | None = None

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        if not (self.tier or self.any_device or self.device_pct):
            raise ValueError("give tier, any_device, device_pm_pct or device_nox_pct")
        return self

    @property
    def device_pct(self) -> dict[str, float]:
        asked = {"pm": self.device_pm_pct, "nox": self.device_nox_pct}
        return {name: pct for name, pct in asked.items() if pct is not None}

    @property
    def demand_text(self) -> str:
        removed = " and ".join(
            f"{pct:g}% of {name.upper().replace('X', 'x')}" for name, pct in self.device_pct.items()
        )
        ways = (
            self.tier and least_tier_text(self.tier),
            f"a device that removes {removed}" if removed else "a device" * self.any_device,
        )
        return ", or ".join(filter(None, ways)) + " (unconfirmed)" * self.unconfirmed


class SulfurLimit(Rule):
    max_ppm: _Amount


class IdlingLimit(Rule):
    max_minutes: Annotated[float, Field(ge=1, le=600)]


class FleetShare(Reach):
    tier: _Tier
    least_pct: _Percent
    of: Literal["machines", "hours"]


class MonthlyRecords(Rule):
    """What each contractor must hand in."""

    readings: bool = False
    fuel: bool = False


class RuleSet(_Part):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    source: _Text | None = None
    note: _Text | None = None
    fleet_size: FleetSize | None = None  # Of each contractor that `fleet_sizes` does not name.
    fleet_sizes: dict[str, FleetSize] = {}
    requirement: Annotated[tuple[Requirement, ...], _Most] = ()
    sulfur: Annotated[tuple[SulfurLimit, ...], _Most] = ()
    idling: Annotated[tuple[IdlingLimit, ...], _Most] = ()
    share: Annotated[tuple[FleetShare, ...], _Most] = ()
    records: Annotated[tuple[MonthlyRecords, ...], _Most] = ()

    @model_validator(mode="after")
    def _has_a_rule(self) -> Self:
        if not self.rules:
            raise ValueError(
                "give at least one [[requirement]], [[sulfur]], [[idling]], [[share]] or [[records]]"
            )
        return self

    @property
    def rules(self) -> tuple[Rule, ...]:
        return *self.requirement, *self.sulfur, *self.idling, *self.share, *self.records

    def size_of(self, contractor: str | None) -> FleetSize | None:
        sizes = {name.casefold(): size for name, size in self.fleet_sizes.items()}
        return sizes.get((contractor or "").casefold(), self.fleet_size)

    def sulfur_limit_ppm(self, day: date) -> float | None:
        return min((one.max_ppm for one in self.sulfur if one.is_in_force(day)), default=None)

    def idling_limit_minutes(self, day: date) -> float | None:
        return min((one.max_minutes for one in self.idling if one.is_in_force(day)), default=None)


def least_tier_text(tier: str) -> str:
    return {"4i": "Tier 4", "4f": tier_name("4f")}.get(tier, f"Tier {tier} or better")


def parse_rules(text: str) -> RuleSet:
    """Raises UserError with every problem."""
    if len(text.encode(errors="replace")) > MOST_RULES_BYTES:
        raise UserError(f"A file of rules is at most {MOST_RULES_BYTES // 1000} kB.")
    try:
        return RuleSet.model_validate(tomllib.loads(text.removeprefix("\ufeff")))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise UserError(f"The rules are not valid TOML: {error}.") from None
    except ValidationError as error:
        problems = "; ".join(map(_problem, error.errors()))
        raise UserError(
            f"The rules cannot be used: {problems}. A preset shows how the keys are written."
        ) from None


def _problem(error: Any) -> str:
    place = " ".join(str(part + 1 if isinstance(part, int) else part) for part in error["loc"])
    text = (
        "there is no such key"
        if error["type"] == "extra_forbidden"
        else error["msg"].removeprefix("Value error, ")
    )
    return f"{place}: {text[0].lower()}{text[1:]}" if place else text


@cache
def presets() -> dict[str, str]:
    """Each one's text, by its name."""
    found = (one for one in (files(__package__) / "presets").iterdir() if one.name.endswith(".toml"))
    return dict(sorted((one.name.removesuffix(".toml"), one.read_text(encoding="utf-8")) for one in found))
