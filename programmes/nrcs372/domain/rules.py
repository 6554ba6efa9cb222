"""What each state asks of a project. A rule set is a file in rule_sets; a rule left out is not checked."""

import tomllib
from enum import StrEnum
from functools import cache
from importlib.resources import files
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict

Pollutant = Literal["nox", "rog", "pm10"]
POLLUTANTS: tuple[Pollutant, ...] = get_args(Pollutant)
DEFAULT_RULE_SET = "arizona"
FOLDER = files(__package__) / "rule_sets"


class DisposalMethod(StrEnum):
    DISMANTLER = "dismantler"
    HOLE = "hole"
    CUT_BLOCK = "cut_block"
    REUSE = "reuse"  # In place of a dirtier engine, which is itself destroyed.


class RuleSet(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str
    state: str
    source: str
    rog_label: str
    table_names: dict[str, str] = {}  # From Arizona's numbering.
    load_factor_rows: tuple[str, ...] | None = None  # None for all of Arizona's.

    describes_only_replacement: bool = False
    needs_conservation_plan: bool = False
    months_in_state: float | None = None
    most_power_pct: float | None = None
    least_nox_reduction_pct: float | None = None
    must_emit_less_of: tuple[Pollutant, ...]
    needs_newest_tier: bool = False
    least_efficiency_gain_pct: float | None = None
    refuses_new_installation_for_energy: bool = False
    pumping_plants: Literal["beside_533", "only_533"]

    lists_assessment_items: bool = False

    disposal_methods: tuple[DisposalMethod, ...]
    least_hole_in: float | None = None
    hole_takes_oil_pan_rail: bool = False
    needs_signed_certificate: bool = False

    service_life_years: float | None = None
    record_years: int

    def label(self, pollutant: Pollutant) -> str:
        return {"nox": "NOx", "rog": self.rog_label, "pm10": "PM10"}[pollutant]

    def table_name(self, in_arizona: str) -> str:
        return f"{self.state} {self.table_names.get(in_arizona, in_arizona)}"


@cache
def rule_sets() -> dict[str, RuleSet]:
    found = {
        file.name.removesuffix(".toml"): tomllib.loads(file.read_text(encoding="utf-8"))
        for file in FOLDER.iterdir()
        if file.name.endswith(".toml")
    }
    return {name: RuleSet(name=name, **found[name]) for name in sorted(found)}
