"""The feeds page, and the form that adds or changes one."""

from collections.abc import Callable, Mapping
from contextlib import suppress

from fastapi import APIRouter, Request, Response
from pydantic import ValidationError

from cleanhours.core.errors import BusyError, ConflictError
from dashboard_api.auth.rules import Admin
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.data_entry.common import TypedFields, show
from dashboard_api.pages.rendering import go_to
from dashboard_api.services import feeds
from dashboard_api.services.backend import Backend
from dashboard_api.web import UseBackend
from ingest.feeds.makers import PRESETS
from ingest.feeds.outcome import PollOutcome
from ingest.feeds.settings import USUAL_EVERY_MINUTES, USUAL_HISTORY_DAYS, SettingError
from ingest.store.telematics.assets import count_unmatched

router = APIRouter(prefix="/feeds")

_SECRETS = ("secret", "client_secret")
_NOT_TEXT = ("auth", "every_minutes", "history_days")


@router.get("")
def feeds_page(request: Request, backend: UseBackend, _: Admin, done: str = "") -> Response:
    return _list(request, backend, done=done)


@router.get("/add")
def add_form(request: Request, _: Admin) -> Response:
    return _form(request, None, {"every_minutes": USUAL_EVERY_MINUTES, "history_days": USUAL_HISTORY_DAYS})


@router.post("/add")
def add(request: Request, backend: UseBackend, viewer: Admin, typed: TypedFields) -> Response:
    return _save(request, backend, viewer, None, typed)


@router.get("/change")
def change_form(request: Request, backend: UseBackend, _: Admin, name: str) -> Response:
    return _form(request, name, feeds.find_feed(backend.database, name).model_dump())


@router.post("/change")
def change(request: Request, backend: UseBackend, viewer: Admin, name: str, typed: TypedFields) -> Response:
    return _save(request, backend, viewer, name, typed)


@router.post("/poll")
def poll(request: Request, backend: UseBackend, viewer: Admin, name: str) -> Response:
    return _ask(request, backend, viewer, name, feeds.poll_feed)


@router.post("/test")
def try_feed(request: Request, backend: UseBackend, viewer: Admin, name: str) -> Response:
    return _ask(request, backend, viewer, name, feeds.try_feed)


@router.get("/remove")
def ask_to_remove(request: Request, backend: UseBackend, _: Admin, name: str) -> Response:
    return show(request, "feed_remove", feed=feeds.find_feed(backend.database, name))


@router.post("/remove")
def remove(backend: UseBackend, viewer: Admin, name: str) -> Response:
    feeds.remove_feed(backend, viewer, name)
    return go_to("/feeds", done="removed")


def _ask(
    request: Request,
    backend: Backend,
    viewer: Viewer,
    name: str,
    ask: Callable[[Backend, Viewer, str], PollOutcome],
) -> Response:
    try:
        outcome = ask(backend, viewer, name)
    except (BusyError, ConflictError) as error:
        outcome = PollOutcome(name, str(error))
    return _list(request, backend, outcome)


def _list(request: Request, backend: Backend, outcome: PollOutcome | None = None, done: str = "") -> Response:
    with backend.database.read() as connection:
        unmatched = count_unmatched(connection)
    listed = feeds.feed_views(backend.database)
    return show(
        request, "feeds", feeds=listed, unmatched=unmatched, outcome=outcome, done=done, PRESETS=PRESETS
    )


def _form(
    request: Request, name: str | None, values: Mapping[str, object], errors: Mapping[str, str] | None = None
) -> Response:
    shown = {field: value for field, value in values.items() if field not in _SECRETS and value is not None}
    return show(request, "feed", name=name, values=shown, errors=errors or {}, PRESETS=PRESETS)


def _save(
    request: Request, backend: Backend, viewer: Viewer, name: str | None, typed: dict[str, str]
) -> Response:
    given = {
        field: text
        for field, text in typed.items()
        if field in feeds.FeedChange.model_fields and (text or field not in _NOT_TEXT)
    }
    try:
        if name is None:
            new = feeds.NewFeed.model_validate(given | {"name": typed.get("name", "")})
            saved = feeds.add_feed(backend, viewer, new)
        else:
            saved = feeds.change_feed(backend, viewer, name, feeds.FeedChange.model_validate(given))
    except SettingError as error:
        return _form(request, name, typed, {error.setting: str(error)})
    except ValidationError as error:
        return _form(request, name, typed, {str(one["loc"][0]): f"{one['msg']}." for one in error.errors()})
    if typed.get("then") == "poll":
        with suppress(BusyError, ConflictError):  # The schedule was first.
            feeds.poll_feed(backend, viewer, saved.name)
    return go_to("/feeds", done="saved")
