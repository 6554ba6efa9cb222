"""What each column of a layout means. No amount has a role that leaves counter or sum open."""

import re
from collections.abc import Iterator
from datetime import date
from enum import StrEnum
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from cleanhours.core.errors import UserError
from cleanhours.core.messages import Message, Option
from cleanhours.core.units import LITRES_PER_US_GALLON
from ingest.sources.spreadsheets import ReadOptions
from ingest.sources.spreadsheets.header import name_key
from ingest.sources.spreadsheets.model import quoted

MAX_NAME_LENGTH = 100


class Role(StrEnum):
    ID = "id"
    SERIAL = "serial"
    PIN = "pin"
    MAKE = "make"
    MODEL = "model"
    TIME = "time"
    DAY = "day"
    WEEK_ENDING = "week-ending"
    MONTH = "month"
    FROM = "from"
    TO = "to"
    FROM_TIME = "from-time"
    TO_TIME = "to-time"
    HOURS_COUNTER = "hours-counter"
    HOURS_COUNTER_AT_START = "hours-counter-at-start"
    HOURS_SUM = "hours-sum"
    IDLE_COUNTER = "idle-counter"
    IDLE_SUM = "idle-sum"
    FUEL_COUNTER = "fuel-counter"
    FUEL_SUM = "fuel-sum"


class Source(StrEnum):
    """Whose word the figures are."""

    MAKER = "maker"
    PERSON = "person"


class FuelUnit(StrEnum):
    LITRE = "l"
    US_GALLON = "gal"
    IMPERIAL_GALLON = "imp-gal"


LITRES_PER = {FuelUnit.LITRE: 1, FuelUnit.US_GALLON: LITRES_PER_US_GALLON, FuelUnit.IMPERIAL_GALLON: 4.54609}

IDENTIFIERS = (Role.ID, Role.SERIAL, Role.PIN)
PERIODS = (Role.DAY, Role.WEEK_ENDING, Role.MONTH, Role.FROM)
# In the order of the fields of CounterValue and PeriodSum.
COUNTERS = (Role.HOURS_COUNTER, Role.IDLE_COUNTER, Role.FUEL_COUNTER)
SUMS = (Role.HOURS_SUM, Role.IDLE_SUM, Role.FUEL_SUM)
AMOUNTS = (*COUNTERS, Role.HOURS_COUNTER_AT_START, *SUMS)
FUELS = (Role.FUEL_COUNTER, Role.FUEL_SUM)
TIMES = (Role.TIME, *PERIODS, Role.TO, Role.FROM_TIME, Role.TO_TIME)

ABOUT_ROLE = {
    Role.ID: "The machine's name or number",
    Role.SERIAL: "Its serial number",
    Role.PIN: "Its PIN or VIN",
    Role.MAKE: "Its make",
    Role.MODEL: "Its model",
    Role.TIME: "When the counters were read",
    Role.DAY: "The day that the row is for",
    Role.WEEK_ENDING: "The last day of the row's week",
    Role.MONTH: "The month that the row is for",
    Role.FROM: "The period's first day",
    Role.TO: "The period's last day",
    Role.FROM_TIME: "The time of day at which it starts",
    Role.TO_TIME: "The time of day at which it ends",
    Role.HOURS_COUNTER: "Hour meter, as read or at the period's end",
    Role.HOURS_COUNTER_AT_START: "Hour meter at the period's start",
    Role.HOURS_SUM: "Hours run in the period",
    Role.IDLE_COUNTER: "Lifetime idle hours",
    Role.IDLE_SUM: "Idle hours in the period",
    Role.FUEL_COUNTER: "Lifetime fuel",
    Role.FUEL_SUM: "Fuel used in the period",
}
_UNIT_IN_TITLE = {
    FuelUnit.IMPERIAL_GALLON: re.compile(r"\b(imp|imperial|uk)\W*gal"),
    FuelUnit.US_GALLON: re.compile(r"\b(us)?gal(lon)?s?\b"),
    FuelUnit.LITRE: re.compile(r"\b(l|ltrs?|lit(re|er)s?)\b"),
}


