"""Builds a scratch database from a bundle, by taking its batches through intake again.

Nothing that the server derived goes in: records, dates and machines all follow from the signed bytes.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import groupby
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, Date, Table

from cleanhours.protocol.envelope import RejectedError
from cleanhours.protocol.keys import parse_public_key
from cleanhours.protocol.messages import Batch, Receipt
from cleanhours.protocol.record import Measurement
from ingest.audit import layout
from ingest.audit.archive import Bundle
from ingest.audit.earlier_formats import FIRST_FORMAT_WITH_STAYS
from ingest.audit.evidence import RULES
from ingest.audit.findings import FindingKind, Findings
from ingest.audit.layout import BatchLine, ChangeLine, LogRecordLine
from ingest.audit.telematics import TelematicsReplay
from ingest.domain.places import PlaceFilter
from ingest.emissions.account import Account, build_account
from ingest.hours.ledger import build_ledger
from ingest.hours.usage import DayUsage
from ingest.intake.accept import Message
from ingest.intake.bulk_decode import open_in_groups
from ingest.intake.bulk_ingest import accept_all
from ingest.intake.replay_history import GatewayTimeline
from ingest.store import logs, registry, tables, usage
from ingest.store.database import set_fact
from ingest.store.gateways import find_gateway, list_gateways

_LATER_COLUMNS: dict[str, dict[str, Any]] = {  # The bundles of earlier releases lack them.
    "sites": {"silent_days": None},
    "machines": {"contractor": None, "retired": None, "pin": None},
    "engines": {"serial": None},
    "readings": {"fuel_total_l": None, "old_meter": None, "ordinal": 0},
}


class Arrival(NamedTuple):
    time_ms: int
    batch: BatchLine


class BundleReplay:
    def __init__(
        self, connection: Connection, bundle: Bundle, changes: Sequence[ChangeLine], findings: Findings
    ) -> None:
        self.connection, self._bundle, self._findings = connection, bundle, findings
        self.batches = 0
        self.notes: list[str] = []
        for table, columns in layout.REGISTRY.items():
            if table is tables.stays and bundle.manifest.format < FIRST_FORMAT_WITH_STAYS:
                continue
            if (
                table in layout.LATER_ENTRY_TABLES
                and layout.registry_file(table.name) not in bundle.manifest.files
            ):
                continue
            extra = {"revision": 0} if table is tables.machines else {}
            for row in self._rows(layout.registry_file(table.name), table, columns):
                connection.execute(table.insert(), row | extra)
        self.gateways = list_gateways(connection)
        # What was accepted before a gateway was revoked or retired still counts.
        connection.execute(tables.gateways.update().values(revoked_ms=None, retired_ms=None))
        self._history = GatewayTimeline(
            ((one.changed_ms, one.kind, one.later) for one in changes), self.gateways
        )
        rules = RULES.validate_json(bundle.read(layout.VOIDING_RULES))
        set_fact(connection, "voiding_rules", RULES.dump_json(rules).decode())
        self._take_logs()
        self.telematics = TelematicsReplay(connection, bundle)

    def arrivals(self) -> Iterator[Arrival]:
        """In the order that they were stored."""
        for batch in map(BatchLine.model_validate_json, self._bundle.lines(layout.BATCHES)):
            yield Arrival(self._history.arrival_ms(batch.id, batch.received_ms), batch)

    def take(self, arrivals: Iterable[Arrival]) -> None:
        public_keys = {gateway.id: gateway.public_key for gateway in self.gateways}
        timed = ((batch.gateway, arrived_ms, batch) for arrived_ms, batch in arrivals)
        for batches in self._history.in_turn(self.connection, timed):
            messages = (
                Message(one.gateway, one.message, len(one.message), one.received_ms) for one in batches
            )
            receipts = [
                receipt
                for group in open_in_groups(messages, public_keys)
                for receipt in accept_all(self.connection, group).receipts
            ]
            for batch, receipt in zip(batches, receipts, strict=True):
                self._note(batch, receipt)

    def account(self, machine: str, at: datetime) -> tuple[Account, list[DayUsage]]:
        """From what has been taken in so far, as of the day that `at` is at its site."""
        file = registry.load_file(self.connection, machine)
        days, recomputed = usage.load(self.connection, file)
        usage.save(self.connection, machine, recomputed)
        ledger = build_ledger(file, days, at.astimezone(ZoneInfo(file.site.timezone)).date())
        return build_account(file, ledger, registry.voiding_rules(self.connection)), days

    def accounts(self, at: datetime) -> list[Account]:
        """Of the bundle's machines, as far as its report counts them."""
        return [self.account(machine, at)[0].within(self.part) for machine in self._bundle.manifest.machines]

    @property
    def part(self) -> PlaceFilter | None:
        chosen = self._bundle.manifest.selection
        return (
            PlaceFilter(frozenset({chosen.site}))
            if chosen.site is not None and chosen.machine is None
            else None
        )

    def drop_logs(self) -> None:
        for machine in self._bundle.manifest.machines:
            for log in logs.of_machine(self.connection, machine):
                logs.remove(self.connection, log)

    def _note(self, batch: BatchLine, receipt: Receipt | None) -> None:
        self.batches += 1
        name = f"batch {batch.id} of gateway {batch.gateway}"
        if receipt is None:
            self._findings.add(FindingKind.BATCH, f"{name} does not hold: {self._why(batch)}", batch.gateway)
        elif receipt.put_off:
            self.notes.append(f"Some signed records were not taken from {name}: {receipt.put_off}.")
        elif receipt.refused:
            run, seq, why = receipt.refused[0]
            self.notes.append(
                f"{len(receipt.refused)} signed record(s) in {name} are refused and not counted, "
                f"such as run {run}, sequence {seq}: {why}."
            )

    def _why(self, batch: BatchLine) -> str:
        gateway = find_gateway(self.connection, batch.gateway)
        if gateway is None:
            return "the bundle has no key for it"
        try:
            Batch.unseal(gateway.id, batch.message, parse_public_key(gateway.public_key))
        except RejectedError as error:
            return str(error)
        return "intake sets it aside"

    def _take_logs(self) -> None:
        rows = self._rows(layout.LOGS, tables.logs, tables.logs.c.keys())
        known = {(log.machine, log.sha256): log for log in (logs.ImportedLog(**row) for row in rows)}
        lines = map(LogRecordLine.model_validate_json, self._bundle.lines(layout.LOG_RECORDS))
        for key, own in groupby(lines, lambda line: (line.machine, line.log)):
            if key in known:  # Any other shows as added.
                logs.put(
                    self.connection, known.pop(key), [Measurement.model_validate_json(x.body) for x in own]
                )
        for log in known.values():
            logs.put(self.connection, log, [])

    def _rows(self, name: str, table: Table, columns: list[str]) -> Iterator[dict[str, Any]]:
        for line in self._bundle.lines(name):
            row = _LATER_COLUMNS.get(table.name, {}) | json.loads(line)
            yield {column: _typed(table.c[column].type, row[column]) for column in columns}


def _typed(kind: object, value: Any) -> Any:
    if isinstance(kind, Date | tables.MomentText) and value is not None:
        return datetime.fromisoformat(value) if "T" in value else datetime.fromisoformat(value).date()
    return value
