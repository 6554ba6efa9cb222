"""The [[signals]] and [back_pressure] sections of agent.toml."""

from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from edge_agent.j1939.signals import SIGNALS
from edge_agent.metering.back_pressure import BackPressureRule
from edge_agent.metering.held import RUNNING_RPM

_LONGEST_MESSAGE_BYTES = 1785

StartBit = Annotated[int, Field(ge=0, lt=_LONGEST_MESSAGE_BYTES * 8)]
Bits = Annotated[int, Field(ge=1, le=64)]


class ConfigSection(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class MultiplexerSection(ConfigSection):
    start_bit: StartBit
    bits: Bits
    value: Annotated[int, Field(ge=0)]
    byte_order: Literal["little", "big"] = "little"


class SignalSection(ConfigSection):
    name: str
    source: Annotated[int, Field(ge=0, le=253)] | None = None
    scale: float | None = None
    offset: float = 0.0
    j1939_ranges: bool = True

    pgn: Annotated[int, Field(ge=0, lt=2**18)] | None = None
    start_bit: StartBit | None = None
    bits: Bits | None = None
    signed: bool = False
    byte_order: Literal["little", "big"] = "little"
    multiplexer: MultiplexerSection | None = None

    dbc: str | None = None
    signal: str | None = None

    @field_validator("name")
    @classmethod
    def _is_ours(cls, name: str) -> str:
        names = [signal.name for signal in SIGNALS]
        if name not in names:
            raise ValueError(f"no such signal; the nearest are {nearest(name, names)}")
        return name

    @field_validator("dbc")
    @classmethod
    def _beside_the_configuration(cls, dbc: str | None, info: ValidationInfo) -> str | None:
        return dbc and str(Path((info.context or {}).get("folder", "")) / dbc)


class BackPressureSection(ConfigSection):
    low_kpa: float | None = None
    high_kpa: Annotated[float, Field(gt=0)] | None = None
    above_rpm: Annotated[float, Field(ge=RUNNING_RPM, le=8000)]
    for_s: Annotated[float, Field(ge=1, le=86_400)]

    @model_validator(mode="after")
    def _has_a_normal_range(self) -> Self:
        if self.low_kpa is None and self.high_kpa is None:
            raise ValueError("give low_kpa, high_kpa or both")
        if self.low_kpa is not None and self.high_kpa is not None and self.low_kpa >= self.high_kpa:
            raise ValueError("high_kpa must be above low_kpa")
        return self

    def rule(self) -> BackPressureRule:
        return BackPressureRule(self.low_kpa, self.high_kpa, self.above_rpm, self.for_s)


class SettingError(Exception):
    """A key of one [[signals]] entry is wrong. `problem` reads on from the key's name."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key} {problem}")


def nearest(name: str, names: list[str]) -> str:
    by_lower_case = {other.lower(): other for other in names}
    return ", ".join(
        by_lower_case[match] for match in get_close_matches(name.lower(), by_lower_case, cutoff=0)
    )
