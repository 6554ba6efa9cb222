"""The processor time that it takes to bring one machine's summary up to date, by what has happened to it."""

import time
from collections import defaultdict
from collections.abc import Iterator

from benchmarks.figure import Figure, Target
from benchmarks.plan import Plan
from benchmarks.workloads.five_years import FIVE_YEARS_DAYS, Fleet
from benchmarks.workloads.records import SHIFT_RECORDS
from ingest.reports.report import Months
from ingest.reports.service import ReportService
from ingest.store.database import Database

_RECORD = "A machine's summary after a new record"


def measure(plan: Plan) -> Iterator[Figure]:
    machines, days, shift = (5, 40, 20) if plan.is_quick else (20, FIVE_YEARS_DAYS, SHIFT_RECORDS)
    values: dict[str, list[float]] = defaultdict(list)
    with Database.scratch(plan.folder) as database:
        fleet, reports = Fleet(database, machines, days, days_ago=3 * plan.runs), ReportService(database)
        everyone = range(machines)

        def note(name: str) -> None:
            listed, began_s = reports.select(), time.process_time()
            reports.summaries(listed)
            values[name].append((time.process_time() - began_s) * 1000 / machines)

        fleet.send(everyone)
        reports.report(Months())
        for run in range(plan.runs):
            fleet.send(everyone)
            note(_RECORD)
            fleet.start_shift(3 * run + 1)
            fleet.send(everyone)
            note("A machine's summary after the first record of a day")
            fleet.send(everyone, shift)
            note("A machine's summary after a shift of backlog, in order")
            fleet.start_shift(3 * run + 2)
            fleet.send(everyone, skipping=shift)
            reports.report(Months())
            fleet.send(everyone, shift)
            note("A machine's summary after a shift of backlog, behind a fresh record")
            fleet.send(everyone)
            reports.report(Months())
            began_s = time.process_time()
            fleet.whole_summary(fleet.names[0])
            values["A machine's whole ledger"].append((time.process_time() - began_s) * 1000)
        fleet.check(reports.report(Months()))
    for name, own in values.items():
        aim = Target(2) if name == _RECORD else None
        workload = f"{machines} machines of {days:,} days at a time"
        yield Figure(name, "ms", own, more_is_better=False, aim=aim, workload=workload)
