"""Offers a service as a route, with no function in between."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from typing import Any

from fastapi import APIRouter

from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Paging
from dashboard_api.services.records.library import RecordQuery
from dashboard_api.web import UseBackend, UseChoice, UsePaging

_PROVIDED = {Backend: UseBackend, Paging: UsePaging, RecordQuery: UseChoice}


def service_routes(router: APIRouter, tag: str, **shared: Any) -> Callable[..., None]:
    """A function that adds routes under `tag`. `shared` and `own` give parameters their web types."""

    def route(
        line: str,
        service: Callable[..., object],
        rule: Any,
        status: int = 200,
        name: str | None = None,
        **own: Any,
    ) -> None:
        declared, by_name, by_type = signature(service), shared | own, {**_PROVIDED, Viewer: rule}
        if not any(each.annotation is Viewer for each in declared.parameters.values()):
            raise TypeError(f"{service.__name__} takes no viewer, so no rule would guard it.")

        def from_request(each: Parameter) -> Parameter:
            usual = by_type.get(each.annotation, each.annotation)
            return each.replace(annotation=by_name.get(each.name, usual))

        endpoint: Any = wraps(service)(lambda **arguments: service(**arguments))
        endpoint.__signature__ = declared.replace(
            parameters=[*map(from_request, declared.parameters.values())]
        )
        method, path = line.split()
        router.add_api_route(path, endpoint, methods=[method], status_code=status, tags=[tag], name=name)

    return route
