"""The page on which an admin renames, merges or removes a site."""

from fastapi import APIRouter, Request, Response

from cleanhours.core.errors import UserError
from dashboard_api.auth.rules import Admin
from dashboard_api.pages.data_entry.common import TypedFields, show
from dashboard_api.pages.data_entry.form import as_chosen
from dashboard_api.pages.rendering import go_to
from dashboard_api.services.backend import Backend
from dashboard_api.services.sites import SiteAction, mend_site, require_site
from dashboard_api.web import UseBackend
from ingest.domain.fleet import Site
from ingest.store import registry
from ingest.store.database import StoreUnavailableError
from ingest.store.stale_forms import StaleFormError

router = APIRouter(prefix="/enter/sites")


@router.get("")
def sites_page(
    request: Request, backend: UseBackend, _: Admin, site: str | None = None, done: SiteAction | None = None
) -> Response:
    return _page(request, backend, site, done=done, failed=None, error=None, typed="")


@router.post("")
def change(
    request: Request, backend: UseBackend, viewer: Admin, typed: TypedFields, site: str, action: SiteAction
) -> Response:
    to = as_chosen(typed.get("to", ""), _sites(backend))
    try:
        if action is SiteAction.MERGE and not to:
            raise UserError("Choose the site to merge it into.")
        changed = mend_site(backend.database, site, action, to, viewer.name)
    except (StoreUnavailableError, StaleFormError):
        raise
    except UserError as error:
        return _page(request, backend, site, done=None, failed=action, error=error, typed=to)
    return go_to(router.prefix, site=changed.site, done=action)


def _sites(backend: Backend) -> dict[str, Site]:
    with backend.database.read() as connection:
        return dict(sorted(registry.load_sites(connection).items()))


def _page(request: Request, backend: Backend, name: str | None, **context: object) -> Response:
    sites = _sites(backend)
    site = None if name is None else require_site(sites, name)
    others = [(other, other) for other in sites if other != name]
    return show(request, "sites", sites=sites.values(), site=site, others=others, **context)
