"""Reads the options that are to be ranked, from a table or from a form."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import NamedTuple

from cleanhours.core.errors import UserError
from cleanhours.core.messages import Message
from ingest.emissions.devices import parts_of
from ingest.emissions.tiers import DIESEL_TIERS, one_of, parse_tier
from ingest.imports.synonyms import SYNONYMS
from ingest.sources.outcome import problem, shortened
from ingest.sources.spreadsheets import Column, ColumnKind, ReadOptions, Sheet, SheetRow, read_sheet
from ingest.sources.spreadsheets.fields import read_fields
from programmes.compliance.domain.ranking import ELECTRIC, OptionType, RetrofitOption

MOST_PRICES = 10_000
MOST_OPTIONS = 50
MOST_COST = 1e9
_EFFICIENCIES = ("pm_pct", "nox_pct", "hc_pct", "co_pct")


def _type(text: str) -> OptionType:
    if re.search(r"re-?power|new engine|engine replacement", text, re.IGNORECASE):
        return OptionType.REPOWER
    try:
        (part,) = parts_of(text)
    except ValueError:
        raise ValueError(f"write one of {one_of(OptionType)}") from None
    return OptionType(part)


def _tier(text: str) -> str:
    if text.lower() == ELECTRIC:
        return ELECTRIC
    if (tier := parse_tier(text)) not in DIESEL_TIERS:
        raise ValueError(f"write {one_of((*DIESEL_TIERS, ELECTRIC))}")
    return tier


COLUMNS = (
    Column("option", ColumnKind.TEXT, required=True, synonyms=("name", "option name")),
    Column("type", ColumnKind.TEXT, required=True, parse=_type, synonyms=("device", "technology")),
    Column(
        "cost",
        ColumnKind.NUMBER,
        required=True,
        minimum=0.01,
        maximum=MOST_COST,
        unit_words=("usd", "dollars"),
        synonyms=("price", "installed cost", "total cost"),
    ),
    Column(
        "life_years",
        ColumnKind.NUMBER,
        required=True,
        minimum=0.1,
        maximum=100,
        unit_words=("years", "year", "yrs", "yr"),
        synonyms=("life", "years", "project life"),
    ),
    *(Column(name, ColumnKind.PERCENT, aliases=("rog_pct",) * (name == "hc_pct")) for name in _EFFICIENCIES),
    Column("tier", ColumnKind.TEXT, aliases=("new_tier",), parse=_tier),
    Column(
        "machine",
        ColumnKind.TEXT,
        aliases=("machine_id",),
        synonyms=tuple(one for one in SYNONYMS["machine"] if one != "id"),
    ),
    *(
        Column(
            f"{end}_hp",
            ColumnKind.NUMBER,
            aliases=(f"hp_{end}",),
            minimum=0,
            maximum=9999,
            unit_words=("hp",),
        )
        for end in ("min", "max")
    ),
)
TEMPLATE = ",".join(column.name for column in COLUMNS) + "\n"


class PriceList(NamedTuple):
    options: list[RetrofitOption]
    warnings: list[str]


def read_options(path: Path, reading: ReadOptions | None = None) -> PriceList:
    return _checked(read_sheet(path, COLUMNS, reading or ReadOptions(), sheet_hint="options"), path.name)


def typed_options(rows: Sequence[Mapping[str, str]]) -> PriceList:
    """Each row's texts by column. An empty row is skipped."""
    sheet = Sheet()
    for number, texts in enumerate(rows, 1):
        if any(text.strip() for text in texts.values()):
            one = read_fields(texts, COLUMNS)
            sheet.rows.append(replace(one.rows[0], number=number))
            sheet.errors += (replace(error, row=number) for error in one.errors)
    return _checked(sheet, "Options")


def _checked(sheet: Sheet, name: str) -> PriceList:
    """Raises UserError with every error."""
    first_of: dict[object, SheetRow] = {}
    options = []
    for row in (row for row in sheet.rows if row.ok):
        values = row.values
        option = RetrofitOption(
            values["option"],
            values["type"],
            values["cost"],
            values["life_years"],
            {column: values[column] for column in _EFFICIENCIES if column in values},
            *map(values.get, ("tier", "machine", "min_hp", "max_hp")),
        )
        key = option.name.casefold(), (option.machine or "").casefold(), option.min_hp, option.max_hp
        if (first := first_of.setdefault(key, row)) is not row:
            if first.values != values:
                text = f"row {first.number} prices it for the same machines. Give each a name of its own"
                sheet.errors.append(problem(row, "option", text))
        elif fault := _fault(option):
            sheet.errors.append(problem(row, *fault))
        else:
            options.append(option)
    warnings = [warning.describe(name) for warning in sheet.warnings]
    if sheet.errors:
        errors = [error.describe(name) for error in sorted(sheet.errors, key=lambda one: one.row or 0)]
        lines = [*shortened(errors), *(Message("warning: ", one) for one in warnings[:20])]
        raise UserError("\n".join(lines))
    if not options:
        raise UserError("Give at least one option, with its type, its cost and its life.")
    if (
        len(options) > MOST_PRICES
        or len({one.name.casefold() for one in options if not one.machine}) > MOST_OPTIONS
    ):
        raise UserError(
            f"Give at most {MOST_PRICES:,} rows, and {MOST_OPTIONS} options that name no machine."
        )
    return PriceList(options, warnings)


def _fault(option: RetrofitOption) -> tuple[str, str] | None:
    is_repower = option.type is OptionType.REPOWER
    if (option.min_hp or 0) > (inf if option.max_hp is None else option.max_hp) or option.max_hp == 0:
        return "max_hp", "it must be above 0, and no less than min_hp"
    if is_repower and not option.tier and not option.efficiencies:
        return "tier", "give the new engine's tier, such as 4f, or electric"
    if not is_repower and option.tier:
        return "tier", "only a repower has a new tier. Leave it empty"
    if not is_repower and not option.efficiencies.keys() - {"co_pct"}:
        return "pm_pct", "give the share removed in at least one of pm_pct, nox_pct and hc_pct"
    return None
