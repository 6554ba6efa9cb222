"""What the API and the pages both take from a request."""

from typing import Annotated

from fastapi import Depends, Request

from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Paging

UsePaging = Annotated[Paging, Depends()]


def backend_of(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


UseBackend = Annotated[Backend, Depends(backend_of)]
