"""The table of machines as CSV."""

from collections.abc import Iterable

from dashboard_api.services.overview.machines import FleetMachine
from ingest.domain.hour_sources import SOURCES
from ingest.reports.export import Units, Value, write_csv
from ingest.reports.rows import Kilograms, ReportRow

_HOURS = ("total", *SOURCES)
_POLLUTANTS = tuple(name for name in Kilograms.model_fields if name != "co2")
_FACTS = (
    *("machine", "site", "on_site", "contractor", "type", "controls", "state", "last_contact_utc"),
    *("filter", "soot_pct", "missing_days", "measured_share"),
)


def machines_csv(machines: Iterable[FleetMachine], units: Units) -> str:
    """A machine that has not been worked out yet has empty figures."""
    figures = [
        *(f"hours_{name}" for name in _HOURS),
        f"fuel_{units.volume_suffix}",
        *(f"reduced_{name}_{units.mass_suffix}" for name in _POLLUTANTS),
        *(f"{name}_covered_share" for name in ("fuel", *_POLLUTANTS)),
    ]
    rows = (
        [*_facts(one), *(_figures(one.total, units) if one.total else [None] * len(figures))]
        for one in machines
    )
    return write_csv([[*_FACTS, *figures], *rows])


def _facts(one: FleetMachine) -> list[Value]:
    return [
        one.id,
        one.site,
        "yes" if one.is_on_site else "no",
        one.contractor,
        one.type,
        "; ".join(one.controls),
        one.state.value,
        one.last_contact.strftime("%Y-%m-%d %H:%M:%S") if one.last_contact else None,
        one.health.value,
        one.soot_pct,
        one.missing_days,
        one.measured_share,
    ]


def _figures(total: ReportRow, units: Units) -> list[Value]:
    return [
        *(getattr(total.hours, name) for name in _HOURS),
        units.volume(total.fuel_l),
        *(units.mass(getattr(total.reduced_kg, name)) for name in _POLLUTANTS),
        *map(total.share_of, ("fuel", *_POLLUTANTS)),
    ]
