"""Machines as makers know them: those that wait to be linked, and what a maker says of one of ours."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

from pydantic import BaseModel, Field

from cleanhours.core.errors import NotFoundError
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.paging import Page, Paging
from ingest.hours.visibility import VisibleTimes
from ingest.reports.export import write_csv
from ingest.store import registry, tables
from ingest.store.telematics.assets import IS_UNMATCHED, Asset, link_asset, list_assets

_asset = tables.assets.c
_ASKED_COLUMNS = ("site", "timezone", "contractor", "type", "model_year", "rated_hp", "tier")


class MakersMachine(BaseModel):
    id: int
    make: str | None
    model: str | None
    equipment_id: str | None
    serial: str | None
    pin: str | None
    feed: str | None = Field(description="Null if only files have named it.")
    machine: str | None
    is_linked: bool = Field(description="A person has said which machine it is, or that it is none of ours.")
    hour_meter: float | None = Field(description="The latest.")
    hour_meter_time: datetime | date | None
    details: Mapping[str, Mapping[str, Any]] = Field(
        description="Such as DEF and fault codes. None is counted."
    )

    @property
    def name(self) -> str:
        return self.equipment_id or self.serial or self.pin or ""

    @property
    def as_machine(self) -> dict[str, str]:
        """By the columns of a table of machines."""
        known = {"id": self.name, "make": self.make, "model": self.model, "pin": self.pin or self.serial}
        return {column: text or "" for column, text in known.items()}


class AssetLink(BaseModel):
    machine: str | None = Field(description="Null says that it is none of ours.")


def unmatched(
    backend: Backend, _viewer: Viewer, paging: Paging, ignored: bool = False
) -> Page[MakersMachine]:
    """Machines in feeds and exports that are none of ours yet. With `ignored`, those said not to be."""
    with backend.database.read() as connection:
        found = list_assets(
            connection, _asset.machine.is_(None) & _asset.is_linked if ignored else IS_UNMATCHED
        )
    return paging.page(list(map(_shown, paging.of(found))), len(found))


def find_asset(backend: Backend, asset: int) -> MakersMachine:
    with backend.database.read() as connection:
        for found in list_assets(connection, _asset.id == asset):
            return _shown(found)
    raise NotFoundError("There is no such machine in any feed or export.")


def assets_of(backend: Backend, viewer: Viewer, machine: str) -> list[MakersMachine]:
    """What makers last said of one machine. What was said while it was elsewhere is left out."""
    with backend.database.read() as connection:
        (entry,) = registry.select_machines(connection, viewer.visible, machine=machine, in_part=True)
        found = list(map(_shown, list_assets(connection, _asset.machine == machine)))
        times = registry.visible_times(connection, entry) if found else None
    return [_within(one, times) for one in found] if times else found


def link(backend: Backend, viewer: Viewer, asset: int, chosen: AssetLink) -> MakersMachine:
    """Say which machine it is. All its stored values then count for that one."""
    with backend.database.write(viewer.name) as connection:
        link_asset(connection, asset, chosen.machine)
    return find_asset(backend, asset)


def unlink(backend: Backend, viewer: Viewer, asset: int) -> MakersMachine:
    """Let its PIN and name decide again."""
    with backend.database.write(viewer.name) as connection:
        link_asset(connection, asset, None, is_linked=False)
    return find_asset(backend, asset)


def unmatched_sheet(backend: Backend) -> str:
    """A table of machines to fill in and import."""
    with backend.database.read() as connection:
        rows = [_shown(one).as_machine for one in list_assets(connection, IS_UNMATCHED)]
    return write_csv([["id", "make", "model", "pin", *_ASKED_COLUMNS], *(list(row.values()) for row in rows)])


def _shown(asset: Asset) -> MakersMachine:
    return MakersMachine(**vars(asset), **asset.header._asdict())


def _within(asset: MakersMachine, times: VisibleTimes) -> MakersMachine:
    """The latest of anything would tell whether there is a later one elsewhere."""
    unknown: dict[str, Any] = {"hour_meter": None, "hour_meter_time": None, "details": {}, "feed": None}
    if times.ranges_ms and times.ranges_ms[-1][1] == float("inf"):
        since_ms = times.ranges_ms[-1][0]

        def is_shown(time: date | None) -> bool:
            return time is not None and times.calendar.instant_ms(time) > since_ms

        details = {
            name: one
            for name, one in asset.details.items()
            if one.get("time") and is_shown(datetime.fromisoformat(one["time"]))
        }
        unknown = {"details": details, "feed": None} if is_shown(asset.hour_meter_time) else unknown
    return asset.model_copy(update=unknown)
