"""A site's rules as the fields of a form, and back as TOML."""

import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from programmes.compliance.domain.rules import FLEET_SIZES, least_tier

Choices = tuple[tuple[str, str], ...]

_YES: Choices = (("", "No"), ("true", "Yes"))
_SIZES: Choices = (("", "Not given"), *((size, size.capitalize()) for size in FLEET_SIZES))
_TIERS: Choices = (
    ("", "No tier will do"),
    *((tier, f"Tier {tier}") for tier in "1234"),
    ("4f", "Tier 4 Final"),
)
_BARE = re.compile(r"true|(0|[1-9][0-9]*)(\.[0-9]+)?|[0-9]{4}-[0-9]{2}-[0-9]{2}")
_TEXTS = ("name", "source", "note", "tier")
_ROW_FIELD = re.compile(r"([a-z]+)-([0-9]{1,3})-([a-z_]+)")


class RuleField(NamedTuple):
    label: str
    kind: str = "text"
    choices: Choices | None = None


_WHEN = {
    "from": RuleField("From", "date"),
    "to": RuleField("To", "date"),
    "unconfirmed": RuleField("Unconfirmed", choices=_YES),
}
_POWER = {
    "min_hp": RuleField("From this hp"),
    "over_hp": RuleField("Over this hp"),
    "under_hp": RuleField("Under this hp"),
}
HEAD = {
    "name": RuleField("Name"),
    "source": RuleField("Source, such as the contract's section"),
    "note": RuleField("Note for the report"),
    "fleet_size": RuleField("Size of the contractors' fleets", choices=_SIZES),
}
KINDS: dict[str, tuple[str, dict[str, RuleField]]] = {
    "requirement": (
        "Requirement for machines",
        _POWER
        | {
            "over_days_on_site": RuleField("Over this many days on site"),
            "low_use_hours": RuleField("Exempt under these hours a year"),
            "fleet_size": RuleField("Only fleets that are", choices=(("", "Of any size"), *_SIZES[1:])),
            "tier": RuleField("Must have at least", choices=_TIERS),
            "any_device": RuleField("Or any device", choices=_YES),
            "device_pm_pct": RuleField("Or a device that removes this % of PM"),
            "device_nox_pct": RuleField("And this % of NOx"),
        }
        | _WHEN,
    ),
    "sulfur": ("Limit on sulfur", {"max_ppm": RuleField("At most, in ppm")} | _WHEN),
    "idling": ("Limit on idling", {"max_minutes": RuleField("At most, in minutes")} | _WHEN),
    "share": (
        "Share of the fleet",
        {
            "least_pct": RuleField("At least this %"),
            "of": RuleField("Of the", choices=(("", ""), ("machines", "Machines"), ("hours", "Hours"))),
            "tier": RuleField("Must have at least", choices=(("", ""), *_TIERS[1:])),
        }
        | _POWER
        | _WHEN,
    ),
    "records": (
        "Monthly records",
        {
            "readings": RuleField("Meter readings", choices=_YES),
            "fuel": RuleField("Fuel tickets", choices=_YES),
        }
        | _WHEN,
    ),
}


def typed_from(text: str) -> dict[str, str]:
    """Of valid rules. A row's field is named like `sulfur-0-max_ppm`."""
    given = tomllib.loads(text.removeprefix("\ufeff"))
    typed = {name: str(given[name]) for name in HEAD if name in given}
    typed["fleet_sizes"] = "\n".join(
        f"{name} = {size}" for name, size in given.get("fleet_sizes", {}).items()
    )
    for kind in KINDS:
        for number, row in enumerate(given.get(kind, ())):
            typed |= {f"{kind}-{number}-{key}": _shown(key, value) for key, value in row.items()}
    return typed


def rows_of(typed: Mapping[str, str], kind: str) -> list[int]:
    """The numbers of those that hold something."""
    found = (_ROW_FIELD.fullmatch(name) for name, text in typed.items() if text.strip())
    return sorted({int(one[2]) for one in found if one and one[1] == kind})


def to_toml(typed: Mapping[str, str]) -> str:
    def lines(prefix: str, keys: Mapping[str, object]) -> Iterator[str]:
        for key in keys:
            if text := typed.get(prefix + key, "").strip():
                yield f"{key} = {text if _BARE.fullmatch(text) and key not in _TEXTS else _quoted(text)}"

    parts = ["\n".join(lines("", HEAD))]
    sizes = (line.rpartition("=") for line in typed.get("fleet_sizes", "").splitlines() if line.strip())
    if named := [f"{_quoted(name.strip())} = {_quoted(size.strip().lower())}" for name, _, size in sizes]:
        parts.append("\n".join(["[fleet_sizes]", *named]))
    for kind, (_, fields) in KINDS.items():
        parts += (
            "\n".join([f"[[{kind}]]", *lines(f"{kind}-{number}-", fields)]) for number in rows_of(typed, kind)
        )
    return "\n\n".join(parts) + "\n"


def _shown(key: str, value: Any) -> str:
    if key == "tier":
        return least_tier(value).replace("4i", "4")
    return "true" * value if isinstance(value, bool) else str(value)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
