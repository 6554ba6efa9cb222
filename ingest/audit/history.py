"""Checks that the registry is what its own history leads to. Neither is signed by a gateway."""

import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

from sqlalchemy import Connection, select

from ingest.audit import layout
from ingest.audit.evidence import RULES
from ingest.audit.findings import FindingKind, Findings
from ingest.audit.layout import ChangeLine
from ingest.domain.placement import FROM_THE_START_MS
from ingest.emissions.devices import default_voiding_rules
from ingest.store import registry, tables
from ingest.store.gateways import Gateway, placements_of
from ingest.store.lifecycle import utc_text

_THE_START = "the start"


def check_history(
    connection: Connection,
    changes: Sequence[ChangeLine],
    gateways: Sequence[Gateway],
    machines: Sequence[str],
    findings: Findings,
) -> None:
    withheld = {change.kind for change in changes if change.actor is None} & {"sites", "voiding_rules"}
    rows: dict[str, list[dict[str, Any]]] = {
        table.name: [row._asdict() for row in connection.execute(select(table))]
        for table in (tables.sites, *layout.ENTRY_TABLES)
    }
    rows["machines"] = [asdict(machine) for machine in registry.load_machines(connection).values()]
    for kind in sorted(rows.keys() - withheld):
        logged: Counter[str] = Counter()
        for change in (change for change in changes if change.kind == kind):
            logged.subtract(_texts([change.earlier]))
            logged.update(_texts([change.later]))
        stored = Counter(_texts(rows[kind]))
        for text in stored - logged:
            findings.add(
                FindingKind.REGISTRY, f"{kind} has an entry that the history does not lead to: {text}"
            )
        for text in +logged - stored:
            findings.add(FindingKind.REGISTRY, f"{kind} lacks an entry that the history leads to: {text}")
    if "voiding_rules" not in withheld:
        tried = [
            change.later["rules"] for change in changes if change.kind == "voiding_rules" and change.later
        ]
        rules = RULES.validate_python(tried[-1]) if tried else default_voiding_rules()
        if rules != registry.voiding_rules(connection):
            findings.add(FindingKind.REGISTRY, "the voiding rules are not those that the history leads to")
    _check_gateways(connection, changes, gateways, machines, findings)


def _check_gateways(
    connection: Connection,
    changes: Sequence[ChangeLine],
    gateways: Sequence[Gateway],
    machines: Sequence[str],
    findings: Findings,
) -> None:
    keys: dict[str, str] = {}
    logged: Counter[tuple[str, str, str]] = Counter()
    for change in (change for change in changes if change.kind == "gateways"):
        for value, count in ((change.earlier or {}, -1), (change.later or {}, 1)):
            if "key" in value:
                keys[value["name"]] = value["key"]
            if "key" in value or "placed_from" in value:
                logged[value["name"], change.machine or "", value.get("placed_from", _THE_START)] += count
    stored = Counter(
        (gateway.id, machine, _THE_START if from_ms == FROM_THE_START_MS else utc_text(from_ms))
        for gateway in gateways
        for from_ms, machine in placements_of(connection, gateway.id)
    )
    included = {gateway.id for gateway in gateways}
    for name, machine, since in (+logged - stored) + (stored - logged):
        if name in included or machine in machines:
            text = f"placements and history disagree on whether gateway {name} was on {machine} from {since}"
            findings.add(FindingKind.REGISTRY, text, name)
    for gateway in gateways:
        if keys.get(gateway.id) != gateway.public_key:
            text = f"gateway {gateway.id} has another key than the history gives it"
            findings.add(FindingKind.REGISTRY, text, gateway.id)


def _texts(entries: Iterable[dict[str, Any] | None]) -> list[str]:
    """One spelling for a stored entry and a logged one."""

    def given(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        return {
            name: value
            for name, value in sorted(pairs)
            if value is not None and (name, value) != ("ordinal", 0)
        }

    texts = (json.dumps(entry, default=str) for entry in entries if entry is not None)
    return [json.dumps(json.loads(text, parse_int=float, object_pairs_hook=given)) for text in texts]
