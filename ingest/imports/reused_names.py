"""A new machine that is given the name of a withdrawn one."""

import json
from collections.abc import Mapping

from sqlalchemy import Connection, select

from ingest.domain.fleet import Machine
from ingest.sources.outcome import problem
from ingest.sources.spreadsheets import Sheet, SheetRow
from ingest.store import tables


def refuse_reported_names(
    connection: Connection, sheet: Sheet, new: Mapping[str, tuple[SheetRow, Machine]]
) -> None:
    """Issued reports go by name, so those of the old machine would open to the people of the new one."""
    change, issued = tables.changes.c, tables.issued_reports.c
    withdrawals = select(change.machine, change.earlier).where(
        change.kind == "machines", change.later.is_(None)
    )
    last_site = {name: was["site"] for name, was in connection.execute(withdrawals.order_by(change.id))}
    reused = {name for name, (_, machine) in new.items() if last_site.get(name, machine.site) != machine.site}
    if not reused:
        return
    for number, options in connection.execute(select(issued.id, issued.options)).all():
        for name in sorted(reused.intersection(json.loads(options)["machines"])):
            reused.remove(name)
            text = f"a withdrawn machine has this name in issued report {number}. Give another name"
            sheet.errors.append(problem(new[name][0], "id", text))
