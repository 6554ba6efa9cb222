"""The live machines, and what has happened to each."""

from dataclasses import dataclass
from datetime import date, timedelta

from ingest.domain.fleet import Device, Engine, Machine, Site

SITE = Site("Simulated quarry", "UTC")
HISTORY_DAYS = 5 * 365 + 1


@dataclass(frozen=True)
class Model:
    """Times are in days before today."""

    id: str
    type: str
    rated_hp: float
    g_per_h: tuple[float, float, float, float]  # PM, NOx, HC, CO
    gateway_since: int
    device: str | None = None
    removed_pct: tuple[float, float, float, float] = (0, 0, 0, 0)
    device_since: int = 0
    estimated_h_a_year: float | None = None  # With none, someone read the meter monthly before the gateway.
    gateway_off: range = range(0)
    filter_missing: range = range(0)
    ash_cleaned: int = 40
    loses_filter: bool = False  # While the demo runs.

    @property
    def machine(self) -> Machine:
        pm, nox, hc, co = self.g_per_h
        engine = Engine(self.type, rated_hp=self.rated_hp, pm_g_h=pm, nox_g_h=nox, hc_g_h=hc, co_g_h=co)
        return Machine(self.id, SITE.id, engine)

    def devices(self, today: date) -> list[Device]:
        if self.device is None:
            return []
        pm, nox, hc, co = self.removed_pct
        installed = today - timedelta(days=self.device_since)
        return [Device(self.id, self.device, installed, pm_pct=pm, nox_pct=nox, hc_pct=hc, co_pct=co)]


# In-use factors and efficiencies are those of like machines in Emisstar's report on the Croton site.
# Their histories are made up.
MODELS = (
    Model(
        "Dozer 1", "dozer", 332, (40.3, 866.7, 10.4, 612.7), HISTORY_DAYS, "DPF", (97, 5, 93, 99), 1700,
        gateway_off=range(9, 16), filter_missing=range(700, 725),
    ),
    Model(
        "Excavator 2", "excavator", 474, (35.0, 1302.8, 17.7, 229.8), 540, "DPF", (99, 12, 79, 98), 1500,
        estimated_h_a_year=2200, loses_filter=True,
    ),
    Model(
        "Compressor 3", "compressor", 170, (10.6, 316.4, 16.0, 37.7), 365, "SCR+DPF", (97, 67, 94, 99), 1100,
    ),
    Model(
        "Truck 4", "quarry truck", 700, (21.2, 1107.0, 27.5, 543.2), 730, "DPF", (85, 0, 31, 34), 900,
        ash_cleaned=300,
    ),
    Model("Loader 5", "loader", 259, (10.9, 388.3, 7.2, 126.8), 200),
)  # fmt: skip
