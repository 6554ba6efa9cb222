"""Checks of the files, of the records that the server counts, and of their sequence."""

from collections import defaultdict
from hashlib import sha256

from sqlalchemy import Connection, bindparam, func, select

from cleanhours.core.time import to_datetime
from cleanhours.protocol.record import Record
from ingest.audit import layout
from ingest.audit.archive import Bundle
from ingest.audit.earlier_formats import LATER_TABLES
from ingest.audit.evidence import counted
from ingest.audit.findings import FindingKind, Findings
from ingest.audit.layout import CountedLine
from ingest.store import tables

_record = tables.records.c
_IN_ORDER = (_record.origin, _record.run, _record.seq)
_ADDED = FindingKind.ADDED, "the server counts it, but no signed batch holds it"
_HOLE = "no signed batch holds it; it may be backlog that has not come yet, or have been removed"


def check_files(bundle: Bundle, server_key: str | None, findings: Findings) -> None:
    manifest = bundle.manifest
    if not bundle.is_signed_by(server_key or manifest.server_key):
        findings.add(
            FindingKind.MANIFEST, f"it is not signed by the key {'given' if server_key else 'that it names'}"
        )
    elif server_key not in (None, manifest.server_key):
        findings.add(FindingKind.MANIFEST, "it names another key than the one given")
    to_be_listed = (
        bundle.names
        - bundle.attachments
        - bundle.entry_files
        - bundle.makers_files
        - {layout.MANIFEST, layout.SIGNATURE}
    )
    for name in sorted(to_be_listed | manifest.files.keys()):
        if name not in manifest.files:
            findings.add(FindingKind.FILE, f"{name} is not in the manifest")
        elif name not in bundle.names:
            findings.add(FindingKind.FILE, f"{name} is missing")
        elif bundle.digest(name) != manifest.files[name]:
            findings.add(FindingKind.FILE, f"{name} has changed since the manifest was signed")
    ours = layout.factor_tables()
    if manifest.format < layout.FORMAT:
        ours = {name: table for name, table in ours.items() if name not in LATER_TABLES}
    for name in sorted({name for name in bundle.names if name.startswith(layout.FACTORS)} | ours.keys()):
        if (
            name not in bundle.names
            or name not in ours
            or bundle.digest(name) != sha256(ours[name]).hexdigest()
        ):
            findings.add(FindingKind.FACTORS, f"{name} is not as in this release, whose tables were used")


def check_counted(connection: Connection, bundle: Bundle, findings: Findings) -> None:
    """Compares the server's list of records with those that the batches give."""
    find = select(tables.records).where(*(column == bindparam(column.name) for column in _IN_ORDER))
    is_listed = bytearray((connection.scalar(select(func.max(_record.id))) or 0) + 1)  # By row.
    for line in bundle.lines(layout.COUNTED):
        stated = CountedLine.model_validate_json(line)
        row = connection.execute(
            find, {"origin": stated.origin, "run": stated.run, "seq": stated.seq}
        ).first()
        if row is not None:
            is_listed[row.id] = True
        found = _ADDED if row is None else _compare(stated, counted(row))
        if found:
            findings.add_records(*found, stated.origin, stated.run, stated.seq, stated.seq)
    for number, origin, run, seq in connection.execute(select(_record.id, *_IN_ORDER).order_by(*_IN_ORDER)):
        if not is_listed[number]:
            text = "a batch holds it, but the server does not count it"
            findings.add_records(FindingKind.REMOVED, text, origin, run, seq, seq)


def _compare(stated: CountedLine, true: CountedLine) -> tuple[FindingKind, str] | None:
    if stated.body_sha256 != true.body_sha256:
        return FindingKind.CHANGED, "the server's copy is not what was signed"
    if stated.start_ms != true.start_ms:
        shift_s = (stated.start_ms - true.start_ms) / 1000
        text = f"the server dates it {abs(shift_s):,.10g} s too {'late' if shift_s > 0 else 'early'}"
        return FindingKind.MOVED, text
    if stated.machine != true.machine:
        text = f"the server counts it for {stated.machine}, but the gateway was on {true.machine}"
        return FindingKind.MOVED, text
    if stated.date_is_sure != true.date_is_sure:
        text = f"the server takes its date as {'sure' if stated.date_is_sure else 'unsure'}"
        return FindingKind.CHANGED, text
    return None


def check_sequence(connection: Connection, gateway: str, findings: Findings) -> list[str]:
    """Each run counts from 0 and names the last record before it. Returns notes on what proves nothing."""
    own = _record.origin == gateway
    next_seq: dict[str, int] = defaultdict(int)
    for run, seq in connection.execute(select(_record.run, _record.seq).where(own).order_by(*_IN_ORDER)):
        if seq > next_seq[run]:
            findings.add_records(FindingKind.HOLE, _HOLE, gateway, run, next_seq[run], seq - 1)
        next_seq[run] = seq + 1
    notes, starts, followed = [], [], set()
    query = select(_record.start_ms, _record.body).where(own, _record.seq == 0).order_by(_record.start_ms)
    for start_ms, body in connection.execute(query):
        first = Record.model_validate_json(body)
        if first.previous is None:
            starts.append(f"run {first.run} on {time_name(start_ms)}")
            continue
        run, seq = first.previous
        if seq >= next_seq[run]:
            findings.add_records(FindingKind.HOLE, _HOLE, gateway, run, next_seq[run], seq)
        elif seq + 1 < next_seq[run] or run in followed:
            notes.append(
                f"Gateway {gateway}: run {first.run} branches off run {run} at sequence {seq}, "
                "as after a card was cloned or restored."
            )
        followed.add(run)
    return notes + [
        f"Gateway {gateway}: {start} names no run before it, as after a new card. "
        "Records cut off before it would not show."
        for start in starts[1:]
    ]


def time_name(time_ms: int) -> str:
    return f"{to_datetime(time_ms):%Y-%m-%d %H:%M} UTC"
