"""Writes out what a report on some machines rests on: all of their history, whatever its months."""

import json
from collections.abc import Collection, Iterator
from hashlib import sha256
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import ColumnElement, Connection, Row, Select, Table, false, or_, select

from cleanhours.core.errors import ForbiddenError
from ingest.audit import layout
from ingest.audit.archive import BundleWriter
from ingest.audit.layout import BatchLine, ChangeLine, CountedLine, LogRecordLine
from ingest.audit.origins import OriginExporter
from ingest.audit.telematics import write_telematics
from ingest.emissions.devices import VoidingRule
from ingest.imports.history import hidden_changes
from ingest.programme import change_kinds, load_hooks
from ingest.store import registry, tables
from ingest.store.changes import Origin, former_changes
from ingest.store.tickets import tanks_seen

RULES = TypeAdapter(tuple[VoidingRule, ...])

_record, _placement, _change = tables.records.c, tables.placements.c, tables.changes.c


class SharedGatewayError(ForbiddenError):
    def __init__(self) -> None:
        super().__init__(
            "A gateway in this report has also been on a machine that you may not see, and its signed "
            "batches cannot be split. Ask an admin for the bundle."
        )


class HoursElsewhereError(ForbiddenError):
    def __init__(self, machine: str) -> None:
        super().__init__(
            f"The evidence for {machine} takes in its time at other sites, and cannot be split. "
            "Ask an admin to verify the bundle."
        )


