"""A site's fuel in one month: delivered beside burned. The two are never added."""

from collections import defaultdict
from datetime import date
from math import fsum

from pydantic import BaseModel, Field

from ingest.domain.fleet import FuelTicket
from ingest.emissions.greenhouse import gases_of
from ingest.hours.tickets import ticket_ms
from ingest.reports.line_totals import LineTotals
from ingest.reports.rows import GreenhouseGases, row_of, sum_known
from programmes.compliance.services.idling import by_contractor
from programmes.compliance.services.site_month import SiteMonth


class FuelUsed(BaseModel):
    """Null is unknown, or no ticket."""

    name: str | None = Field(description="Of the machine or the contractor.")
    hours: float
    delivered_l: float | None = Field(description="Into the machines themselves.")
    burned_l: float | None
    burned_share: float | None = Field(description="The share of the hours that burned_l covers.")
    ghg_kg: GreenhouseGases


class Delivery(BaseModel):
    ticket: str
    day: date
    machine: str | None = Field(description="Null for the site's tank.")
    fuel_l: float
    fuel: str | None
    bio_pct: float | None
    sulfur_ppm: float | None
    supplier: str | None


class SiteFuel(BaseModel):
    machines: list[FuelUsed]
    contractors: list[FuelUsed]
    total: FuelUsed
    tank_l: float | None = Field(description="Delivered into the site's tank. It is in no other figure.")
    tank_ghg_kg: GreenhouseGases = Field(
        description="If all of that is burned, as diesel unless a ticket says."
    )
    tickets: list[Delivery]


def fuel_of(loaded: SiteMonth, totals: dict[str, LineTotals]) -> SiteFuel:
    """`totals` are the month's, by machine."""
    tickets = [ticket for _, ticket in loaded.tickets]
    of_machine, of_contractor = defaultdict(list), defaultdict(list)
    for ticket in tickets:
        of_machine[ticket.machine].append(ticket)
        if ticket.machine is not None:
            calendar = loaded.presence[ticket.machine].calendar
            of_contractor[calendar.period_at(ticket_ms(ticket, calendar)).place.contractor].append(ticket)

    def used(name: str | None, parts: list[LineTotals], delivered: list[FuelTicket]) -> FuelUsed:
        row = row_of(parts)
        return FuelUsed(
            name=name,
            hours=row.hours.total,
            delivered_l=sum_known(one.fuel_l for one in delivered),
            burned_l=row.fuel_l,
            burned_share=row.share_of("fuel"),
            ghg_kg=row.ghg_kg,
        )

    return SiteFuel(
        machines=[used(name, [own], of_machine[name]) for name, own in totals.items()],
        contractors=[
            used(name, list(own.values()), of_contractor[name]) for name, own in by_contractor(totals).items()
        ],
        total=used(None, list(totals.values()), [one for one in tickets if one.machine is not None]),
        tank_l=sum_known(one.fuel_l for one in of_machine[None]),
        tank_ghg_kg=_gases(of_machine[None]),
        tickets=[_delivery(ticket, day) for day, ticket in loaded.tickets],
    )


def _gases(tickets: list[FuelTicket]) -> GreenhouseGases:
    each = [gases_of(one.fuel_l, one.fuel or "diesel", one.blend) for one in tickets]
    known = [one._asdict() for one in each if one]
    if not known or len(known) < len(each):
        return GreenhouseGases()
    return GreenhouseGases(**{name: fsum(one[name] for one in known) for name in known[0]})


def _delivery(ticket: FuelTicket, day: date) -> Delivery:
    """A fuel's name, such as B20, can give its share of biodiesel."""
    bio_pct = round(100 * ticket.blend.biodiesel, 6) if ticket.blend else None
    return Delivery(**vars(ticket) | {"bio_pct": bio_pct}, day=day)
