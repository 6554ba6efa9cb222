"""The alert of a feed that has stopped. It belongs to no machine, and its subject is the feed's name."""

from sqlalchemy import Connection

from ingest.alerts.notify import queue_notifications
from ingest.alerts.store import AlertKind
from ingest.store import tables

_KIND = AlertKind.FEED_STOPPED
_alert = tables.alerts.c
_UPDATE_OPEN = tables.alerts.update().where(_alert.machine.is_(None), _alert.closed_ms.is_(None))


def open_feed_alert(connection: Connection, feed: str, text: str, now_ms: int) -> None:
    """One that is open already only gets the new text."""
    if not connection.execute(_UPDATE_OPEN.where(_alert.subject == feed).values(text=text)).rowcount:
        row = {"kind": _KIND.value, "subject": feed, "text": text, "opened_ms": now_ms}
        connection.execute(tables.alerts.insert(), row)
        queue_notifications(connection, f"{feed}: {_KIND.label}", text, now_ms)


def close_feed_alert(connection: Connection, feed: str, now_ms: int) -> None:
    closing = _UPDATE_OPEN.where(_alert.subject == feed).values(closed_ms=now_ms).returning(_alert.text)
    for text in connection.scalars(closing).all():
        title = f"{feed}: {_KIND.label} (closed)"
        queue_notifications(connection, title, f"This alert has closed. It said: {text}", now_ms)
