"""Imports the table of the faults that void credit."""

from sqlalchemy import Connection

from ingest.emissions.devices import VoidingRule, parse_voiding_rule
from ingest.imports.stored import Edit
from ingest.sources.outcome import ImportOutcome, problem
from ingest.sources.spreadsheets import Problem, Sheet, SheetRow
from ingest.store import registry

_SOUND_CELLS = {"spn": "1", "fmi": "", "device": "DPF", "credit_lost": "all"}


def import_voiding_faults(connection: Connection, sheet: Sheet, edit: Edit | None = None) -> ImportOutcome:
    """A file is the whole table."""
    earlier, outcome = registry.voiding_rules(connection), ImportOutcome()
    is_correction = edit is not None and edit.earlier is not None
    rules = [] if edit is None else [rule for rule in earlier if rule != edit.earlier]
    given: dict[VoidingRule, SheetRow] = {}
    for row in sheet.rows:
        if row.ok and (rule := _rule(sheet, row)):
            given.setdefault(rule, row)
    for rule, row in given.items():
        outcome.count(row, rule, "unchanged" if rule in earlier else "replaced" if is_correction else "added")
    rules += given
    if not sheet.rows:
        sheet.errors.append(Problem(None, None, None, "it has no rows, so no fault would ever void a credit"))
    if not sheet.errors and set(rules) != set(earlier):
        registry.put_voiding_rules(connection, tuple(dict.fromkeys(rules)))
    if not sheet.errors:
        outcome.warnings += (
            f"SPN {r.spn} no longer voids credit as it did." for r in earlier if r not in rules
        )
    return outcome


def _rule(sheet: Sheet, row: SheetRow) -> VoidingRule | None:
    cells = {name: row.values.get(name, "") for name in _SOUND_CELLS}
    for name, text in cells.items():  # One at a time, to tell which is at fault.
        try:
            parse_voiding_rule(*(_SOUND_CELLS | {name: text}).values())
        except ValueError as error:
            sheet.errors.append(problem(row, name, str(error)))
            row.ok = False
    return parse_voiding_rule(*cells.values()) if row.ok else None