class TableMapping(BaseModel):
    name: str
    source: Source
    columns: dict[Role, str] = Field(description="Each one's title.")
    fuel_unit: FuelUnit | None = None
    add_repeats: bool = Field(False, description="Rows for one machine and period are parts of its sum.")
    header: list[str] = Field([], description="All the titles, by which a file is recognised.")

    def faults(self) -> Iterator[str]:
        roles = self.columns.keys()
        if not roles & IDENTIFIERS:
            yield "Say which column is the machine: its name, serial number or PIN."
        if not roles & AMOUNTS:
            yield "Say which columns hold hours or fuel, and whether as a lifetime counter or a period's sum."
        if len(roles & PERIODS) > 1 or (Role.TO in roles and (roles - {Role.FROM}) & set(PERIODS)):
            yield "Give the period in one way only: a day, a week, a month, or a first and a last day."
        if Role.FROM in roles and Role.TO not in roles:
            yield "A period with a first day needs its last day too."
        if len(set(map(title_key, self.columns.values()))) < len(roles):
            yield "A column can have only one meaning."
        if self.source is Source.PERSON and roles & {Role.IDLE_COUNTER, Role.IDLE_SUM}:
            yield "Idle hours are taken only from a maker's figures. Leave that column out."
        if self.source is Source.MAKER and self.add_repeats:
            yield Message(
                "A maker's figures are stored as they stand, so leave out ", Option("add_repeats"), "."
            )
        for title in (self.columns[role] for role in FUELS if role in roles):
            # A plain 'gal' may be either gallon.
            written = fuel_unit_in(title)
            fitting = (written, FuelUnit.IMPERIAL_GALLON) if written is FuelUnit.US_GALLON else (written,)
            if self.fuel_unit is None:
                yield Message(f"Give the unit of {quoted(title)} with ", Option("fuel_unit"), ".")
            elif written and self.fuel_unit not in fitting:
                yield Message(f"The title {quoted(title)} names another unit than ", Option("fuel_unit"), ".")


class ExportOptions(BaseModel):
    """What a file of hours cannot settle by itself."""

    model_config = ConfigDict(populate_by_name=True)

    first: date | None = Field(None, alias="from", description="The first day of the file's period.")
    last: date | None = Field(None, alias="to", description="Its last day. Alone, it dates counters.")
    year: int | None = Field(None, ge=1990, le=2100, description="Of the first month, if none is written.")
    date_order: Literal["mdy", "dmy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = Field(None, max_length=100)
    encoding: str | None = Field(None, pattern=r"^[A-Za-z0-9 _.-]{1,40}$")
    header_row: int | None = Field(None, ge=1, le=1_000_000)
    mapping: str | None = Field(None, max_length=300, description="The saved mapping to read it by.")
    column: list[str] = Field([], max_length=500, description="ROLE=TITLE, for each column of a new mapping.")
    source: Source | None = Field(None, description="Whose figures a new mapping's are.")
    fuel_unit: FuelUnit | None = None
    add_repeats: bool = False
    save_as: str | None = Field(None, max_length=MAX_NAME_LENGTH, description="The new mapping's name.")

    @classmethod
    def checked(cls, **given: object) -> Self:
        """Raises UserError."""
        if unknown := given.keys() - {*cls.model_fields, "from", "to"}:
            raise UserError(f"There is no option {quoted(min(unknown))}.")
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            first = error.errors()[0]
            raise UserError(Message(Option(str(first["loc"][0])), f": {first['msg']}.")) from None

    @property
    def reading(self) -> ReadOptions:
        return ReadOptions(self.decimal, self.date_order, None, self.encoding, self.sheet)

    def new_mapping(self) -> TableMapping | None:
        """Raises UserError with all that is left open."""
        if not (self.column or self.source or self.save_as):
            return None
        columns: dict[Role, str] = {}
        faults: list[str] = []
        for answer in self.column:
            role, _, title = (part.strip() for part in answer.partition("="))
            if f"{role}-sum" in SUMS:
                faults.append(
                    f"Say whether {quoted(title)} is {role}-counter (lifetime) or {role}-sum (a period's)."
                )
            elif role not in list(Role) or not title:
                faults.append(f"Write {quoted(answer)} as ROLE=TITLE. The roles are {', '.join(Role)}.")
            elif (other := columns.setdefault(Role(role), title)) != title:
                faults.append(f"{quoted(other)} and {quoted(title)} have the same meaning. Keep one.")
        name = " ".join((self.save_as or "").split())
        if not name.isprintable():
            faults.append("The mapping's name holds a character that is not text.")
        if self.source is None:
            ways = Message.either([Message(Option("source", source)) for source in Source])
            raise refusal([*faults, Message("Say whose figures these are: ", ways, ".")])
        mapping = TableMapping(
            name=name,
            source=self.source,
            columns=columns,
            fuel_unit=self.fuel_unit,
            add_repeats=self.add_repeats,
        )
        if faults := faults or list(mapping.faults()):
            raise refusal(faults)
        return mapping


def refusal(faults: list[str]) -> UserError:
    return UserError(Message(*[part for fault in faults for part in (" ", fault)][1:]))


def title_key(title: str) -> str:
    """Without a year, which moves on: 'Total 2025' is 'Total 2026'."""
    return name_key(re.sub(r"(?<=\D)\b20\d\d\b|^20\d\d\b(?=.)", "", title))


def fuel_unit_in(title: str) -> FuelUnit | None:
    words = title.lower().replace("_", " ")
    return next((unit for unit, written in _UNIT_IN_TITLE.items() if written.search(words)), None)
