"""The machines in feeds and exports that wait to be linked or added."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from dashboard_api.auth.rules import Admin
from dashboard_api.pages.data_entry.common import TypedFields, choose, paging_at, place_suggestions, show
from dashboard_api.pages.data_entry.form import Form, as_chosen
from dashboard_api.pages.rendering import go_to
from dashboard_api.services import assets
from dashboard_api.services.assets import AssetLink, MakersMachine
from dashboard_api.services.backend import Backend
from dashboard_api.web import Offset, UseBackend
from ingest.emissions.tables import table
from ingest.imports.columns import TableKind

router = APIRouter()

_LIST = "/feeds/unmatched"
_ASKED = ("id", "site", "timezone", "contractor", "type", "model_year", "rated_hp", "tier")

AssetId = Annotated[int, Query(alias="id", ge=0, lt=2**63)]


@router.get(_LIST)
def unmatched_page(
    request: Request,
    backend: UseBackend,
    viewer: Admin,
    offset: Offset = 0,
    machine: str | None = None,
    done: Literal["added", "linked"] | None = None,
) -> Response:
    choice = choose(backend, viewer, machine, or_the_only=False)
    listed, ignored = (
        assets.unmatched(backend, viewer, paging_at(at), one) for at, one in ((offset, False), (0, True))
    )
    if offset and not listed.items:
        return go_to(_LIST)
    return show(request, "unmatched", choice=choice, listed=listed, ignored=ignored, done=done)


@router.post(f"{_LIST}/link")
def link(backend: UseBackend, viewer: Admin, asset: AssetId, typed: TypedFields) -> Response:
    """With no machine, it is none of ours."""
    names = [one.id for one in backend.select(viewer)]
    machine = as_chosen(typed["machine"], names) if typed.get("machine") else None
    assets.link(backend, viewer, asset, AssetLink(machine=machine))
    return go_to(_LIST, machine=machine, done=machine and "linked")


@router.post(f"{_LIST}/unlink")
def unlink(backend: UseBackend, viewer: Admin, asset: AssetId) -> Response:
    assets.unlink(backend, viewer, asset)
    return go_to(_LIST)


@router.get(f"{_LIST}/add")
def add_page(
    request: Request, backend: UseBackend, _viewer: Admin, asset: AssetId, site: str = ""
) -> Response:
    found, sites = assets.find_asset(backend, asset), place_suggestions(backend)["site"]
    typed = found.as_machine | {"site": site or (sites[0] if len(sites) == 1 else "")}
    return _form(request, backend, found, Form(TableKind.MACHINES, typed))


@router.post(f"{_LIST}/add")
def add(request: Request, backend: UseBackend, viewer: Admin, asset: AssetId, typed: TypedFields) -> Response:
    found = assets.find_asset(backend, asset)
    form = Form(TableKind.MACHINES, found.as_machine | typed)
    if found.machine is not None:  # Sent twice, or from a stale tab.
        return go_to(_LIST, machine=found.machine, done="linked")
    if (stored := form.save(backend, viewer, None, form.texts())) is None:
        return _form(request, backend, found, form)
    if assets.find_asset(backend, asset).machine != stored.values["id"]:
        assets.link(backend, viewer, asset, AssetLink(machine=stored.values["id"]))
    return go_to(_LIST, machine=stored.values["id"], done="added")


def _form(request: Request, backend: Backend, asset: MakersMachine, form: Form) -> Response:
    fields = [one for name, one in form.fields.items() if name in _ASKED or one.error or one.warning]
    suggestions = place_suggestions(backend) | {"type": [row["word"] for row in table("equipment_aliases")]}
    return show(request, "add_asset", asset=asset, form=form, fields=fields, suggestions=suggestions)
