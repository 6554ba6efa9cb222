"""The pages that set a site's rules, and that check a machine before it arrives."""

from hashlib import sha256

from fastapi import APIRouter, Request, Response
from pydantic import ValidationError

from cleanhours.core.errors import ConflictError, NotFoundError, UserError
from dashboard_api.auth.rules import Admin, Reader
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.data_entry.common import TypedFields
from dashboard_api.pages.data_entry.labels import shown
from dashboard_api.pages.hooks import ChangeLabels
from dashboard_api.pages.rendering import go_to, page
from dashboard_api.services.backend import Backend
from dashboard_api.web import UseBackend
from programmes.compliance.domain.rules import parse_rules, presets
from programmes.compliance.pages import rules_form
from programmes.compliance.services.arrival import Arrival, check_arrival
from programmes.compliance.services.rules import list_rules, preset_text, store_rules
from programmes.compliance.store.rules import CHANGE_KIND, rules_texts

router = APIRouter()

_RULES = "/compliance/rules"

CHANGE_LABELS = ChangeLabels(
    CHANGE_KIND, "Rules of {site}", {}, str.capitalize, lambda _name, value: shown(value)
)


@router.get(_RULES)
def rules_page(
    request: Request, backend: UseBackend, viewer: Reader, site: str, preset: str = "", saved: bool = False
) -> Response:
    """With a preset, the form starts from it. Nothing is stored until it is saved."""
    (stored,) = list_rules(backend, viewer, site)
    text = preset_text(preset) if preset else stored.text
    typed = (rules_form.typed_from(text) if text else {}) | {"seen": _digest(stored.text)}
    return _form(request, backend, viewer, site, typed, preset=preset, saved=saved)


@router.post(_RULES)
def save_rules(
    request: Request, backend: UseBackend, viewer: Admin, site: str, typed: TypedFields
) -> Response:
    text = None if "remove" in typed else rules_form.to_toml(typed)
    try:
        with backend.database.write(viewer.name) as connection:
            stored = rules_texts(connection).get(site)
            if stored != text and typed.get("seen", _digest(stored)) != _digest(stored):
                typed = typed | {"seen": _digest(stored)}
                raise ConflictError(
                    "Someone has changed these rules since you opened them. Save again to replace theirs."
                )
            store_rules(connection, site, text)
    except NotFoundError:
        raise
    except UserError as error:
        return _form(request, backend, viewer, site, typed, problem=str(error).partition(" docs/")[0])
    return go_to(_RULES, site=site, saved="true")


@router.get("/compliance/check")
def check_page(request: Request, backend: UseBackend, viewer: Reader, site: str) -> Response:
    (stored,) = list_rules(backend, viewer, site)
    typed = {
        name: text.strip() for name, text in request.query_params.items() if name in Arrival.model_fields
    }
    found, errors = None, {}
    if typed and stored.text:
        try:
            arrival = Arrival.model_validate({name: text for name, text in typed.items() if text})
            found = check_arrival(backend.database, backend.books, site, arrival, viewer.visible)
        except ValidationError as error:
            errors = {str(one["loc"][0]): f"{one['msg']}." for one in error.errors()}
        except UserError as error:
            errors = {"": str(error)}
    machines = [one.id for one in backend.select(viewer, in_part=True)]
    return page(
        request,
        "compliance/check.html",
        stored=stored,
        typed=typed,
        found=found,
        errors=errors,
        machines=machines,
    )


def _digest(text: str | None) -> str:
    return sha256((text or "").encode()).hexdigest()[:16]


def _form(
    request: Request,
    backend: Backend,
    viewer: Viewer,
    site: str,
    typed: dict[str, str],
    preset: str = "",
    saved: bool = False,
    problem: str | None = None,
) -> Response:
    (stored,) = list_rules(backend, viewer, site)
    return page(
        request,
        "compliance/rules.html",
        stored=stored,
        typed=typed,
        form=rules_form,
        presets=[("", "Choose"), *((name, parse_rules(text).name) for name, text in presets().items())],
        preset=preset,
        saved=saved,
        problem=problem,
    )
