"""The sites' rules, a waiver that is ending, and the deliveries to the bridge job's tank."""

from datetime import timedelta

from sqlalchemy import Connection

from ingest.domain.fleet import FuelTicket, Waiver
from ingest.hours.calendar import SiteCalendar
from ingest.store import registry
from programmes.compliance.domain.rules import presets
from programmes.compliance.store.rules import put_rules
from simulators.demo import quarry
from simulators.demo.dealer import WAIVED
from simulators.demo.jobs import BRIDGE, SUPPLIER, TUNNEL

RULES = {
    "Croton": presets()["nyc-ll77"],
    BRIDGE.id: presets()["nyc-ll77"],
    TUNNEL.id: presets()["new-jersey"],
    quarry.SITE.id: 'name = "Simulated quarry permit"\n\n[[idling]]\nmax_minutes = 5\n',
}


def add_contracts(connection: Connection, now_ms: int) -> None:
    """The rules of each site that is on record."""
    for site in RULES.keys() & registry.load_sites(connection).keys():
        put_rules(connection, site, RULES[site])
    today = SiteCalendar(BRIDGE).day_of(now_ms)
    waiver = Waiver(
        WAIVED, BRIDGE.id, today - timedelta(80), today + timedelta(9), "Its filter is on order", "The agency"
    )
    registry.change_entries(connection, added=[waiver])
    last_month = today.replace(day=1) - timedelta(1)  # The one that a monitor would close.
    tickets = [
        FuelTicket(f"T-{number}", day, litres, None, BRIDGE.id, fuel, sulfur_ppm=ppm, supplier=SUPPLIER)
        for number, day, litres, fuel, ppm in (
            (101, last_month.replace(day=3), 3800, "diesel", 11),
            (102, last_month.replace(day=12), 3000, "B20", 9),
            (103, last_month.replace(day=21), 1900, "diesel", 480),
            (104, today.replace(day=1), 3800, "diesel", 12),
        )
    ]
    registry.change_entries(connection, added=tickets)
