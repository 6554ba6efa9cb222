"""What a programme declares, and how the layers below it load its parts. See docs/internals/extending.md."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, NamedTuple


class MachineNote(NamedTuple):
    """A line beside a machine's figures, on its page and on its record's. It is in no stored document."""

    text: str
    link_text: str
    address: str


@dataclass(frozen=True, kw_only=True)
class Programme:
    package: str
    title: str  # In the menu, which leads to /NAME.
    machine_link: str = ""  # A button on each machine's page, which leads to /NAME?machine=ID.
    site_links: Mapping[str, str] = field(default_factory=dict)  # Buttons on a site's page: label, path.
    upload_paths: Sequence[str] = ()  # Free of the limit on bodies: each route must set its own.
    alert_kinds: Mapping[str, str] = field(default_factory=dict)  # With their labels, most urgent first.
    site_alert_kinds: Sequence[str] = ()  # Those whose text tells only of the site where the machine is.
    finding_kinds: Sequence[str] = ()
    # Kinds of entry in the history, with the fields that say which one it is. No report follows from them.
    change_kinds: Mapping[str, Sequence[str]] = field(default_factory=dict)

    # The hooks, as 'module:name' within the package. None is imported before a layer asks for it.
    tables: Sequence[str] = ()  # Modules, as 'module:'.
    alert_watches: Sequence[str] = ()  # Subclasses of ingest.alerts.hooks.ProgrammeWatch.
    bundle_parts: Sequence[str] = ()  # Each an ingest.audit.hooks.BundlePart.
    change_labels: Sequence[str] = ()  # Each a dashboard_api.pages.hooks.ChangeLabels.
    machine_notes: Sequence[str] = ()  # Functions from a connection and a machine's id to MachineNotes.
    api_routers: Sequence[str] = ()
    page_routers: Sequence[str] = ()
    commands: Sequence[str] = ()  # Functions that add commands to a Typer app.

    @property
    def name(self) -> str:
        return self.package.rpartition(".")[2]

    def load(self, hook: str) -> list[Any]:
        return [resolve_name(f"{self.package}.{name}") for name in getattr(self, hook)]


def registered() -> list[Programme]:
    return [resolve_name(f"{package}:PROGRAMME") for package in resolve_name("programmes:PROGRAMMES")]


def load_hooks(hook: str) -> list[Any]:
    """What that field names, in every programme."""
    return [found for programme in registered() for found in programme.load(hook)]


def change_kinds() -> dict[str, Sequence[str]]:
    return {kind: fields for programme in registered() for kind, fields in programme.change_kinds.items()}
