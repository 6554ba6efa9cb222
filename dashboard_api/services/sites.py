"""A site's own settings, and mending one that was mistyped."""

from dataclasses import replace
from enum import StrEnum

from pydantic import BaseModel, Field

from cleanhours.core.errors import UserError
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from ingest.alerts.silence import DEFAULT_SILENT_DAYS, MAX_SILENT_DAYS
from ingest.domain.fleet import Site
from ingest.imports import site_changes
from ingest.store import registry
from ingest.store.database import Database


class SiteSettings(BaseModel):
    silent_days: int | None = Field(
        ge=0,
        le=MAX_SILENT_DAYS,
        strict=True,
        description="Days with no data from a machine on site until an alert. 0 is never. "
        f"Null is {DEFAULT_SILENT_DAYS}, and only for machines with a stay or a contractor.",
    )


class SiteAction(StrEnum):
    RENAME = "rename"
    MERGE = "merge"
    REMOVE = "remove"


class SiteChange(BaseModel):
    site: str | None = Field(description="Where its machines and people are now. Null if it was removed.")
    summary: str


def mend_site(
    database: Database, site: str, action: SiteAction, to: str = "", actor: str | None = None
) -> SiteChange:
    """All or nothing. `to` is the new name, or the site that takes it in."""
    with database.write(actor) as connection:
        sites = registry.load_sites(connection)
        stored, heir = require_site(sites, site), None
        if action is SiteAction.RENAME:
            heir = site_changes.rename_site(connection, stored, to)
        elif action is SiteAction.MERGE:
            site_changes.merge_site(connection, stored, require_site(sites, heir := to))
        else:
            site_changes.remove_unused_site(connection, stored)
    done = {SiteAction.RENAME: f"is now {heir}", SiteAction.MERGE: f"is now part of {heir}"}
    return SiteChange(site=heir, summary=f"{site} {done.get(action, 'is removed')}.")


def rename_site(backend: Backend, viewer: Viewer, site: str, to: str) -> SiteChange:
    """Its machines, entries, people, links and rules follow. Refused once a report is issued for it."""
    return mend_site(backend.database, site, SiteAction.RENAME, to, viewer.name)


def merge_site(backend: Backend, viewer: Viewer, site: str, into: str) -> SiteChange:
    """The people of each site then see the machines of both. It cannot be undone."""
    return mend_site(backend.database, site, SiteAction.MERGE, into, viewer.name)


def remove_site(backend: Backend, viewer: Viewer, site: str) -> SiteChange:
    """Only one that has nothing on record."""
    return mend_site(backend.database, site, SiteAction.REMOVE, actor=viewer.name)


def change_site(backend: Backend, viewer: Viewer, site: str, settings: SiteSettings) -> SiteSettings:
    """Set when a machine that sends nothing raises an alert."""
    set_silent_days(backend.database, site, settings.silent_days, viewer.name)
    return settings


def set_silent_days(database: Database, site: str, days: int | None, actor: str | None = None) -> None:
    with database.write(actor) as connection:
        earlier = require_site(registry.load_sites(connection), site)
        if earlier.silent_days != days:
            registry.put_site(connection, replace(earlier, silent_days=days), earlier)


def require_site(sites: dict[str, Site], site: str) -> Site:
    if site not in sites:
        raise registry.UnknownNameError("site", site, sorted(sites))
    return sites[site]


def parse_silent_days(text: str) -> int | None:
    text = text.strip()
    if text.lower() in ("", "default"):
        return None
    if not (text.isascii() and text.isdecimal()) or float(text) > MAX_SILENT_DAYS:
        raise UserError(f"Write a whole number of days up to {MAX_SILENT_DAYS}, or 0 for no alert.")
    return int(float(text))


def describe_silent_days(days: int | None) -> str:
    if days == 0:
        return "No alert opens when a machine here sends nothing."
    which = "a machine with a stay or a contractor" if days is None else "any machine here"
    days = days or DEFAULT_SILENT_DAYS
    return f"An alert opens when {which} has sent nothing for {days} day{'s' * (days != 1)}."
