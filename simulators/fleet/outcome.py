"""What a run found, and the same as text."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil

from simulators.fleet.loss import Loss
from simulators.fleet.options import Options
from simulators.fleet.readers import PAGES, STREAM, Visit
from simulators.fleet.usage import Usage

SHOWN_COMPLAINTS = 10


@dataclass(frozen=True)
class Spread:
    count: int
    p50_s: float
    p95_s: float
    max_s: float


def spread_of(times_s: Iterable[float]) -> Spread | None:
    """The middle, the tail and the worst. By nearest rank, so that each figure is a time that was seen."""
    ordered = sorted(times_s)
    if not ordered:
        return None
    p50_s, p95_s = (ordered[ceil(percent * len(ordered) / 100) - 1] for percent in (50, 95))
    return Spread(len(ordered), p50_s, p95_s, ordered[-1])


@dataclass(frozen=True)
class PageTimes:
    times: Spread | None
    errors: dict[str, int]


@dataclass(frozen=True)
class RunPhase:
    duration_s: float
    connected: int  # At its end.
    connections_lost: int  # Or not made. The drop between the phases is not counted.
    records_made: int
    records_sent: int  # More than were made, if some went again.
    sent_bytes: int
    fresh_lag: Spread | None
    pages: dict[str, PageTimes]
    simulator_cpu_s: float


@dataclass(frozen=True)
class CatchUp:
    """Seconds from the return. None if it never came to that."""

    records: int
    connected_s: float | None
    in_sql_s: float | None
    in_influxdb_s: float | None


@dataclass(frozen=True)
class FleetResult:
    options: Options
    phases: dict[str, RunPhase]
    backlog: CatchUp | None
    processes: dict[str, Usage]
    loss: Loss | None  # None if it could not be counted.
    complaints: list[str]
    failures: list[str]


def pages_of(visits: Sequence[Visit]) -> dict[str, PageTimes]:
    return {
        page: PageTimes(
            spread_of(visit.took_s for visit in visits if visit.page == page and not visit.error),
            dict(Counter(visit.error for visit in visits if visit.page == page and visit.error)),
        )
        for page in (*PAGES, STREAM)
    }


def describe(outcome: FleetResult) -> str:
    options = outcome.options
    lines = [
        f"{options.machines:,} gateways, a record every {options.interval_s:g} s each, "
        f"{'over TLS with client certificates' if options.tls else 'without TLS'}. "
        f"{'PostgreSQL' if options.postgres else 'SQLite'}, {options.workers or 'no'} separate workers.",
        f"{options.readers} readers, each pausing {options.reader_pause_s:g} s between pages.",
    ]
    for name, phase in outcome.phases.items():
        lines += ["", *_phase_lines(name, phase)]
    if backlog := outcome.backlog:
        lines += [
            "",
            f"The backlog of {backlog.records:,} records, from the return:",
            f"  all connected {_when(backlog.connected_s)}, in SQL {_when(backlog.in_sql_s)}, "
            f"in InfluxDB {_when(backlog.in_influxdb_s)}",
        ]
    lines += ["", f"{'Process':<26}{'peak MB':>9}{'CPU s':>9}"]
    lines += (f"  {name:<24}{use.peak_mb:>9.0f}{use.cpu_s:>9.1f}" for name, use in outcome.processes.items())
    if outcome.loss:
        lines += ["", *_loss_lines(outcome.loss)]
    if outcome.complaints:
        lines += ["", f"Warnings in the logs: {len(outcome.complaints):,}"]
        lines += (f"  {line}" for line in outcome.complaints[:SHOWN_COMPLAINTS])
    return "\n".join([*lines, "", *([f"FAILED: {failure}" for failure in outcome.failures] or ["Passed."])])


def _phase_lines(name: str, phase: RunPhase) -> Iterator[str]:
    yield (
        f"{name.capitalize()}: {phase.duration_s:.1f} s, {phase.connected:,} connected, "
        f"{phase.connections_lost:,} connections lost, {phase.simulator_cpu_s:.1f} s of the simulator's CPU"
    )
    megabytes = phase.sent_bytes / 1e6
    yield f"  {phase.records_made:,} records made, {phase.records_sent:,} sent in {megabytes:.1f} MB"
    yield f"{'':<26}{'count':>9}{'p50 s':>9}{'p95 s':>9}{'max s':>9}{'errors':>9}"
    yield f"  {'fresh record to receipt':<24}{_cells(phase.fresh_lag)}"
    for page, seen in phase.pages.items():
        label = "between stream events" if page == STREAM else page
        yield f"  {label:<24}{_cells(seen.times)}{sum(seen.errors.values()):>9,}"
        yield from (f"    {count:,} x {error}" for error, count in seen.errors.items())


def _loss_lines(loss: Loss) -> Iterator[str]:
    yield f"{f'Of {loss.made:,} records':<24}{'found':>11}{'lost':>9}{'twice':>9}"
    for name, count in (("SQL", loss.sql), ("InfluxDB", loss.influxdb)):
        yield f"  {name:<22}{count.found:>11,}{count.lost:>9,}{count.counted_twice:>9,}"
    for name, total in (("Hours", loss.hours), ("Litres", loss.litres)):
        yield (
            f"  {name}: {total.true:,.4f} true, {total.reported:,.4f} from the API, "
            f"{total.machines_wrong:,} machines wrong"
        )


def _cells(times: Spread | None) -> str:
    if times is None:
        return f"{0:>9}{'-':>9}{'-':>9}{'-':>9}"
    return f"{times.count:>9,}{times.p50_s:>9.3f}{times.p95_s:>9.3f}{times.max_s:>9.3f}"


def _when(time_s: float | None) -> str:
    return "never" if time_s is None else f"after {time_s:.1f} s"
