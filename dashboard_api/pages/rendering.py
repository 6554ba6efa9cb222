"""Templates as whole pages, and as streams of server-sent events."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable
from contextvars import ContextVar
from http import HTTPStatus
from importlib.resources import files
from urllib.parse import urlencode

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse, RedirectResponse, StreamingResponse
from jinja2 import ChoiceLoader, Environment, FileSystemLoader, PackageLoader, PrefixLoader, StrictUndefined

from cleanhours.core.errors import UserError
from dashboard_api.auth.form_guard import new_stamp
from dashboard_api.auth.rules import identify
from dashboard_api.auth.viewer import Viewer
from dashboard_api.documents import quantities
from dashboard_api.documents.layout import span_name, time_name
from dashboard_api.pages import viewer_units
from dashboard_api.services.overview.machines import measured_share
from dashboard_api.web import backend_of
from ingest.domain.hour_sources import SOURCE_LABELS
from ingest.programme import registered

REFRESH_S = 1.0
_NEWS_CHECK_S = 0.05
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_PROGRAMME_TEMPLATES = {
    one.name: FileSystemLoader(str(files(one.package) / "pages/templates")) for one in registered()
}

_stamp = ContextVar("stamp", default="")  # Imported macros see no page's values. A stream has none.

_templates = Environment(
    loader=ChoiceLoader([PackageLoader("dashboard_api.pages"), PrefixLoader(_PROGRAMME_TEMPLATES)]),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters.update(
    mass=viewer_units.mass,
    volume=viewer_units.volume,
    duration=quantities.duration,
    percent=quantities.percent,
)


def render(template: str, **context: object) -> str:
    return _templates.get_template(template).render(context)


def link(path: str, **query: object) -> str:
    """A path with its query. Names go there, since they may hold any character. None is left out."""
    given = {name.rstrip("_"): value for name, value in query.items() if value is not None}
    return f"{path}?{urlencode(given)}" if given else path


def go_to(path: str, **query: object) -> RedirectResponse:
    return RedirectResponse(link(path, **query), HTTPStatus.SEE_OTHER)


_templates.globals.update(
    link=link, programmes=registered(), measured_share=measured_share, SOURCES=SOURCE_LABELS
)
_templates.globals.update(form_stamp=_stamp.get, span_name=span_name, time_name=time_name)


def page(request: Request, template: str, status: int = HTTPStatus.OK, **context: object) -> HTMLResponse:
    """Every page also gets `viewer` (None if nobody is signed in), `path`, and what marks a demo."""
    shared = {
        "viewer": getattr(request.state, "viewer", None),
        "path": request.url.path,
        "simulated": backend_of(request).simulated,
        "published_sites": backend_of(request).published_sites,
    }
    token = _stamp.set(new_stamp(request))
    try:
        return HTMLResponse(render(template, **shared, **context), status, _HEADERS)
    finally:
        _stamp.reset(token)


def stream(
    request: Request, fragment: Callable[[Viewer], str], news: Callable[[], object] = lambda: None
) -> StreamingResponse:
    """Feeds static/live.js until the server stops, or the viewer may no longer see it.

    `fragment` runs on a thread, so it may block. It runs every REFRESH_S, and at once when the value of
    `news` changes, which must not block.
    """
    backend = backend_of(request)

    def next_html() -> str | None:
        viewer = identify(request)
        return None if viewer is None else fragment(viewer)

    async def events() -> AsyncIterator[str]:
        sent = None
        while not backend.stopping.is_set():
            shown = news()
            try:
                html = await run_in_threadpool(next_html)
            except UserError:
                return
            if html is None:
                return
            # JSON keeps it on one line. Null says that the server is there and nothing has changed.
            yield f"data: {json.dumps(None if html == sent else html)}\n\n"
            sent = html
            for _ in range(round(REFRESH_S / _NEWS_CHECK_S)):
                await asyncio.sleep(_NEWS_CHECK_S)
                if backend.stopping.is_set() or news() != shown:
                    break

    unbuffered = {"X-Accel-Buffering": "no"}  # Or nginx holds the events back.
    return StreamingResponse(events(), media_type="text/event-stream", headers=_HEADERS | unbuffered)
