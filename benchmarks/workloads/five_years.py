"""A fleet with years of history, made by cloning a few machines' stored rows.

The history is written as daily usage, since the records behind it would be hundreds of millions. The
last shift is real records, a minute each, and more of them can be made to arrive.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from itertools import islice
from random import Random
from typing import Any

from sqlalchemy import Connection, Table, insert, literal, select

from benchmarks.plan import WrongResultError, require
from cleanhours.core.time import now_ms
from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.record import Measurement, Record
from ingest.domain.fleet import Device, Engine, Machine, Site
from ingest.emissions.account import build_account
from ingest.hours.calendar import SiteCalendar
from ingest.hours.ledger import build_ledger
from ingest.hours.usage import DatedRecord, DayUsage, condense
from ingest.reports.cache_entry import CacheEntry, MachineInputs
from ingest.reports.report import Report
from ingest.reports.rows import row_of
from ingest.reports.service import ReportService
from ingest.reports.summary import Summary, summary_version
from ingest.store import records, registry, summaries, tables, usage
from ingest.store.database import Database
from ingest.store.registry import load_files
from simulators.records import RecordMaker

FIVE_YEARS_DAYS = 1826
ORIGINALS = 4
MINUTE_MS = 60_000

_PER_SITE = 50
_SHIFT_SO_FAR = 20  # Records.
_LITRES_PER_H = 4


class Fleet:
    """Its last shift began `days_ago`, near noon, so that no run of a benchmark meets a midnight."""

    def __init__(self, database: Database, machines: int, days: int, days_ago: int = 0) -> None:
        self.database, self.names = database, [f"Dozer {number}" for number in range(machines)]
        self._site = Site("", f"Etc/GMT{datetime.now(UTC).hour - 12:+}")
        self._calendar = SiteCalendar(self._site)
        self._start_ms = now_ms() - days_ago * 24 * MS_PER_HOUR - 2 * _SHIFT_SO_FAR * MINUTE_MS
        self._makers = [RecordMaker(seed) for seed in range(min(ORIGINALS, machines))]
        self._made: list[list[Record]] = [[] for _ in self._makers]
        self._shifts: list[Iterator[Record]] = []
        self._sent: list[frozenset[int]] = [frozenset()] * machines
        self._history_h = [0.0] * len(self._makers)
        self.start_shift(0)
        with database.write() as connection:
            self._register(connection)
            for number in range(len(self._makers)):
                self._write_history(connection, number, days)
        self.send(range(len(self._makers)), _SHIFT_SO_FAR)
        ReportService(database).summaries(
            ReportService(database).select(visible=frozenset(self.names[:ORIGINALS]))
        )
        self.send(range(len(self._makers), machines), _SHIFT_SO_FAR)
        with database.write() as connection:
            self._clone(connection)

    def start_shift(self, days_later: int) -> None:
        """Records from now on are of a new run."""
        start_ms, run = self._start_ms + days_later * 24 * MS_PER_HOUR, f"{days_later:016x}"
        self._shifts = [maker.run(run, run, start_ms) for maker in self._makers]

    def send(self, numbers: Sequence[int], count: int = 1, skipping: int = 0) -> None:
        """Stores each machine's next records in one transaction, as intake does. Those skipped come next."""
        with self.database.write() as connection:
            for number in numbers:
                made, sent = self._made[number % ORIGINALS], self._sent[number]
                unsent = (index for index in range(len(sent) + skipping + count) if index not in sent)
                chosen = list(islice(unsent, skipping, skipping + count))
                made += islice(self._shifts[number % ORIGINALS], max(0, chosen[-1] + 1 - len(made)))
                new = [
                    records.NewRecord(_gateway(number), one.run, one.seq, one, one.anchor_ms or 0, batch=1)
                    for one in (made[index] for index in chosen)
                ]
                records.add(connection, self.names[number], new)
                self._sent[number] = sent.union(chosen)

    def check(self, report: Report) -> None:
        """Against the whole ledger of one machine of each kind, and against the hours that were made."""
        kinds = [(number % ORIGINALS, sent) for number, sent in enumerate(self._sent)]
        wholes: list[Summary] = []
        hours = 0.0
        for kind, count in Counter(kinds).items():
            wholes += [self.whole_summary(self.names[kinds.index(kind)])] * count
            ran_ms = sum(self._made[kind[0]][index].running_ms for index in kind[1])
            hours += count * (self._history_h[kind[0]] + ran_ms / MS_PER_HOUR)
        months = sorted({month for whole in wholes for month in whole.months})
        rows = [row_of((one.months[m] for one in wholes if m in one.months), month=m) for m in months]
        total = row_of(tally for whole in wholes for tally in whole.months.values())
        require((report.rows, report.total) == (rows, total), "the report is not the whole ledgers'")
        require(abs(report.total.hours.observed - hours) < 1e-3, "the hours are not those that were run")

    def whole_summary(self, machine: str) -> Summary:
        with self.database.read() as connection:
            file, rules = registry.load_file(connection, machine), registry.voiding_rules(connection)
            days, _ = usage.load(connection, file)
        return Summary.of(
            build_account(file, build_ledger(file, days, self._calendar.day_of(now_ms())), rules)
        )

    def _register(self, connection: Connection) -> None:
        devices = []
        for number, name in enumerate(self.names):
            site = f"Site {number // _PER_SITE}"
            if number % _PER_SITE == 0:
                registry.put_site(connection, replace(self._site, id=site))
            engine = Engine("dozer", engine_year=2002 + number % ORIGINALS, rated_hp=200)
            registry.put_machine(connection, Machine(name, site, engine))
            devices.append(Device(name, "DPF", date(2020, 1, 1), pm_pct=90))
        registry.change_entries(connection, added=devices)
        gateways = [
            {"id": _gateway(number), "machine": name, "public_key": "", "registered_ms": 0}
            for number, name in enumerate(self.names)
        ]
        connection.execute(tables.gateways.insert(), gateways)
        connection.execute(tables.batches.insert().values(gateway=_gateway(0), received_ms=0, message=b""))

    def _write_history(self, connection: Connection, number: int, days: int) -> None:
        """Every day has a shift, after which the meters show what the real records start from."""
        random, calendar = Random(number), self._calendar
        self._made[number].append(first := next(self._shifts[number]))
        shifts_ms = [random.randrange(7 * MS_PER_HOUR, 9 * MS_PER_HOUR) for _ in range(days)]
        self._history_h[number] = sum(shifts_ms) / MS_PER_HOUR
        made: dict[str, DayUsage] = {}
        meter_h = first.hour_meter[0].value - self._history_h[number]
        fuel_l = first.total_fuel[0].value - self._history_h[number] * _LITRES_PER_H
        # A meter cannot be below zero, so an old one is replaced as the real records begin.
        meter_h, fuel_l = max(0.0, meter_h), max(0.0, fuel_l)
        for age, shift_ms in zip(range(days, 0, -1), shifts_ms, strict=True):
            day = calendar.day_of(self._start_ms) - timedelta(days=age)
            time_ms, shift = calendar.start_ms(day) + 7 * MS_PER_HOUR, []
            # The two first and last meter values of a shift are those that its usage keeps.
            for length_ms in (MINUTE_MS, MINUTE_MS, shift_ms - 3 * MINUTE_MS, MINUTE_MS):
                burnt_l = length_ms / MS_PER_HOUR * _LITRES_PER_H
                meter_h, fuel_l = meter_h + length_ms / MS_PER_HOUR, fuel_l + burnt_l
                shift.append(DatedRecord(time_ms, _running(length_ms, burnt_l, meter_h, fuel_l), "old"))
                time_ms += length_ms
            made[random.randbytes(8).hex()] = condense(
                day, calendar.start_ms(day), calendar.end_ms(day), shift
            )
        machine = self.names[number]
        rows = [{"machine": machine, "day": one.day, "stamp": stamp} for stamp, one in made.items()]
        connection.execute(tables.usage_days.insert(), rows)
        usage.save(connection, machine, made)

    def _clone(self, connection: Connection) -> None:
        originals, rules = self.names[:ORIGINALS], registry.voiding_rules(connection)
        stored = {one.machine: one for one in summaries.load_stored(connection, originals, summary_version())}
        sheets = [CacheEntry.from_stored(stored[name]) for name in originals]
        progresses = [sheet.readable_progress() if sheet else None for sheet in sheets]
        files = load_files(connection, self.names)
        for number, name in list(enumerate(self.names))[ORIGINALS:]:
            sheet, progress = sheets[number % ORIGINALS], progresses[number % ORIGINALS]
            if sheet is None or progress is None:
                raise WrongResultError("an original's summary was not stored")
            _copy_days(connection, originals[number % ORIGINALS], name, self._calendar.day_of(self._start_ms))
            own = replace(
                sheet,
                revision=summaries.revision_of(connection, name) or 0,
                body=replace(sheet.body, summary=replace(sheet.body.summary, machine=name)),
                progress=replace(progress, entries=MachineInputs(files[name], rules).digest()),
            )
            summaries.save_stored(connection, [own.to_stored()], summary_version())


def _gateway(number: int) -> str:
    return f"gate-{number}"


def _running(length_ms: int, burnt_l: float, meter_h: float, fuel_l: float) -> Measurement:
    fields: dict[str, Any] = {
        "engine": "running",
        "hour_meter": [(length_ms, round(meter_h // 0.05 * 0.05, 2), 0)],
        "total_fuel": [(length_ms, fuel_l // 0.5 * 0.5, 0)],
        "faults": (),
        "values": {"dpf_soot_pct": 30},
    }
    return Measurement(
        start_ms=0,
        duration_ms=length_ms,
        running_ms=length_ms,
        fuel_l=burnt_l,
        work_kwh=3 * burnt_l,
        **fields,
    )


def _copy_days(connection: Connection, original: str, clone: str, before: date) -> None:
    days: Table = tables.usage_days
    rows = select(literal(clone), days.c.day, days.c.stamp, days.c.usage)
    rows = rows.where(days.c.machine == original, days.c.day < before)
    connection.execute(insert(days).from_select(["machine", "day", "stamp", "usage"], rows))
