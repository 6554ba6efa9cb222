"""Choosing, reading and taking away a site's rules."""

from difflib import get_close_matches

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cleanhours.core.errors import UserError
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from ingest.store import registry
from ingest.store.places import Scope, places_by_machine
from programmes.compliance.domain.rules import parse_rules, presets
from programmes.compliance.store.rules import put_rules, rules_texts


class SiteRules(BaseModel):
    site: str
    name: str | None = Field(description="Null if it has none.")
    text: str | None = Field(description="As TOML.")


class RulesChoice(BaseModel):
    preset: str | None = None
    text: str | None = Field(None, description="TOML, in place of a preset.")


def sites_of(connection: Connection, visible: registry.Visible) -> list[str]:
    """Those whose rules may be read: a person's own, and where their machines have been."""
    sites = registry.load_sites(connection).keys()
    if visible is None:
        return sorted(sites)
    if isinstance(visible, Scope):
        return sorted(sites & (visible.places.sites or set()))
    places = places_by_machine(connection)
    return sorted(sites & {place.site for machine in visible for place in places.get(machine, ())})


def require_site(connection: Connection, visible: registry.Visible, site: str) -> None:
    if site not in (sites := sites_of(connection, visible)):
        raise registry.UnknownNameError("site", site, sites)


def preset_text(name: str) -> str:
    if name not in presets():
        near = get_close_matches(name, presets(), cutoff=0.5) or presets()
        raise UserError(f"There is no preset or file '{name}'. Choose from: {', '.join(near)}.")
    return presets()[name]


def list_rules(backend: Backend, viewer: Viewer, site: str | None = None) -> list[SiteRules]:
    """Each site's rules."""
    with backend.database.read() as connection:
        if site is not None:
            require_site(connection, viewer.visible, site)
        sites, texts = sites_of(connection, viewer.visible), rules_texts(connection)
    return [
        SiteRules(site=one, name=parse_rules(texts[one]).name if one in texts else None, text=texts.get(one))
        for one in sites
        if site in (None, one)
    ]


def list_presets(_viewer: Viewer) -> dict[str, str]:
    """Each one's TOML, by its name."""
    return presets()


def use_rules(backend: Backend, viewer: Viewer, site: str, choice: RulesChoice) -> SiteRules:
    """They replace the site's, for every month. A closed month's files stay as they are."""
    if (choice.preset is None) == (choice.text is None):
        raise UserError("Give either a preset or the text of the rules.")
    with backend.database.write(viewer.name) as connection:
        store_rules(connection, site, choice.text if choice.preset is None else preset_text(choice.preset))
    return list_rules(backend, viewer, site)[0]


def remove_rules(backend: Backend, viewer: Viewer, site: str) -> None:
    with backend.database.write(viewer.name) as connection:
        store_rules(connection, site, None)


def store_rules(connection: Connection, site: str, text: str | None) -> bool:
    """Returns whether anything has changed."""
    require_site(connection, None, site)
    return put_rules(connection, site, text)