class EvidenceExporter:
    """Raises ForbiddenError. `former` machines are an issued report's, and may have left the site."""

    def __init__(
        self,
        connection: Connection,
        machines: Collection[str],
        visible: registry.Visible,
        former: Collection[str] = (),
    ) -> None:
        self._connection, self._reported, self._visible = connection, set(machines), visible
        self._gateways = self._values(select(_placement.gateway).where(_placement.machine.in_(machines)))
        hosts = self._values(select(_placement.machine).where(_placement.gateway.in_(self._gateways)))
        self._machines = self._reported | hosts | set(former)
        for machine in sorted(() if visible is None else self._machines - visible):
            _require_all_within(connection, machine, visible)
        self._sites = {one.site for one in registry.list_machines(connection) if one.id in self._machines}
        self._sites |= self._values(
            select(tables.stays.c.site).where(tables.stays.c.machine.in_(self._machines))
        )
        self._tanks = self._sites & tanks_seen(connection, visible)
        self._visible_sites = self._sites | {
            one.site for one in registry.select_machines(connection, visible)
        }

    def write(self, bundle: BundleWriter) -> None:
        for table, columns in layout.REGISTRY.items():
            bundle.add_lines(layout.registry_file(table.name), self._rows(table, columns))
        origins = OriginExporter(self._connection)
        bundle.add_lines(layout.CHANGES, map(origins.line_of, self._changes()))
        origins.write(bundle)
        bundle.add(layout.VOIDING_RULES, RULES.dump_json(registry.voiding_rules(self._connection)))
        bundle.add_lines(layout.BATCHES, self._batches())
        bundle.add_lines(layout.LOGS, self._rows(tables.logs, tables.logs.c.keys()))
        bundle.add_lines(layout.LOG_RECORDS, self._log_records())
        bundle.add_lines(layout.COUNTED, self._counted())
        write_telematics(self._connection, bundle, self._reported, with_documents=self._visible is None)
        for name, content in layout.factor_tables().items():
            bundle.add(name, content)
        for part in load_hooks("bundle_parts"):
            part.write(self._connection, bundle, self._reported)

    def _values(self, query: Select[Any]) -> set[str]:
        return set(self._connection.scalars(query))

    def _rows(self, table: Table, columns: list[str]) -> Iterator[str]:
        column, wanted = {
            tables.sites: ("id", self._sites),
            tables.machines: ("id", self._machines),
            tables.gateways: ("id", self._gateways),
            tables.placements: ("gateway", self._gateways),
            tables.logs: ("machine", self._reported),
        }.get(table, ("machine", self._machines))
        which: ColumnElement[bool] = table.c[column].in_(wanted)
        if table is tables.fuel_tickets:
            which |= table.c.site.in_(self._tanks)
        elif table is tables.waivers:
            which &= table.c.site.in_(self._sites)
        query = select(*(table.c[name] for name in columns)).where(which)
        for row in self._connection.execute(query.order_by(*table.primary_key)):
            yield json.dumps(row._asdict(), default=lambda moment: moment.isoformat())

    def _changes(self) -> Iterator[ChangeLine]:
        # Users, tokens and alert targets belong to no machine, and so are never among these.
        which = _change.machine.in_(self._machines) | _change.kind.in_(("sites", "voiding_rules", "gateways"))
        which |= (_change.kind == tables.fuel_tickets.name) & _change.machine.is_(None)
        of_programmes = change_kinds()
        sites_of_kind = {tables.fuel_tickets.name: self._tanks, tables.waivers.name: self._sites}
        former = () if self._visible is None else former_changes(self._connection, self._machines)
        for row in self._connection.execute(select(tables.changes).where(which).order_by(_change.id)):
            if row.id in former:
                continue
            if row.kind == "sites" and (row.later or row.earlier)["id"] not in self._sites:
                continue
            if row.kind in of_programmes and row.machine not in self._reported:
                continue
            values = row._asdict()
            if row.kind in sites_of_kind:  # A correction may have taken it to another site, or from one.
                for side in ("earlier", "later"):
                    if values[side] and values[side]["site"] not in {None, *sites_of_kind[row.kind]}:
                        values[side] = None
                if values["earlier"] or values["later"]:
                    yield ChangeLine(**values)
                continue
            if row.kind == "gateways" and row.machine not in self._machines:
                if (row.later or row.earlier).get("name") not in self._gateways:
                    continue
                values["machine"] = "another machine"  # A placement that was withdrawn.
            if self._visible is not None and row.machine is None:  # As on the pages, these are for admins.
                values |= dict.fromkeys(("actor", "earlier", "later", *Origin._fields))
            elif self._visible is not None:
                values |= {side: self._masked(values[side]) for side in ("earlier", "later")}
            yield ChangeLine(**values)

    def _masked(self, value: dict[str, Any] | None) -> dict[str, Any] | None:
        if value is None:
            return None
        known = {"site": self._visible_sites, "machine": self._machines.union(self._visible or ())}
        hidden = (name for name, names in known.items() if name in value and value[name] not in names)
        return value | {name: f"another {name}" for name in hidden}

    def _batches(self) -> Iterator[str]:
        batch = tables.batches.c
        query = select(batch.id, batch.gateway, batch.received_ms, batch.message)
        for row in self._connection.execute(
            query.where(batch.gateway.in_(self._gateways)).order_by(batch.id)
        ):
            yield BatchLine(**row._asdict()).model_dump_json()

    def _log_records(self) -> Iterator[str]:
        query = select(_record.machine, _record.origin, _record.body).where(
            _record.machine.in_(self._reported), _record.origin.startswith("log:")
        )
        for row in self._connection.execute(query.order_by(_record.machine, _record.origin, _record.seq)):
            line = LogRecordLine(machine=row.machine, log=row.origin.removeprefix("log:"), body=row.body)
            yield line.model_dump_json()

    def _counted(self) -> Iterator[str]:
        which = _record.machine.in_(self._reported) | _record.origin.in_(self._gateways)
        query = select(tables.records).where(which).order_by(_record.origin, _record.run, _record.seq)
        return (counted(row).model_dump_json() for row in self._connection.execute(query))


def _require_all_within(connection: Connection, machine: str, visible: registry.Visible) -> None:
    """Of a machine that may be seen in part, nothing from another time may be on record or in the history."""
    listed = [one for one in registry.select_machines(connection, visible, in_part=True) if one.id == machine]
    if not listed:
        raise SharedGatewayError
    times = registry.times_of(connection, listed)
    within = (
        _record.start_ms.between(start_ms, end_ms - 1)
        for start_ms, end_ms in times[machine].clipped(0, 2**53)
    )
    elsewhere = select(_record.id).where(_record.machine == machine, ~or_(false(), *within)).limit(1)
    told = registry.load_file(connection, machine).telematics
    if not all(map(times[machine].shows, (*told.values, *told.sums))):
        raise HoursElsewhereError(machine)
    if hidden_changes(connection, times) or connection.scalar(elsewhere) is not None:
        raise HoursElsewhereError(machine)


def counted(row: Row[*tuple[Any, ...]]) -> CountedLine:
    """From a row of `records`."""
    return CountedLine(**row._asdict(), body_sha256=sha256(row.body.encode()).hexdigest())
