"""A machine's arrival and its departure."""

from fastapi import APIRouter

from dashboard_api.api.entries import Saved, body_model, saved, texts_of
from dashboard_api.auth.rules import Admin
from dashboard_api.services.data_entry.moves import save_move
from dashboard_api.web import UseBackend
from ingest.imports.moves import Move
from ingest.store.changes import Via

router = APIRouter(tags=["entries"])

_DESCRIPTIONS = {
    Move.ARRIVED: "Begins a stay, and ends an open one on that date.",
    Move.LEFT: "Ends the stay at `site`, by default the latest.",
}


def _add_route(move: Move) -> None:
    model = body_model(move.title(), move.columns)

    @router.post(
        f"/{move}",
        name=move.value,
        description=f"{_DESCRIPTIONS[move]} The date is today unless given. A machine with no stay first "
        "gets one at its own site, from its first data. Safe to repeat.",
    )
    def save(
        backend: UseBackend,
        viewer: Admin,
        machine: str,
        body: model,  # type: ignore[valid-type]
        dry_run: bool = False,
    ) -> Saved:
        return saved(
            backend,
            viewer,
            save_move(backend, viewer, move, machine, texts_of(body), Via.API, dry_run),
            dry_run,
        )


for _move in Move:
    _add_route(_move)
