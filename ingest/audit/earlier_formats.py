"""What a document or a report of an earlier format has no word for, so that it is compared without."""

from typing import Any

from ingest.hours.flags import FlagKind

FIRST_FORMAT_WITH_STAYS = 3
FIRST_DOCUMENT_WITH_STAYS = 2
LATER_TABLES = {"factors/rental_types.csv"}  # Of factors, by their names in a bundle.
CORRECTED_METHODS_NOTE = (
    "It was made before some methods were corrected, as docs/guides/operations.md lists. "
    "If figures differ, verify it with the release that made it."
)

_LATER_KEYS = {
    "version",
    "covered_share",
    "missing",
    "by",
    "subtotals",
    "places",
    "contractor",
    "contractors",
    "stays",
    "telematics",
    "idle_h",
    "ghg_kg",
    "ghg",
}
LATER_FLAGS = (
    FlagKind.METER_JUMP,  # It was once raised at a repower too.
    FlagKind.MISSING_DATA,
    FlagKind.FUEL_IMPLAUSIBLE,
    FlagKind.READINGS_SPAN_ABSENCE,
    FlagKind.HOURS_SPAN_MOVE,
)


def before_stays(value: Any) -> Any:
    """Of plain JSON values. Unknown idle hours were then written as 0."""
    if isinstance(value, list):
        return [
            before_stays(one)
            for one in value
            if not (isinstance(one, dict) and one.get("kind") in LATER_FLAGS)
        ]
    if isinstance(value, dict):
        kept = {key: before_stays(inner) for key, inner in value.items() if key not in _LATER_KEYS}
        return kept | {"idle": kept["idle"] or 0.0} if "idle" in kept else kept
    return value
