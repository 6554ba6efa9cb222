from itertools import permutations

import pytest

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms
from ingest.domain.placement import Placement, machine_at
from ingest.imports.withdraw import withdraw_machine
from ingest.reports.service import ReportService
from ingest.store import tables
from ingest.store.lifecycle import move_gateway, withdraw_move
from tests.e2e.lifecycle.conftest import OTHER, add_other, do, minutes
from tests.support.sender import DAY_MS, MACHINE, MARCH_MS, MINUTE_MS, record


def minute(number):
    return MARCH_MS + number * MINUTE_MS


@pytest.mark.parametrize(("time_ms", "machine"), [(-5, "a"), (9, "a"), (10, "b"), (19, "b"), (20, "c")])
def test_a_placement_holds_from_its_instant_until_the_next(time_ms, machine):
    assert machine_at([Placement(20, "c"), Placement(0, "a"), Placement(10, "b")], time_ms) == machine


@pytest.mark.parametrize("order", list(permutations(("unanchored", "anchored", "move"))), ids="-".join)
def test_the_order_of_records_anchor_and_move_changes_nothing(new_sender, order):
    with new_sender() as sender:
        add_other(sender)
        books = ReportService(sender.database)
        steps = {  # With no anchor yet, these are placed two months later.
            "unanchored": lambda: sender.send(*(record(seq, anchor_ms=None) for seq in range(5))),
            "anchored": lambda: sender.send(*(record(seq) for seq in range(5, 10))),
            "move": lambda: do(sender, move_gateway, OTHER, minute(3)),
        }
        for step in order:
            steps[step]()
            found = minutes(sender, books)  # Fills the caches that the next step must clear.
        assert found == {MACHINE: 3, OTHER: 7}


def test_a_wrong_move_is_corrected_and_the_series_and_the_log_follow(sender):
    books = ReportService(sender.database)
    sender.send(*(record(seq) for seq in range(10)))
    with sender.database.write() as connection:
        connection.execute(tables.records.update().values(in_series=True))
    assert do(sender, move_gateway, OTHER, minute(8)) == 2
    assert minutes(sender, books) == {MACHINE: 8, OTHER: 2}
    assert [row.seq for row in sender.rows(tables.records) if not row.in_series] == [8, 9]
    assert [row[1:] for row in sender.rows(tables.series_erasures)] == [(MACHINE, minute(8), minute(9))]

    assert do(sender, withdraw_move, minute(8)) == 2
    assert minutes(sender, books) == {MACHINE: 10}
    assert do(sender, move_gateway, OTHER, 0) == 10
    assert minutes(sender, books) == {OTHER: 10}
    logged = [(row.machine, bool(row.later)) for row in sender.rows(tables.changes) if row.actor == "ada"]
    assert logged == [(OTHER, True), (OTHER, False), (MACHINE, False), (OTHER, True)]


def test_a_backlog_goes_to_the_old_machine_and_its_receipt_names_the_new(sender):
    assert sender.send(record(0)).moved_to is None
    do(sender, move_gateway, OTHER)
    assert sender.send(record(1)).moved_to == OTHER
    assert minutes(sender) == {MACHINE: 2}
    with sender.database.write() as connection, pytest.raises(UserError, match="has a gateway"):
        withdraw_machine(connection, MACHINE)


def test_a_move_cannot_be_entered_ahead(sender):
    with pytest.raises(UserError, match="future"):
        do(sender, move_gateway, OTHER, now_ms() + DAY_MS)
