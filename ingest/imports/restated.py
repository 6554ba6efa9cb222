"""Finds the issued reports whose figures a change to one machine alters."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from math import isclose

from sqlalchemy import Connection, Row, select

from cleanhours.core.time import now_ms
from ingest.emissions.account import build_account
from ingest.hours.calendar import SiteCalendar
from ingest.hours.ledger import build_ledger
from ingest.store import registry, tables, usage

_issued = tables.issued_reports.c

_Figures = dict[tuple[int, str, str], float]  # By the report's id, the month and the figure.


@contextmanager
def finding_restated(connection: Connection, machine: str, numbers: list[int]) -> Iterator[None]:
    """Around the change. It adds their ids to `numbers`."""
    query = select(_issued.id, _issued.site, _issued.options)
    issued = list(connection.execute(query.where(_issued.site.is_not(None) | (_issued.machine == machine))))
    before = _figures(connection, machine, issued)
    yield
    after = _figures(connection, machine, issued)
    changed = (key for key in before | after if not isclose(before[key], after[key], abs_tol=1e-12))
    numbers += sorted({number for number, _, _ in changed})


def _figures(connection: Connection, machine: str, issued: list[Row[int, str | None, str]]) -> _Figures:
    figures: _Figures = defaultdict(float)
    if not issued:
        return figures
    file = registry.load_file(connection, machine)
    ledger = build_ledger(file, usage.load(connection, file)[0], SiteCalendar(file.site).day_of(now_ms()))
    spans = [(row.id, row.site, json.loads(row.options)) for row in issued]
    for line in build_account(file, ledger, registry.voiding_rules(connection)).lines:
        values = {"hours": line.hours, **line.kilograms()[1]}
        for number, site, months in spans:
            if site in (None, line.place.site) and months["first"] <= line.month <= months["last"]:
                for name, value in values.items():
                    figures[number, line.month, name] += value or 0
    return figures
