"""What stays cost a site's report. Each machine has a year of monthly readings, and ten stays or none."""

import os
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.figure import Figure, Target
from benchmarks.plan import Plan, require
from ingest.imports.columns import TableKind
from ingest.imports.tables import import_table
from ingest.reports.report import Months
from ingest.reports.service import ReportService
from ingest.store.database import Database

_STAYS, _STAY_DAYS, _DAYS_APART = 10, 30, 36
_DAILY_H = 4
_START = date(2024, 12, 31)
_MOST_RUNS = 3
_MOST_TIMES_AS_LONG = 1.5


def measure(plan: Plan) -> Iterator[Figure]:
    machines = 3 if plan.is_quick else 1000
    times_ms: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for _ in range(min(plan.runs, _MOST_RUNS)):
        for stays in (_STAYS, 0):
            for name, elapsed_ms in _reports_ms(plan.folder, machines, stays).items():
                times_ms[name][stays].append(elapsed_ms)
    for name, sides in times_ms.items():
        yield Figure(
            f"A site's report with ten stays for each machine, {name}",
            "times as long",
            [some / none for some, none in zip(sides[_STAYS], sides[0], strict=True)],
            more_is_better=False,
            must=Target(_MOST_TIMES_AS_LONG),
            workload=f"{machines:,} machines with a year of monthly readings",
            details={"with_stays_ms": median(sides[_STAYS]), "with_none_ms": median(sides[0])},
        )


def _reports_ms(folder: Path, machines: int, stays: int) -> dict[str, float]:
    expected_h = machines * _DAILY_H * (stays * _STAY_DAYS or 365)
    with TemporaryDirectory(dir=folder) as name, Database.scratch(Path(name)) as database:
        _enter(database, Path(name, "table.csv"), machines, stays)

        def timed_ms(reports: ReportService) -> float:
            began_s = time.perf_counter()
            hours = reports.report(Months(), "Job").total.hours.total
            require(abs(hours - expected_h) < 1e-3, f"the site has {hours} h, not {expected_h}")
            return (time.perf_counter() - began_s) * 1000

        first_ms, restarted = timed_ms(ReportService(database)), ReportService(database)
        began_s, home = time.perf_counter(), os.environ | {"CLEANHOURS_HOME": name}
        command = [sys.executable, "-m", "dashboard_api", "report", "--site", "Job"]
        subprocess.run(command, env=home, check=True, capture_output=True)
        return {
            "from nothing": first_ms,
            "as a command, from stored figures": (time.perf_counter() - began_s) * 1000,
            "from stored figures, without Python's start": timed_ms(restarted),
            "with nothing changed": median(timed_ms(restarted) for _ in range(9)),
        }


def _meter_h(end_of: date) -> int:
    return (end_of - _START).days * _DAILY_H


def _enter(database: Database, path: Path, machines: int, stays: int) -> None:
    month_ends = [date(2025 + month // 12, month % 12 + 1, 1) - timedelta(1) for month in range(13)]
    eves = [_START + timedelta(_DAYS_APART * number) for number in range(stays)]
    visits = [(eve, eve + timedelta(_STAY_DAYS)) for eve in eves]
    tables = {
        TableKind.MACHINES: ("id,site,timezone,working_days,pm_g_h", ["Job,UTC,all,10"]),
        TableKind.READINGS: (
            "machine,time,hour_meter",
            [f"{day},{_meter_h(day)}" for day in month_ends],
        ),
        TableKind.STAYS: (
            "machine,site,from,to,meter_in,meter_out",
            [f"Job,{eve + timedelta(1)},{last},{_meter_h(eve)},{_meter_h(last)}" for eve, last in visits],
        ),
    }
    for kind, (header, rows) in tables.items():
        if rows:
            path.write_text("\n".join([header, *(f"M{n},{row}" for n in range(machines) for row in rows)]))
            import_table(database, kind, path)
