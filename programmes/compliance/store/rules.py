"""Stores a site's rules, and logs each change to them."""

from functools import lru_cache

from sqlalchemy import Connection, select

from ingest.store.changes import log_changes
from programmes.compliance.domain.rules import RuleSet, parse_rules
from programmes.compliance.store.tables import site_rules

CHANGE_KIND = "rules"

_parsed = lru_cache(256)(parse_rules)


def rules_texts(connection: Connection) -> dict[str, str]:
    """By site."""
    return {row.site: row.text for row in connection.execute(select(site_rules))}


def load_rules(connection: Connection, site: str) -> RuleSet | None:
    text = connection.scalar(select(site_rules.c.text).where(site_rules.c.site == site))
    return None if text is None else _parsed(text)


def put_rules(connection: Connection, site: str, text: str | None) -> bool:
    """None takes them away. Returns whether that changed anything. Raises UserError if they are not valid."""
    earlier = rules_texts(connection).get(site)
    if text == earlier:
        return False
    before, after = (
        None if one is None else {"site": site, "name": _parsed(one).name, "text": one}
        for one in (earlier, text)
    )
    log_changes(connection, CHANGE_KIND, [(None, before, after)])
    connection.execute(site_rules.delete().where(site_rules.c.site == site))
    if text is not None:
        connection.execute(site_rules.insert().values(site=site, text=text))
    return True
