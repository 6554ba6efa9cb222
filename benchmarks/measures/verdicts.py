"""A month's verdicts for a large site. One machine in twenty gets its filter in that month."""

import time
from collections.abc import Iterator
from datetime import date, timedelta

from benchmarks.figure import Figure, Target
from benchmarks.plan import Plan, require
from ingest.imports.columns import TableKind
from ingest.imports.tables import import_table
from ingest.reports.report import Months
from ingest.reports.service import ReportService
from ingest.store.database import Database
from programmes.compliance.domain.rules import presets
from programmes.compliance.domain.standing import Status
from programmes.compliance.services.verdicts import site_compliance
from programmes.compliance.store.rules import put_rules

_MOST_S = 2


def measure(plan: Plan) -> Iterator[Figure]:
    machines = 20 if plan.is_quick else 1000
    with Database.scratch(plan.folder) as database:
        _enter(plan, database, machines)

        def timed_s(reports: ReportService) -> float:
            began_s = time.perf_counter()
            verdicts = site_compliance(database, reports, "Job", "2025-06").machines
            elapsed_s = time.perf_counter() - began_s
            failing = sum(one.status is Status.FAILS for one in verdicts)
            require(failing == machines * 11 // 20, f"{failing} machines fail")
            return elapsed_s

        began_s = time.perf_counter()
        ReportService(database).report(Months())
        first_report_s = time.perf_counter() - began_s
        services = [ReportService(database) for _ in range(plan.runs)]
        for name in ("from stored monthly figures", "asked again"):
            yield Figure(
                f"A month's verdicts, {name}",
                "s",
                [timed_s(reports) for reports in services],
                more_is_better=False,
                must=Target(_MOST_S),
                workload=f"{machines:,} machines with a stay and a year of monthly readings, under nedc",
                details={"first_report_s": first_report_s},
            )


def _enter(plan: Plan, database: Database, machines: int) -> None:
    month_ends = [date(2025 + month // 12, month % 12 + 1, 1) - timedelta(1) for month in range(13)]
    numbers = range(machines)
    tables = {
        TableKind.MACHINES: [
            "id,site,timezone,contractor,type,model_year,rated_hp",
            *(f"M{n},Job,America/New_York,C{n % 6},excavator,2008,{100 + n % 200}" for n in numbers),
        ],
        TableKind.STAYS: ["machine,site,from", *(f"M{n},Job,2025-01-01" for n in numbers)],
        TableKind.READINGS: [
            "machine,time,hour_meter",
            *(f"M{n},{day},{120 * at}" for n in numbers for at, day in enumerate(month_ends)),
        ],
        TableKind.ECTS: [
            "machine,type,installed,pm_pct",
            *(f"M{n},DPF,{'2020-01-01' if n % 20 else '2025-06-12'},90" for n in numbers if n % 2 == 0),
        ],
    }
    for kind, lines in tables.items():
        (path := plan.folder / "table.csv").write_text("\n".join(lines))
        import_table(database, kind, path)
    with database.write() as connection:
        put_rules(connection, "Job", presets()["nedc"])
