"""What falls short for the site as a whole. It changes no machine's status."""

from collections.abc import Iterable, Iterator
from datetime import date
from math import floor, fsum

from ingest.domain.fleet import Engine, FuelTicket
from programmes.compliance.domain.fitment import has_tier, is_diesel
from programmes.compliance.domain.rules import FleetShare, RuleSet, least_tier_text

_ROUNDING_PCT = 1e-9


def ticket_findings(rules: RuleSet, tickets: Iterable[tuple[date, FuelTicket]]) -> Iterator[str]:
    for day, ticket in tickets:
        limit_ppm = rules.sulfur_limit_ppm(day)
        if limit_ppm is not None and ticket.sulfur_ppm is not None and ticket.sulfur_ppm > limit_ppm:
            supplier = f" from {ticket.supplier}" if ticket.supplier else ""
            yield (
                f"Sulfur: ticket {ticket.ticket} of {day}{supplier}, for {ticket.machine or 'the tank'}, has "
                f"{ticket.sulfur_ppm:g} ppm. The limit is {limit_ppm:g}."
            )


def sulfur_finding(rules: RuleSet, machine: str, engine: Engine, day: date) -> str | None:
    limit_ppm = rules.sulfur_limit_ppm(day)
    if (
        limit_ppm is None
        or engine.sulfur_ppm is None
        or engine.sulfur_ppm <= limit_ppm
        or not is_diesel(engine)
    ):
        return None
    return f"Sulfur: {machine} is entered with {engine.sulfur_ppm:g} ppm. The limit is {limit_ppm:g}."


def share_finding(share: FleetShare, weighed: Iterable[tuple[Engine, float]]) -> tuple[str, bool] | None:
    """Each engine comes with its hours, or 1. Gives the text, and whether the share is met.

    An electric motor meets any tier. A spark engine is left out. What is unknown counts against it.
    """
    amounts: dict[bool | None, list[float]] = {True: [], False: [], None: []}
    for engine, weight in weighed:
        is_reached = share.takes_power(engine.rated_hp)
        if is_reached is not False and (is_diesel(engine) or engine.is_electric):
            meets = engine.is_electric or has_tier(engine, share.tier)
            amounts[meets if is_reached or meets else None].append(weight)
    met, short, unknown = map(fsum, amounts.values())
    if not (total := met + short + unknown):
        return None
    pct = 100 * met / total + _ROUNDING_PCT
    what = "the hours run here so far" if share.of == "hours" else "this month's machines"
    doubt = f" For {100 * unknown / total:.1f}% the tier or the power is not on record." if unknown else ""
    text = (
        f"Fleet share: {floor(pct * 10) / 10:g}% of {' '.join(filter(None, (what, share.power_text)))} are "
        f"{least_tier_text(share.tier)}. The rule asks for {share.least_pct:g}%"
        f"{' (unconfirmed)' * share.unconfirmed}."
    )
    return text + doubt, pct >= share.least_pct
