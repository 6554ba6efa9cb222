"""The working behind one machine's month, for someone with a calculator."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, Field

from ingest.domain.fleet import Engine, MachineFile
from ingest.domain.hour_sources import HOUR_SOURCES, sources_shown
from ingest.emissions.account import Account, month_of
from ingest.emissions.control import Credit, EctClass
from ingest.emissions.fuels import KG_CO2_PER_LITRE
from ingest.emissions.lines import CO2, FIGURES, AccountLine, RatedEngine
from ingest.emissions.rates import POLLUTANTS
from ingest.hours.calendar import days_from, month_around
from ingest.hours.readings import in_order
from ingest.hours.stays import MachineCalendar
from ingest.hours.telematics_series import days_covered, makers_series
from ingest.reports.rows import ReportRow, make_row

MEANING_OF_SOURCE = {source.name: source.meaning for source in HOUR_SOURCES}


class Product(BaseModel):
    pollutant: str
    figure: Literal["baseline", "actual"]
    formula: str
    kg: float | None


class ExplanationPart(BaseModel):
    """Hours of one month that share an engine, devices and faults."""

    hours: float
    ect_class: EctClass
    by_source: dict[str, float]
    steps: list[str] = Field(description="One that starts with spaces belongs to the last that does not.")
    products: list[Product]


class Explanation(BaseModel):
    machine: str
    month: str
    row: ReportRow | None = Field(description="Null if nothing is on record for the month.")
    entered: list[str] = Field(description="The estimates, readings and working days behind the hours.")
    parts: list[ExplanationPart]
    flags: list[str]


def working_of(account: Account, month: str) -> Explanation:
    machine = account.file.machine.id
    lines = [line for line in account.lines if line.month == month]
    row = make_row(lines, machine, month) if lines else None
    return Explanation(
        machine=machine,
        month=month,
        row=row,
        entered=list(_entered(account.file, month, row)) if row else [],
        parts=[
            ExplanationPart(
                hours=line.hours,
                ect_class=line.control.ect_class,
                by_source={source: hours for source, hours in line.by_source.items() if hours},
                steps=list(_line(line, bool(account.file.stays) or line.place.site is None)),
                products=list(_arithmetic(line)),
            )
            for line in lines
        ],
        flags=[f"{flag.day}: {flag.text}" for flag in account.flags if month_of(flag.day) == month],
    )


def explain(account: Account, month: str) -> list[str]:
    """The working as lines of text."""
    working, site = working_of(account, month), account.file.site
    text = [f"{working.machine}, {month}, at {site.id} ({site.timezone})", ""]
    if (row := working.row) is None:
        return [*text, "No hours or fuel are on record for this month."]
    text += [
        "Hours",
        *(
            f"  {source:<10}{getattr(row.hours, source):>12,.4f}  {MEANING_OF_SOURCE[source]}"
            for source in sources_shown(row.hours)
        ),
    ]
    text += [f"  {'total':<10}{row.hours.total:>12,.4f}", *_indent(working.entered)]
    for number, part in enumerate(working.parts, start=1):
        sources = ", ".join(f"{hours:,.4f} {source}" for source, hours in part.by_source.items())
        text += [
            "",
            f"Part {number} of {len(working.parts)}: {part.hours:,.4f} h {part.ect_class} ({sources})",
        ]
        text += _indent(part.steps)
        text += _indent(f"{p.pollutant:<4}{p.figure:<9}{p.formula} = {_kg(p.kg)} kg" for p in part.products)
    text += [
        "",
        f"{'The month, in kg':<18}{'baseline':>14}{'actual':>14}{'reduced':>14}",
        *_indent(_totals(row)),
    ]
    if working.flags:
        text += ["", "Flags", *_indent(working.flags)]
    return text


def _indent(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _entered(file: MachineFile, month: str, row: ReportRow) -> Iterator[str]:
    calendar = MachineCalendar(file)
    first, last = month_around(date.fromisoformat(f"{month}-01"))

    def working_days(start: date, end: date) -> int:
        return sum(map(calendar.is_working, days_from(start, end)))

    if row.hours.total > row.hours.observed:
        sites = (one.site for one in calendar.periods_on(first, last))
        rules = dict.fromkeys(f"{site.working_days}, less {site.country} holidays" for site in sites)
        rule = f"{'; elsewhere '.join(rules)} and absences"
        yield f"The month has {working_days(first, last)} working days ({rule})."
    for period in calendar.periods_on(first, last):
        if period.stay:
            yield f"At {period.site.id} from {period.stay.start}" + (
                f" to {period.stay.end}" if period.stay.end else ""
            )
    for estimate in file.estimates:
        if row.hours.estimated and estimate.first_day <= last and first <= estimate.last_day:
            days = working_days(estimate.first_day, estimate.last_day)
            share = (
                f"/ {days} working days = {estimate.hours / days:,.4f} h a day"
                if days
                else "over all its days"
            )
            yield f"Estimate for {estimate.first_day} to {estimate.last_day}: {estimate.hours:,g} h {share}"
    if row.hours.telematics:
        yield from _from_the_maker(file, calendar, calendar.start_ms(first), calendar.end_ms(last))
    timed = [one for one in in_order(file, calendar) if one.reading.hour_meter is not None]
    times_ms, readings = [one.time_ms for one in timed], [one.reading for one in timed]
    before = sum(time_ms <= calendar.start_ms(first) for time_ms in times_ms)
    within = sum(time_ms < calendar.end_ms(last) for time_ms in times_ms)
    for reading in readings[max(0, before - 1) : within + 1] if row.hours.reported else ():
        when = f"{reading.time}" if isinstance(reading.time, datetime) else f"{reading.time}, end of day"
        old = (
            ""
            if reading.old_meter is None
            else f", on a new meter. The old one ended at {reading.old_meter:,.10g} h"
        )
        yield f"Reading of {when}: {reading.hour_meter:,.10g} h{old}"


def _from_the_maker(
    file: MachineFile, calendar: MachineCalendar, start_ms: int, end_ms: int
) -> Iterator[str]:
    """The values on each side of the month's two ends, and the sums that reach into it."""
    series = makers_series(file.telematics, calendar).hours
    points = [point for segment in series.chain.segments for point in segment]
    edges = (bisect_left(points, (edge_ms,)) for edge_ms in (start_ms, end_ms))
    for point in sorted({point for at in edges for point in points[max(0, at - 1) : at + 1]}):
        yield f"The maker's meter at {calendar.local(point.time_ms):%Y-%m-%d %H:%M}: {point.value:,.10g} h"
    for one, (first, last) in zip(series.sums, days_covered(series, calendar), strict=True):
        if one.start_ms < end_ms and start_ms < one.end_ms:
            yield f"The maker's sum for {first} to {last}: {one.amount:,.10g} h"


