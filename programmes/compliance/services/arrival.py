"""May it work here? A machine is judged for the days of a planned stay, before it comes."""

from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from typing import Annotated
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field

from cleanhours.core.errors import UserError
from ingest.domain.fleet import Device, Engine, Machine, MachineFile, Stay, Waiver
from ingest.emissions.tiers import parse_tier_or_stage
from ingest.reports.service import ReportService
from ingest.store import registry
from ingest.store.database import Database
from programmes.compliance.domain.circumstances import circumstances_of
from programmes.compliance.domain.presence import SitePresence
from programmes.compliance.domain.standing import Circumstances, Status
from programmes.compliance.domain.verdict import MachineMonth, judge
from programmes.compliance.services.rules import require_site
from programmes.compliance.services.verdicts import ADVICE, NoRulesError
from programmes.compliance.store.rules import load_rules

MOST_DAYS = 3660
USUAL_DAYS = 30

_DESCRIBING = ("rated_hp", "engine_year", "tier", "device_pm_pct", "device_nox_pct")
_Percent = Annotated[float | None, Field(ge=0, le=100)]


class Arrival(BaseModel):
    """A machine that is on record, or else a description of one."""

    machine: str | None = None
    rated_hp: Annotated[float | None, Field(gt=0, le=9999)] = None
    engine_year: Annotated[int | None, Field(ge=1900, le=2100)] = None
    tier: Annotated[str | None, Field(max_length=100)] = None
    device_pm_pct: _Percent = None
    device_nox_pct: _Percent = None
    contractor: Annotated[str | None, Field(max_length=100)] = None
    on: Annotated[
        date | None, Field(ge=date(1990, 1, 1), le=date(2100, 1, 1), description="By default, today.")
    ] = None
    days: Annotated[int, Field(ge=1, le=MOST_DAYS, description="For which it will stay.")] = USUAL_DAYS


class ArrivalVerdict(BaseModel):
    may_work: bool | None = Field(description="Null if a fact that the rules need is not given.")
    status: Status
    reasons: list[str]
    rules: str
    first_day: date
    last_day: date
    note: str = ADVICE


def check_arrival(
    database: Database, reports: ReportService, site: str, arrival: Arrival, visible: registry.Visible = None
) -> ArrivalVerdict:
    with database.read() as connection:
        sites = registry.load_sites(connection)
        require_site(connection, visible, site)
        if (rules := load_rules(connection, site)) is None:
            raise NoRulesError(site)
        today = datetime.now(UTC).astimezone(ZoneInfo(sites[site].timezone)).date()
        first = arrival.on or today
        last, waivers, entry = first + timedelta(arrival.days - 1), list[Waiver](), None
        if arrival.machine is None:
            stored = _described(arrival, MachineFile(Machine("", site, Engine()), sites[site]))
        else:
            if any(dict(arrival)[name] is not None for name in _DESCRIBING):
                raise UserError("Name a machine that is on record, or describe one, but not both.")
            (entry,) = registry.select_machines(connection, visible, machine=arrival.machine, in_part=True)
            stored = registry.load_entered(connection, [entry.id], registry.HOURS_ENTRIES)[entry.id]
            waivers = [one for one in registry.load_entries(connection, Waiver, entry.id) if one.site == site]
    stay = Stay(stored.machine.id, site, first, last, arrival.contractor)
    machine = replace(stored.machine, site=site, retired=None)
    planned = SitePresence(MachineFile(machine, sites[site], stored.devices, stays=(stay,)), site)
    days, given = list(planned.days(first, last)), Circumstances()
    before = SitePresence(stored, site)
    if entry:
        given = circumstances_of(
            lambda: reports.summary(entry).body.summary, before, rules, sites[site], min(first, today), today
        )
    earlier = before.days_on_site(first - timedelta(1)) if stored.stays else 0
    given = given._replace(days_on_site=(earlier or 0) + arrival.days)
    verdict = judge(MachineMonth(machine.id, days, [], days[-1].fitments[-1], given, waivers), rules)
    return ArrivalVerdict(
        may_work={Status.FAILS: False, Status.UNKNOWN: None}.get(verdict.status, True),
        status=verdict.status,
        reasons=verdict.reasons,
        rules=rules.name,
        first_day=first,
        last_day=last,
    )


def _described(arrival: Arrival, file: MachineFile) -> MachineFile:
    try:
        tier = parse_tier_or_stage(arrival.tier) if arrival.tier else None
    except ValueError as error:
        raise UserError(f"'{arrival.tier}' is not a tier: {error}.") from None
    engine = Engine(engine_year=arrival.engine_year, rated_hp=arrival.rated_hp, tier=tier)
    percents = {"pm_pct": arrival.device_pm_pct or 0, "nox_pct": arrival.device_nox_pct or 0}
    if any(0 < pct < 1 for pct in percents.values()):
        raise UserError("Give a device's efficiency as a percentage, such as 85.")
    kind = "+".join(part for part, pct in zip(("DPF", "SCR"), percents.values(), strict=True) if pct)
    devices = (
        (Device("", kind, date(1900, 1, 1), pm_pct=percents["pm_pct"], nox_pct=percents["nox_pct"]),)
        if kind
        else ()
    )
    return replace(file, machine=replace(file.machine, engine=engine), devices=devices)
