"""For supervisors and monitoring: whether the server is alive, whether it is ready, and its metrics."""

import threading
import time
from http import HTTPStatus
from math import inf
from weakref import WeakKeyDictionary

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse, Response
from prometheus_client import CollectorRegistry, generate_latest

from dashboard_api.auth.rules import Admin, Anyone
from dashboard_api.services.metrics import Metrics
from dashboard_api.web import UseBackend
from ingest.runtime.service import IngestService
from ingest.store.database import Database

PROBE_EVERY_S = 2  # Anyone may ask, and each probe is a write to the disk.

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_NOT_CACHED = {"Cache-Control": "no-store"}
_probes: WeakKeyDictionary[Database, tuple[float, bool]] = WeakKeyDictionary()
_probing = threading.Lock()

router = APIRouter()


@router.get("/healthz")
async def alive(_: Anyone) -> Response:
    return JSONResponse({"alive": True}, headers=_NOT_CACHED)


@router.get("/readyz")
def ready(request: Request, backend: UseBackend, _: Anyone) -> Response:
    """Yes or no alone: a cause would name hosts and paths. The log has it."""
    required, influxdb = {"database": _is_writable(backend.database)}, None
    if ingest := _ingest_of(request):
        required["broker"] = ingest.has_broker()
        if ingest.has_intake:
            required["intake"] = ingest.intake_is_alive()
        influxdb = ingest.writer.is_well() if ingest.writer else None
    is_ready = all(required.values())
    status = HTTPStatus.OK if is_ready else HTTPStatus.SERVICE_UNAVAILABLE
    return JSONResponse({"ready": is_ready, **required, "influxdb": influxdb}, status, _NOT_CACHED)


@router.get("/metrics")
def metrics(request: Request, backend: UseBackend, _: Admin) -> Response:
    registry = CollectorRegistry()
    registry.register(Metrics(backend.database, _ingest_of(request)))
    return Response(generate_latest(registry), media_type=_METRICS_TYPE, headers=_NOT_CACHED)


def _ingest_of(request: Request) -> IngestService | None:
    return getattr(request.app.state, "ingest", None)


def _is_writable(database: Database) -> bool:
    with _probing:
        probed_s, is_writable = _probes.get(database, (-inf, False))
        if time.monotonic() - probed_s >= PROBE_EVERY_S:
            is_writable = database.is_writable()
            _probes[database] = (time.monotonic(), is_writable)
    return is_writable
