"""Reading links, as an admin makes, lists and revokes them."""

from datetime import datetime

from pydantic import BaseModel, ConfigDict, Field

from cleanhours.core.time import to_datetime
from cleanhours.protocol.keys import PrivateKey
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend, server_key_of
from ingest.store import reading_links
from ingest.store.reading_links import ReadingLink


class LinkScope(BaseModel):
    """Either one machine, or a contractor and perhaps a site."""

    model_config = ConfigDict(extra="forbid")

    machine: str | None = None
    contractor: str | None = None
    site: str | None = None


class Link(LinkScope):
    id: str
    subject: str
    url: str | None = Field(description="Whoever has it can enter readings. Null once it is revoked.")
    created: datetime
    created_by: str
    revoked: datetime | None

    @classmethod
    def of(cls, link: ReadingLink, server: str, key: PrivateKey) -> "Link":
        return cls(
            machine=link.machine,
            contractor=link.contractor,
            site=link.site,
            id=link.id,
            subject=link.subject,
            url=None if link.revoked_ms else link.address(server, key),
            created=to_datetime(link.created_ms),
            created_by=link.actor,
            revoked=to_datetime(link.revoked_ms) if link.revoked_ms else None,
        )


def list_links(backend: Backend, server: str, scope: LinkScope) -> list[Link]:
    """Those that have all that `scope` gives. `server` is its address, as operators reach it."""
    key = server_key_of(backend)
    with backend.database.read() as connection:
        stored = reading_links.list_links(connection)
    wanted = (one for one in stored if all(value in (None, getattr(one, name)) for name, value in scope))
    return [Link.of(one, server, key) for one in wanted]


def find_link(backend: Backend, server: str, link_id: str) -> Link:
    with backend.database.read() as connection:
        return Link.of(reading_links.require_link(connection, link_id), server, server_key_of(backend))


def add_link(backend: Backend, viewer: Viewer, server: str, scope: LinkScope) -> Link:
    with backend.database.write(viewer.name) as connection:
        return Link.of(reading_links.add_link(connection, **dict(scope)), server, server_key_of(backend))


def revoke_link(backend: Backend, viewer: Viewer, link_id: str) -> Link:
    with backend.database.write(viewer.name) as connection:
        return Link.of(reading_links.revoke_link(connection, link_id), "", server_key_of(backend))
