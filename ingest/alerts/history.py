"""Alerts that take the ledger to see: things that have happened, and service that has fallen due."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby

from ingest.alerts.states import AlertCondition
from ingest.alerts.store import AlertKind
from ingest.domain.fleet import MachineFile, Maintenance
from ingest.emissions.account import device_spans
from ingest.emissions.control import control_of
from ingest.emissions.devices import VoidingRule, triggered
from ingest.emissions.methods import rates_for
from ingest.emissions.rates import NoFactorError
from ingest.hours.calendar import SiteCalendar
from ingest.hours.flags import FlagKind
from ingest.hours.ledger import Ledger, build_ledger
from ingest.hours.service_intervals import Interval, due_texts, job_name
from ingest.hours.stays import MachineCalendar
from ingest.hours.usage import DayUsage

RECENT = timedelta(days=31)
UNOBSERVED_H_A_DAY = 0.5  # Less is a gateway that boots a little after the engine starts.

_METER_DAYS_BEFORE = 2  # An outage, or a jump, is measured from the values before it.


@dataclass(frozen=True)
class AlertEvent:
    kind: AlertKind
    latest_ms: int
    text: str


def judge_history(
    file: MachineFile,
    days: Sequence[DayUsage],
    maintenance: Sequence[Maintenance],
    rules: Sequence[VoidingRule],
    now_ms: int,
    planned: Sequence[Interval] = (),
) -> tuple[list[AlertEvent], AlertCondition]:
    """A job that is `planned` is judged by its plan alone."""
    calendar = MachineCalendar(file)
    today = calendar.day_of(now_ms)
    in_a_plan = {job_name(interval.work) for interval in planned}
    services = [one for one in _services(maintenance, calendar) if job_name(one[0]) not in in_a_plan]
    since = first_day_judged(file, maintenance, now_ms, planned)
    since = min([since, *_metered_before(since, days)[-_METER_DAYS_BEFORE:]])
    ledger = build_ledger(file, [usage for usage in days if usage.day >= since], today)
    due = [
        f"{work} is due: {run_h:,.0f} h have been run since, and its interval is {interval_h:,.0f} h."
        for work, done_ms, interval_h in services
        if (run_h := _hours_since(ledger, done_ms)) >= interval_h - 1e-6
    ]
    due += due_texts(planned, ledger)
    events = list(
        _events(ledger, rules_touching(file, rules, now_ms, RECENT.days * 86_400_000), today - RECENT)
    )
    return events, AlertCondition(AlertKind.SERVICE_DUE, " ".join(due) or None, now_ms)


def rules_touching(
    file: MachineFile, rules: Sequence[VoidingRule], now_ms: int, back_ms: int = 0
) -> list[VoidingRule]:
    """Those that can take credit from it. Many engines report a part missing that they never had."""
    fitted = device_spans(file.devices, MachineCalendar(file))
    devices = tuple(
        device for start_ms, end_ms, device in fitted if start_ms <= now_ms and now_ms - back_ms < end_ms
    )
    try:
        return list(control_of(rates_for(file.machine).engine, devices, tuple(rules), False).faults)
    except NoFactorError:
        return list(rules)


def _services(maintenance: Sequence[Maintenance], calendar: SiteCalendar) -> list[tuple[str, int, float]]:
    """(work, when it was last done, interval). Work that gives no interval keeps the one before."""
    latest: dict[str, tuple[str, int, float]] = {}
    for job in sorted(maintenance, key=lambda job: calendar.instant_ms(job.time)):
        name = job_name(job.work)
        if interval_h := job.interval_hours or (latest[name][2] if name in latest else None):
            latest[name] = (job.work, calendar.instant_ms(job.time), interval_h)
    return list(latest.values())


def first_day_judged(
    file: MachineFile, maintenance: Sequence[Maintenance], now_ms: int, planned: Sequence[Interval] = ()
) -> date:
    """Years of usage would give the same recent hours, slowly."""
    calendar = MachineCalendar(file)
    served_on = (calendar.day_of(done_ms) for _, done_ms, _ in _services(maintenance, calendar))
    planned_from = (calendar.day_of(interval.since_ms) for interval in planned)
    since = min([calendar.day_of(now_ms) - RECENT, *served_on, *planned_from])
    read_on = (
        calendar.day_of(calendar.instant_ms(r.time) - 1) for r in file.readings if r.hour_meter is not None
    )
    return max((day for day in read_on if day < since), default=since)


def reaches_back_enough(days: Sequence[DayUsage], first_judged: date) -> bool:
    """Whether `judge_history` would use no day before these."""
    return len(_metered_before(first_judged, days)) >= _METER_DAYS_BEFORE


def _metered_before(day: date, days: Sequence[DayUsage]) -> list[date]:
    return sorted(usage.day for usage in days if usage.day < day and usage.hour_meter)


def _hours_since(ledger: Ledger, time_ms: int) -> float:
    return sum(
        slot.hours * min(1, (slot.end_ms - time_ms) / (slot.end_ms - slot.start_ms))
        for slot in ledger.slots
        if slot.end_ms > time_ms
    )


def _events(ledger: Ledger, rules: Sequence[VoidingRule], since: date) -> Iterator[AlertEvent]:
    start_ms = ledger.calendar.start_ms
    slots = [slot for slot in ledger.slots if slot.day >= since]

    by_day = ((day, sum(slot.meter_h for slot in own)) for day, own in groupby(slots, lambda slot: slot.day))
    missed = {day: hours for day, hours in by_day if hours >= UNOBSERVED_H_A_DAY}
    if missed:
        yield AlertEvent(
            AlertKind.RAN_UNOBSERVED,
            start_ms(max(missed)),
            f"The hour meter shows {sum(missed.values()):,.1f} h from {min(missed)} to {max(missed)} that "
            "nothing observed. They are counted. Check the gateway's power and plug.",
        )

    if jumps := [flag for flag in ledger.flags if flag.kind is FlagKind.METER_JUMP and flag.day >= since]:
        yield AlertEvent(AlertKind.METER_JUMP, start_ms(jumps[-1].day), f"{jumps[-1].day}: {jumps[-1].text}")

    # A fault that came and went while the gateway had no network is never seen live.
    if faulty := [slot for slot in slots if slot.observed_h and triggered(rules, slot.faults)]:
        yield AlertEvent(
            AlertKind.FILTER_FAULT,
            faulty[-1].end_ms,
            f"A voiding fault was active for {sum(slot.observed_h for slot in faulty):,.2f} running hours "
            f"from {faulty[0].day} to {faulty[-1].day}.",
        )
