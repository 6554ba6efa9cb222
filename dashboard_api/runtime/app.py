"""The web application, and the list of its routers."""

from importlib import import_module
from importlib.metadata import version
from importlib.resources import files

from fastapi import APIRouter, FastAPI
from fastapi.staticfiles import StaticFiles
from starlette.middleware.trustedhost import TrustedHostMiddleware

from dashboard_api.auth.attempts import AttemptLimiter
from dashboard_api.runtime.body_limit import BodyLimit
from dashboard_api.runtime.errors import Error, handle_errors
from dashboard_api.runtime.rate_limit import RateLimit, TokenBuckets
from dashboard_api.services.backend import Backend
from ingest.programme import load_hooks, registered

API_ROUTERS = (
    "dashboard_api.api.account",
    "dashboard_api.api.enrolment",
    "dashboard_api.api.entries",
    "dashboard_api.api.imports",
    "dashboard_api.api.fleet",
    "dashboard_api.api.records",
    "dashboard_api.api.reports",
    "dashboard_api.api.routes",
    "dashboard_api.api.users",
)
PAGE_ROUTERS = (
    "dashboard_api.pages.account",
    "dashboard_api.pages.alerts",
    "dashboard_api.pages.docs",
    "dashboard_api.pages.data_entry.can_logs",
    "dashboard_api.pages.data_entry.changes",
    "dashboard_api.pages.data_entry.entries",
    "dashboard_api.pages.data_entry.gateways",
    "dashboard_api.pages.data_entry.reading",
    "dashboard_api.pages.data_entry.upload",
    "dashboard_api.pages.fleet",
    "dashboard_api.pages.health",
    "dashboard_api.pages.machine",
    "dashboard_api.pages.records",
    "dashboard_api.pages.users",
)
_VENDOR_FILES: list[str | tuple[str, str]] = [
    ("chartkick", "django/static/chartkick"),
    ("fastapi_swagger", "resources"),
]


def create_app(backend: Backend, allowed_hosts: list[str] | None = None) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="cleanhours", version=version("cleanhours"), docs_url=None, redoc_url=None)
    app.state.backend = backend
    app.state.attempts = AttemptLimiter()
    app.state.code_attempts = AttemptLimiter(kind="code")
    app.state.allowances = TokenBuckets()
    app.add_middleware(BodyLimit)
    app.add_middleware(RateLimit)
    handle_errors(app)
    for router in _routers(API_ROUTERS, "api_routers"):
        app.include_router(router, prefix="/api/v1", responses={"4XX": {"model": Error}})
    for router in _routers(PAGE_ROUTERS, "page_routers"):
        app.include_router(router, include_in_schema=False)
    styled = [
        (one.package, "pages/static")
        for one in registered()
        if (files(one.package) / "pages/static").is_dir()
    ]
    app.mount("/static", StaticFiles(packages=[("dashboard_api", "pages/static"), *styled]))
    app.mount("/vendor", StaticFiles(packages=_VENDOR_FILES))
    if allowed_hosts is not None:
        app.add_middleware(TrustedHostMiddleware, allowed_hosts=allowed_hosts)
    return app


def _routers(modules: tuple[str, ...], hook: str) -> list[APIRouter]:
    return [import_module(module).router for module in modules] + load_hooks(hook)
