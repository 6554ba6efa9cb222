"""A site's idling in one month: its share and fuel, and each spell over the limit."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import groupby

from pydantic import BaseModel, Field

from ingest.hours.calendar import SiteCalendar
from ingest.hours.idling import Excuse, SpellCoverage
from ingest.reports.line_totals import LACKING, LineTotals, Sums
from programmes.compliance.services.site_month import SiteMonth

_RECORDED = (SpellCoverage.RECORDED, SpellCoverage.PARTLY)
_ALL = 1 - 1e-6


class Idling(BaseModel):
    """Null is unknown."""

    name: str | None = Field(description="Of the machine or the contractor.")
    hours: float
    known_h: float = Field(description="The hours for which a gateway or the maker tells idling from work.")
    idle_h: float | None
    idle_share: float | None = Field(description="Of known_h.")
    idle_fuel_l: float | None = Field(description="Only a gateway or a CAN log gives it.")
    idle_fuel_share: float | None = Field(description="The share of idle_h that idle_fuel_l covers.")
    spells_over_limit: int | None


class Spell(BaseModel):
    machine: str
    contractor: str | None
    start: datetime
    minutes: float
    fuel_l: float | None
    possibly_excused: list[Excuse]


class SiteIdling(BaseModel):
    limit_minutes: float | None = Field(description="At the month's end.")
    machines: list[Idling]
    contractors: list[Idling]
    total: Idling
    spells: list[Spell] = Field(description="Each unbroken one over the limit, from gateways and CAN logs.")


def idling_of(loaded: SiteMonth, totals: dict[str, LineTotals]) -> SiteIdling:
    """`totals` are the month's, by machine."""
    spells = _spells(loaded)
    recorded = {name for name, coverage in loaded.idling.coverage.items() if coverage in _RECORDED}
    of_machine, of_contractor = (
        Counter(getattr(one, key) for one in spells) for key in ("machine", "contractor")
    )

    def idling(name: str | None, parts: dict[str, LineTotals], count: int) -> Idling:
        sums = Sums(parts.values())
        hours, idle_h, litres = sums.total("total"), sums.known("idle"), sums.known("idle_fuel_l")
        known_h = max(0.0, hours - sums.total(f"{LACKING}idle"))
        fuelled = min(1.0, sums.total("idle_fuelled_h") / idle_h) if idle_h and litres is not None else None
        return Idling(
            name=name,
            hours=hours,
            known_h=known_h,
            idle_h=idle_h,
            idle_share=idle_h / known_h if idle_h is not None and known_h else None,
            idle_fuel_l=litres,
            idle_fuel_share=1.0 if fuelled and fuelled > _ALL else fuelled,
            spells_over_limit=count if count or not recorded.isdisjoint(parts) else None,
        )

    return SiteIdling(
        limit_minutes=loaded.rules and loaded.rules.idling_limit_minutes(loaded.days[1]),
        machines=[idling(name, {name: own}, of_machine[name]) for name, own in totals.items()],
        contractors=[idling(name, own, of_contractor[name]) for name, own in by_contractor(totals).items()],
        total=idling(None, totals, len(spells)),
        spells=spells,
    )


def by_contractor(totals: dict[str, LineTotals]) -> dict[str | None, dict[str, LineTotals]]:
    """Those with none come last."""
    groups: dict[str | None, dict[str, LineTotals]] = {}
    for machine, own in totals.items():
        for name, part in own.split("contractor").items():
            groups.setdefault(name, {})[machine] = part
    return dict(sorted(groups.items(), key=lambda item: (item[0] is None, item[0])))


def idling_findings(loaded: SiteMonth) -> Iterator[str]:
    for machine, group in groupby(_spells(loaded), lambda spell: spell.machine):
        own = list(group)
        longest, excused = (
            max(own, key=lambda spell: spell.minutes),
            sum(bool(one.possibly_excused) for one in own),
        )
        yield (
            f"Idling: {machine} was over the limit {len(own):,} time(s), the longest for "
            f"{longest.minutes:.1f} minutes from {longest.start:%Y-%m-%d %H:%M}."
            + f" {excused:,} may be excused by a regeneration or a cold engine."
            * bool(excused)
        )


def idling_notes(loaded: SiteMonth, running: Sequence[str]) -> Iterator[str]:
    coverage = loaded.idling.coverage
    if unknown := sum(coverage[name] is not SpellCoverage.RECORDED for name in running if name in coverage):
        yield f"Idle spells are unknown for {unknown:,} machine(s): they need a current gateway or a log."


def _spells(loaded: SiteMonth) -> list[Spell]:
    calendar = SiteCalendar(loaded.site)
    return [
        Spell(
            machine=one.machine,
            contractor=loaded.presence[one.machine].calendar.place_at(one.start_ms).contractor,
            start=calendar.local(one.start_ms),
            minutes=one.length_s / 60,
            fuel_l=one.fuel_l,
            possibly_excused=list(one.excuses),
        )
        for one in loaded.idling.spells
    ]
