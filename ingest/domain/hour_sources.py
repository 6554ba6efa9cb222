"""The sources of hours. Every hour has exactly one. docs/internals/extending.md says how to add a source."""

from typing import NamedTuple, TypeVar

from pydantic import BaseModel, create_model

_Model = TypeVar("_Model", bound=BaseModel)


class HourSource(NamedTuple):
    name: str  # Its key in JSON and CSV. A slot of the ledger has its hours in `<name>_h`.
    meaning: str  # In the working of a month.
    note: str  # In a document's notes.
    basis: str | None  # In "12 h ...", as the basis of a project's hours. None if it is no measurement.
    from_bus: bool = False
    is_shown_empty: bool = True  # In tables that people read. JSON and CSV have every source.


# In the order in which they fill the ledger: each takes what those before it have left.
HOUR_SOURCES = (
    HourSource(
        "observed",
        meaning="a gateway or a CAN log saw the engine run",
        note="a gateway or a CAN log saw the engine run",
        basis="observed",
        from_bus=True,
    ),
    HourSource(
        "meter",
        meaning="the bus's hour meter advanced by more than was observed",
        note="the hour meter on the bus advanced unobserved",
        basis="from the bus's meter",
        from_bus=True,
    ),
    HourSource(
        "telematics",
        meaning="the maker's meter or sum, less the hours above",
        note="from the maker's own system, as a feed or an export",
        basis="from the maker's telematics",
        is_shown_empty=False,
    ),
    HourSource(
        "reported",
        meaning="between typed readings, less the hours above",
        note="between two readings that a person entered",
        basis="from meter readings",
    ),
    HourSource(
        "estimated",
        meaning="shares of an estimate, on days with nothing better",
        note="given for a period",
        basis=None,
    ),
)
SOURCES = tuple(source.name for source in HOUR_SOURCES)
SOURCE_LABELS = {name: name.capitalize() for name in SOURCES}
MEASURED_SOURCES = tuple(source.name for source in HOUR_SOURCES if source.basis)
BUS_SOURCES = tuple(source.name for source in HOUR_SOURCES if source.from_bus)


def sources_shown(hours: object) -> list[str]:
    """`hours` has a total for each source."""
    return [one.name for one in HOUR_SOURCES if one.is_shown_empty or getattr(hours, one.name, None)]


def with_every_source(model: type[_Model]) -> type[_Model]:
    """Adds a field for each source that the model does not name. It is 0 in what was stored without it."""
    kind = model.model_fields[SOURCES[0]].annotation
    missing = {name: (kind, 0.0) for name in SOURCES if name not in model.model_fields}
    about = {"__base__": model, "__doc__": model.__doc__, "__module__": model.__module__}
    return create_model(model.__name__, **about, **missing)  # type: ignore[call-overload, no-any-return]
