"""Sends alerts through apprise. A message waits in SQL until its target has taken it."""

import hashlib
import json
import logging
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, func, select

from cleanhours.core.console import printable
from cleanhours.core.errors import UserError
from ingest.store import tables
from ingest.store.changes import log_changes
from ingest.store.database import Database, get_fact, set_fact
from ingest.store.places import list_contractors
from ingest.store.registry import UnknownNameError

MAX_TARGETS = 100
FIRST_RETRY_MS = 60_000
LONGEST_RETRY_MS = 3_600_000

_TARGETS_FACT = "notification_targets"
_CONTRACTORS_FACT = "notification_contractors"  # Of the targets that are limited to one.
_queue = tables.notifications


@dataclass(frozen=True)
class Target:
    id: str
    address: str  # With its secrets masked.
    waiting: int
    problem: str | None
    contractor: str | None = None  # It gets only the alerts of machines while they are this one's.


def list_targets(connection: Connection) -> list[Target]:
    unsent = connection.execute(
        select(_queue.c.target, _queue.c.problem).where(_queue.c.sent_ms.is_(None))
    ).all()
    contractors = _contractors(connection)
    return [
        Target(
            target,
            _masked(url),
            waiting=sum(row.target == target for row in unsent),
            problem=next((row.problem for row in unsent if row.target == target and row.problem), None),
            contractor=contractors.get(target),
        )
        for target, url in _urls(connection).items()
    ]


def add_target(connection: Connection, url: str, now_ms: int, contractor: str | None = None) -> None:
    """Also queues a first message, which shows whether the address works."""
    url, urls = url.strip(), _urls(connection)
    address = _masked(url)
    if contractor is not None and contractor not in (known := list_contractors(connection)):
        raise UnknownNameError("contractor", contractor, known)
    target = hashlib.sha256("\n".join(filter(None, (url, contractor))).encode()).hexdigest()[:16]
    if target in urls:
        return
    if len(urls) >= MAX_TARGETS:
        raise UserError(f"There can be {MAX_TARGETS} addresses at most. Remove one first.")
    set_fact(connection, _TARGETS_FACT, json.dumps(urls | {target: url}))
    if contractor:
        set_fact(connection, _CONTRACTORS_FACT, json.dumps(_contractors(connection) | {target: contractor}))
    log_changes(connection, "notification_targets", [(None, None, _logged(address, contractor))])
    whose = f" for the machines of {contractor}" if contractor else ""
    _queue_one(connection, target, "cleanhours", f"Alerts{whose} will be sent to this address.", now_ms)


def remove_target(connection: Connection, target: str) -> bool:
    urls = _urls(connection)
    if target not in urls:
        return False
    contractors = _contractors(connection)
    earlier = _logged(_masked(urls.pop(target)), contractors.pop(target, None))
    log_changes(connection, "notification_targets", [(None, earlier, None)])
    set_fact(connection, _CONTRACTORS_FACT, json.dumps(contractors))
    set_fact(connection, _TARGETS_FACT, json.dumps(urls))
    connection.execute(_queue.delete().where(_queue.c.target == target, _queue.c.sent_ms.is_(None)))
    return True


def queue_notifications(
    connection: Connection, title: str, body: str, now_ms: int, contractor: str | None = None
) -> None:
    """To that contractor's targets alone, or else to those that get everything."""
    contractors = _contractors(connection)
    for target in _urls(connection):
        if contractors.get(target) == contractor:
            _queue_one(connection, target, title, body, now_ms)


def has_contractor_targets(connection: Connection) -> bool:
    return bool(_contractors(connection))


def deliver_next(database: Database, now_ms: int) -> bool:
    """Tries each target's oldest message, so that they arrive in order. Returns whether any was taken.

    The next attempt is booked before this one is made. So no two processes send one message at once,
    and one whose sending could not be noted comes again only after that wait.
    """
    with database.read() as connection:
        urls = _urls(connection)
        firsts = select(func.min(_queue.c.id)).where(_queue.c.sent_ms.is_(None)).group_by(_queue.c.target)
        oldest = connection.execute(select(_queue).where(_queue.c.id.in_(firsts))).all()
    any_sent = False
    for row in oldest:
        if row.target not in urls or row.next_attempt_ms > now_ms:
            continue
        update = _queue.update().where(_queue.c.id == row.id, _queue.c.sent_ms.is_(None))
        wait_ms = min(max(FIRST_RETRY_MS, now_ms - row.created_ms), LONGEST_RETRY_MS)
        booking = update.where(_queue.c.next_attempt_ms == row.next_attempt_ms)
        with database.write() as connection:
            if not connection.execute(booking.values(next_attempt_ms=now_ms + wait_ms)).rowcount:
                continue
        outcome: dict[str, object] = {"problem": "It did not take the last message."}
        if _send(urls[row.target], row.title, row.body):
            outcome, any_sent = {"sent_ms": now_ms, "problem": None}, True
        with database.write() as connection:
            connection.execute(update.values(outcome))
    return any_sent


def _queue_one(connection: Connection, target: str, title: str, body: str, now_ms: int) -> None:
    message = {"target": target, "title": printable(title), "body": body}  # A title may become a mail header.
    connection.execute(_queue.insert().values(created_ms=now_ms, next_attempt_ms=now_ms, **message))


def _urls(connection: Connection) -> dict[str, str]:
    urls: dict[str, str] = json.loads(get_fact(connection, _TARGETS_FACT) or "{}")
    return urls


def _contractors(connection: Connection) -> dict[str, str]:
    contractors: dict[str, str] = json.loads(get_fact(connection, _CONTRACTORS_FACT) or "{}")
    return contractors


def _logged(address: str, contractor: str | None) -> dict[str, str]:
    return {"address": address} | ({"contractor": contractor} if contractor else {})


def _masked(url: str) -> str:
    from apprise import Apprise  # Slow to import, and many servers have no target.

    logging.getLogger("apprise").setLevel(logging.CRITICAL)  # It would log the address, secrets and all.
    try:
        service: Any = Apprise.instantiate(url) if url.isprintable() else None
        address = service.url(privacy=True) if service else None
    except Exception:  # Each of its hundred parsers has its own way to fail.
        address = None
    if address is None:
        raise UserError(
            "That is not an apprise address. Write one such as mailtos://USER:PASSWORD@example.org."
        )
    # A webhook's secret is often its path, which apprise leaves in the clear.
    scheme, _, rest = str(address).partition("://")
    return f"{scheme}://{rest.partition('?')[0].partition('/')[0]}"


def _send(url: str, title: str, body: str) -> bool:
    from apprise import Apprise, NotifyFormat

    logging.getLogger("apprise").setLevel(logging.CRITICAL)
    service = Apprise()
    return bool(service.add(url) and service.notify(body, title, body_format=NotifyFormat.TEXT))
