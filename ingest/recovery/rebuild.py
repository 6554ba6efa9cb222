"""Makes again everything that follows from the evidence.

The records change in one transaction, which also empties what follows from them. A server fills that
in by itself, so an interruption at any point leaves the old state or the new.
"""

import json
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Connection, func, select

from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.files import sync
from ingest.recovery.files import WORK_PREFIX, dated_path
from ingest.recovery.replay import BatchIndex, Discrepancy, DiscrepancyKind, GatewayReplay, copy_registry
from ingest.reports.service import ReportService
from ingest.settings import Settings
from ingest.store import logs, records, registry, tables
from ingest.store.database import Database, require_database
from ingest.store.gateways import list_gateways
from ingest.store.locks import sole_use
from ingest.timeseries.influx import Influx, InfluxUnavailable
from ingest.timeseries.writer import SeriesWriter, start_series_again

FINDINGS_SHOWN = 20

_record = tables.records.c


@dataclass
class RebuildResult:
    findings_file: Path  # Holds every finding. Made only if there is one.
    batches: int = 0
    records: int = 0
    faults: Counter[DiscrepancyKind] = field(default_factory=Counter)
    first_findings: list[Discrepancy] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # Summaries or series that could not be made.

    def note(self, finding: Discrepancy) -> None:
        self.faults[finding.fault] += 1
        if len(self.first_findings) < FINDINGS_SHOWN:
            self.first_findings.append(finding)
        with self.findings_file.open("a") as file:
            print(json.dumps(vars(finding), default=repr), file=file)


def rebuild(settings: Settings) -> RebuildResult:
    home = settings.home
    require_database(home, settings.database_url)
    with sole_use(home), Database(home, has_sole_use=True, url=settings.database_url) as database:
        rebuilt = RebuildResult(dated_path(home, "rebuild-", ".jsonl"))
        with file_errors(f"write in {home}"), database.write() as connection:
            _replay_all(connection, home, rebuilt)
            _empty_what_follows(connection)
            rebuilt.batches = connection.scalar(select(func.count()).select_from(tables.batches)) or 0
            rebuilt.records = connection.scalar(select(func.count()).select_from(tables.records)) or 0
            if rebuilt.faults:
                sync(rebuilt.findings_file)  # Before the commit: it has the only copy of what was replaced.
        _summarise(database, rebuilt)
        _write_series(database, settings, rebuilt)
    return rebuilt


def _replay_all(live: Connection, home: Path, rebuilt: RebuildResult) -> None:
    with (
        TemporaryDirectory(prefix=WORK_PREFIX, dir=home) as folder,
        Database.scratch(Path(folder)) as database,
        database.write() as scratch,
    ):
        copy_registry(live, scratch)
        index = BatchIndex(live)
        for gateway in list_gateways(live):
            GatewayReplay(live, scratch, gateway, rebuilt.note, index).run()
    sources = select(tables.gateways.c.id).union(select("log:" + tables.logs.c.sha256))
    strays = select(_record.origin, _record.run, _record.seq).where(_record.origin.not_in(sources))
    for origin, run, seq in live.execute(strays):
        text = f"record {seq} of run {run} is from no known gateway or log. It was kept"
        rebuilt.note(Discrepancy(DiscrepancyKind.UNPROVEN, origin, text))


def _empty_what_follows(connection: Connection) -> None:
    connection.execute(tables.summaries.delete())
    for machine in connection.scalars(select(tables.machines.c.id)).all():
        logs.redate_local_logs(connection, machine)
        records.refile_days(connection, machine)
    start_series_again(connection)


def _summarise(database: Database, rebuilt: RebuildResult) -> None:
    books = ReportService(database, most_accounts=1)
    with database.read() as connection:
        listed = registry.select_machines(connection, None, None, None)
    for entry in listed:
        try:
            books.summary(entry)
        except UserError as error:
            rebuilt.problems.append(str(error))
        except ValueError:
            rebuilt.problems.append(f"Machine {entry.id} has a record that cannot be read. Restore a backup.")


def _write_series(database: Database, settings: Settings, rebuilt: RebuildResult) -> None:
    if not settings.influx_url:
        return
    token = settings.influx_token.get_secret_value() if settings.influx_token else None
    with closing(Influx(settings.influx_url, settings.influx_database, token)) as influx:
        try:
            SeriesWriter(database, influx).catch_up()
        except InfluxUnavailable as error:
            rebuilt.problems.append(f"{error} The server will write the series once it can.")
        except ValueError:
            rebuilt.problems.append("The series stop at a record that cannot be read. Restore a backup.")