def _line(line: AccountLine, names_place: bool) -> Iterator[str]:
    if names_place:
        contractor = f", with {line.place.contractor}" if line.place.contractor else ""
        yield ("Off site" if line.place.site is None else f"At {line.place.site}") + contractor
    if line.replaced:
        yield from _rates("Baseline: the old engine", line, line.replaced)
    yield from _rates("Engine", line, line.running)
    for rule in line.control.faults:
        touched = ", ".join(name for name in POLLUTANTS if name in rule.pollutants)
        yield f"Fault SPN {rule.spn} was active. It touches {touched}."
    tier_3 = line.running.rates.without_aftertreatment() if line.control.at_tier_3 else None
    if tier_3:
        yield "With its own aftertreatment failed, the engine takes these factors where they are higher:"
        yield from _indent(tier_3.working(line.age_h(line.running)))
    yield from map(_credit, line.control.credits)
    if line.blend:
        yield f"The fuel tickets give {line.blend.biodiesel:.1%} biodiesel and {line.blend.hvo:.1%} HVO."
    if line.unfuelled_h and (rate := line.estimated_fuel()):
        yield f"Estimated CO2e: {line.unfuelled_h:,.4f} h with no fuel, at {rate[0]:.6g} L/h from {rate[1]}."


def _rates(title: str, line: AccountLine, rated: RatedEngine) -> Iterator[str]:
    yield f"{title}: {_describe(rated.engine)}. Method: {rated.rates.method}."
    if rated.rates.annual_hours is not None:
        yield f"  Age: {line.age_h(rated):,.1f} h on average over these hours ({rated.age_basis})"
    yield from _indent([*rated.rates.working(line.age_h(rated)), *rated.rates.notes])


def _describe(engine: Engine) -> str:
    power = f"{engine.rated_hp:g} hp" if engine.rated_hp else None
    return ", ".join(str(part) for part in (engine.type, engine.year, power, engine.fuel) if part)


def _credit(credit: Credit) -> str:
    device = credit.device
    name = " ".join(filter(None, (device.type, device.make, device.model)))
    remarks = dict.fromkeys(credit.in_factor, " (in the factor)") | dict.fromkeys(credit.voided, " (voided)")
    effects = (f"{one} {credit.efficiency(one) * 100:g}%{remarks.get(one, '')}" for one in POLLUTANTS)
    return f"Device {name}, installed {device.installed}, removes: {', '.join(effects)}"


def _arithmetic(line: AccountLine) -> Iterator[Product]:
    baseline_kg, actual_kg = line.kilograms()
    baseline_rates, rates = line.baseline_g_per_h(), line.engine_out_g_per_h()
    times_hours = f"g/h x {line.hours:.6g} h"
    for name in POLLUTANTS:
        if baseline_rates[name] is not None:
            formula = f"{baseline_rates[name]:.6g} {times_hours}"
            yield Product(pollutant=name, figure="baseline", formula=formula, kg=baseline_kg[name])
        if rates[name] is not None:
            passing = "".join(f" x (1 - {credit.efficiency(name):g})" for credit in line.control.credits)
            formula = f"{rates[name]:.6g} {times_hours}{passing}"
            yield Product(pollutant=name, figure="actual", formula=formula, kg=actual_kg[name])
    factor = KG_CO2_PER_LITRE.get(line.running.engine.fuel)
    if line.fuel_l is not None and factor is not None:
        formula = f"{line.fuel_l:.6g} L x {factor:g} kg/L"
        yield Product(pollutant=CO2, figure="actual", formula=formula, kg=actual_kg[CO2])


def _totals(row: ReportRow) -> Iterator[str]:
    for name in FIGURES:
        figures = "".join(f"{_kg(kg):>14}" for kg in row.kilograms(name))
        yield f"{name:<16}{figures}" + ("  partial" if name in row.partial else "")


def _kg(value: float | None) -> str:
    return "unknown" if value is None else f"{value:,.6g}"
