"""How a programme words its entries in the history of changes."""

from collections.abc import Callable
from typing import NamedTuple


class ChangeLabels(NamedTuple):
    kind: str
    heading: str  # A format for the fields that say which entry it is.
    notes: dict[str, str]  # Which of those fields are shown under the heading, and as what.
    field_name: Callable[[str], str]
    value_of: Callable[[str, object], str]
