"""What only the running agent knows. It holds no counter or time, so it seldom needs writing to the card."""

from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ValidationError

_SNAPSHOT_NAME = "status.json"


class Snapshot(BaseModel):
    version: int = 1
    bus: str
    engine: str
    requests: str
    link: str
    clock: str
    missing: list[str] = []
    problems: list[str] = []
    advice: list[str] = []


def write_snapshot(home: Path, snapshot: Snapshot) -> bool:
    """Returns whether the disk took it."""
    draft = home / f"{_SNAPSHOT_NAME}.new"
    try:
        draft.write_text(snapshot.model_dump_json())
        draft.replace(home / _SNAPSHOT_NAME)
    except OSError:
        remove_snapshot(home)  # On a full disk, none is better than one that says all is well.
        return False
    return True


def remove_snapshot(home: Path) -> None:
    with suppress(OSError):
        (home / _SNAPSHOT_NAME).unlink()


def read_snapshot(home: Path) -> Snapshot | None:
    try:
        return Snapshot.model_validate_json((home / _SNAPSHOT_NAME).read_bytes())
    except (OSError, ValidationError):
        return None
