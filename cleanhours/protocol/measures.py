"""The measures: the quantities of a record that add up over time. A new measure is a new row.

A measure that `Measurement` has no field for travels in its `values`, under its own name. Both wire
formats have room there, and an older server, which would refuse a new field for good, stores it.
"""

from typing import NamedTuple

IDLE_FUEL = "idle_fuel_l"  # Part of fuel_l. Only in a record with idle time and a fuel rate.


class Measure(NamedTuple):
    name: str  # In a record. It ends in its unit, which for a time is `_ms`.
    label: str | None = None  # Of its series. None if it has none.
    unit: str = "s"  # Of its series.
    decimals: int = 0  # As many as mean something in a chart.
    is_part_of_running: bool = False

    @property
    def is_time(self) -> bool:
        return self.name.endswith("_ms")

    @property
    def series_name(self) -> str:
        """A series has its times in seconds."""
        return f"{self.name.removesuffix('_ms')}_s" if self.is_time else self.name


MEASURES = (
    Measure("running_ms", "Running time"),
    Measure("idle_ms", "Idle time", is_part_of_running=True),
    Measure("stopped_ms"),
    Measure("fuel_l", "Fuel used", "L", decimals=2),
    Measure(IDLE_FUEL, "Idle fuel", "L", decimals=2),
    Measure("no_fuel_rate_ms", is_part_of_running=True),
    Measure("work_kwh", "Engine work", "kWh", decimals=2),
    Measure("no_work_ms", is_part_of_running=True),
)
