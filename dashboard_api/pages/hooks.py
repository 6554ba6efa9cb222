"""What programmes add to the pages of the core."""

from collections.abc import Callable
from typing import NamedTuple

from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from ingest.programme import MachineNote, load_hooks


class ChangeLabels(NamedTuple):
    kind: str
    heading: str  # A format for the fields that say which entry it is.
    notes: dict[str, str]  # Which of those fields are shown under the heading, and as what.
    field_name: Callable[[str], str]
    value_of: Callable[[str, object], str]


def machine_notes(backend: Backend, viewer: Viewer, machine: str) -> list[MachineNote]:
    """None for whoever sees only a part of the machine's time."""
    if viewer.visible is not None and machine not in viewer.visible:
        return []
    with backend.database.read() as connection:
        return [note for notes_of in load_hooks("machine_notes") for note in notes_of(connection, machine)]
