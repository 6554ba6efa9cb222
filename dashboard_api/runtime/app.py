"""The web application. It serves the `router` of every module under `api` and `pages`."""

from importlib import import_module
from importlib.metadata import version
from importlib.resources import files
from pkgutil import walk_packages
from types import ModuleType

from fastapi import APIRouter, FastAPI
from fastapi.staticfiles import StaticFiles
from starlette.middleware.trustedhost import TrustedHostMiddleware

from dashboard_api import api, pages
from dashboard_api.auth.attempts import AttemptLimiter
from dashboard_api.auth.form_guard import FormAnswers
from dashboard_api.runtime.body_limit import BodyLimit
from dashboard_api.runtime.errors import Error, handle_errors
from dashboard_api.runtime.rate_limit import RateLimit, TokenBuckets
from dashboard_api.services.backend import Backend
from ingest.programme import load_hooks, registered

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
    app.state.sendings = {}
    app.add_middleware(FormAnswers)
    app.add_middleware(BodyLimit)
    app.add_middleware(RateLimit)
    handle_errors(app)
    for router in _routers(api, "api_routers"):
        app.include_router(router, prefix="/api/v1", responses={"4XX": {"model": Error}})
    for router in _routers(pages, "page_routers"):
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


def _routers(package: ModuleType, hook: str) -> list[APIRouter]:
    modules = (import_module(found.name) for found in walk_packages(package.__path__, f"{package.__name__}."))
    return [module.router for module in modules if hasattr(module, "router")] + load_hooks(hook)
