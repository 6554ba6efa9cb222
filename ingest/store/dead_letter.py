"""Messages that were not accepted: each is counted, and kept with its reason."""

import hashlib
from dataclasses import dataclass

from sqlalchemy import Connection, and_, func, select

from cleanhours.protocol.envelope import Reason
from ingest.store import tables

# Anyone who reaches the broker can send these, so only so many and so much of them is kept.
KEPT_UNSIGNED = 1000
KEPT_UNSIGNED_BYTES = 16_384
# For each gateway and reason, so that one gateway's flood pushes out nothing of another's.
KEPT_SIGNED = 2000
KEPT_SIGNED_BYTES = 8 * 1024 * 1024

_kept, _counts = tables.set_aside, tables.set_aside_counts


@dataclass(frozen=True)
class DeadLetter:
    received_ms: int
    gateway: str  # As the topic claims.
    reason: Reason
    detail: str
    size_bytes: int
    signed: bool  # By that gateway's registered key.


def count(connection: Connection, reason: Reason, messages: int = 1) -> None:
    counted = _counts.update().where(_counts.c.reason == reason.value)
    if not connection.execute(counted.values(count=_counts.c["count"] + messages)).rowcount:
        connection.execute(_counts.insert().values(reason=reason.value, count=messages))


def add(connection: Connection, entry: DeadLetter, message: bytes) -> None:
    count(connection, entry.reason)
    reason = entry.reason.value
    digest = hashlib.sha256(f"{entry.gateway}\0{reason}\0".encode() + message).hexdigest()
    if connection.scalar(select(_kept.c.id).where(_kept.c.sha256 == digest)) is not None:
        return
    if entry.signed and not _make_room(connection, entry):
        return
    content = message if entry.signed else message[:KEPT_UNSIGNED_BYTES]
    connection.execute(
        _kept.insert().values(vars(entry) | {"reason": reason, "sha256": digest, "message": content})
    )
    if not entry.signed:
        surplus = select(_kept.c.id).where(~_kept.c.signed).order_by(_kept.c.id.desc()).offset(KEPT_UNSIGNED)
        connection.execute(_kept.delete().where(_kept.c.id.in_(surplus)))


def _make_room(connection: Connection, entry: DeadLetter) -> bool:
    """The oldest go, except from quarantine: whoever has the key must not be able to flush that."""
    alike = and_(_kept.c.signed, _kept.c.gateway == entry.gateway, _kept.c.reason == entry.reason.value)
    totals = select(func.count(), func.coalesce(func.sum(_kept.c.size_bytes), 0)).where(alike)
    kept, kept_bytes = connection.execute(totals).one()
    while kept and (kept >= KEPT_SIGNED or kept_bytes + entry.size_bytes > KEPT_SIGNED_BYTES):
        if entry.reason is Reason.REVOKED:
            return False
        oldest = select(_kept.c.id, _kept.c.size_bytes).where(alike).order_by(_kept.c.id).limit(1)
        number, size_bytes = connection.execute(oldest).one()
        connection.execute(_kept.delete().where(_kept.c.id == number))
        kept, kept_bytes = kept - 1, kept_bytes - size_bytes
    return True


def counts(connection: Connection) -> dict[Reason, int]:
    return {Reason(reason): count for reason, count in connection.execute(select(_counts))}


def latest(connection: Connection, limit: int, signed_by: str | None = None) -> list[DeadLetter]:
    columns = _kept.c["received_ms", "gateway", "reason", "detail", "size_bytes", "signed"]
    query = select(*columns).order_by(_kept.c.id.desc()).limit(limit)
    if signed_by is not None:
        query = query.where(_kept.c.signed, _kept.c.gateway == signed_by)
    rows = connection.execute(query)
    return [DeadLetter(ms, gateway, Reason(reason), *rest) for ms, gateway, reason, *rest in rows]
