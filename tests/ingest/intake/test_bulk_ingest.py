"""Messages stored as a set are held to `accept`, which takes them one by one."""

import random
from contextlib import contextmanager
from datetime import date

import pytest
from sqlalchemy import event, select

from cleanhours.protocol.keys import PrivateKey, public_key_text
from cleanhours.protocol.messages import Batch
from ingest.domain.fleet import Engine, Machine, Site
from ingest.hours.dating import Run, date_runs
from ingest.intake import runs
from ingest.intake.accept import Message, accept
from ingest.intake.bulk_decode import DecodedBatch, open_in_groups
from ingest.intake.bulk_ingest import accept_all
from ingest.store import gateways, registry, tables
from ingest.store import runs as stored_runs
from tests.support.sender import (
    DAY_MS,
    GATEWAY,
    HOUR_MS,
    MACHINE,
    MARCH_MS,
    MINUTE_MS,
    RECEIVED_MS,
    boot_records,
    hex_id,
    record,
)

MOVER, OTHER_MACHINE = "gate-2", "Pump\0 2"
MOVER_KEY = PrivateKey.generate()


def add_mover(connection):
    """It goes to the other machine in the third minute of its second boot."""
    registry.put_site(connection, Site("Farm", "America/Los_Angeles"))
    registry.put_machine(connection, Machine(OTHER_MACHINE, "Farm", Engine(method="in-use", pm_g_h=1)))
    gateways.register_gateway(connection, MOVER, MACHINE, public_key_text(MOVER_KEY))
    connection.execute(tables.gateways.update().values(registered_ms=MARCH_MS - DAY_MS))
    move = {"gateway": MOVER, "from_ms": MARCH_MS + 2 * DAY_MS, "machine": OTHER_MACHINE}
    connection.execute(tables.placements.insert().values(move))


def message(gateway, key, own, version=2, received_ms=RECEIVED_MS):
    texts = [each if isinstance(each, str) else each.to_json() for each in own]
    payload = Batch.seal(gateway, hex_id(len(texts)), texts, key, version)
    return Message(gateway, payload, len(payload), received_ms)


def mixed_messages(rng, key):
    """Boots across midnight, some with no anchor, sent in pieces, in any order, again, and with faults."""
    messages = []
    for gateway, own_key in ((GATEWAY, key), (MOVER, MOVER_KEY)):
        made = []
        for boot in range(1, 6):
            anchor_ms = MARCH_MS + boot * DAY_MS - 2 * MINUTE_MS
            unanchored = rng.choice([0, 0, 0, 1, 4])
            for each in boot_records(boot, anchor_ms, count=4):
                values = dict(rng.sample([("b", 1.5), ("a", 0.0)], rng.choice([1, 2, 2])))
                own_ms = None if each.seq < unanchored else anchor_ms + rng.randrange(3)
                made.append(each.model_copy(update={"anchor_ms": own_ms, "values": values}))
        for _ in range(14):
            first = rng.randrange(len(made))
            own = rng.choice([made[first : first + 1], made[first : first + 5], rng.choices(made, k=3)])
            faults = [made[first].model_copy(update={"fuel_l": 0.5}), record(9, anchor_ms=10**13), "null"]
            own += rng.sample(faults, 1) if rng.random() < 0.15 else []
            signer = own_key if rng.random() < 0.95 else PrivateKey.generate()
            messages.append(message(gateway, signer, own, rng.choice([1, 2, 2]), RECEIVED_MS + len(messages)))
    rng.shuffle(messages)
    return messages


def take_together(connection, messages):
    groups = open_in_groups(messages, gateways.public_keys(connection))
    return [receipt for group in groups for receipt in accept_all(connection, group).receipts]


def state(connection, receipts):
    def rows(*columns):
        return sorted(map(tuple, connection.execute(select(*columns))), key=repr)

    kept, batch = (
        [one for one in tables.records.c if one.name not in ("id", "batch", "in_series")],
        tables.batches.c,
    )
    records_with_evidence = select(*kept, batch.message).where(batch.id == tables.records.c.batch)
    return {
        "receipts": [receipt and receipt.model_dump(exclude={"time_ms"}) for receipt in receipts],
        "records": sorted(map(tuple, connection.execute(records_with_evidence))),
        "batches": connection.execute(select(batch.message).order_by(batch.gateway, batch.id)).all(),
        "runs": rows(tables.runs),
        "gateways": rows(tables.gateways),
        "added": rows(tables.machines.c.id, tables.machines.c.records_added),
        "set aside": rows(tables.set_aside_counts),
    }


@contextmanager
def undone(connection):
    connection.exec_driver_sql("SAVEPOINT trial")
    yield
    connection.exec_driver_sql("ROLLBACK TO SAVEPOINT trial")


def test_a_set_leaves_what_its_messages_would_one_by_one(sender):
    with sender.database.write() as connection:
        add_mover(connection)
        for seed in range(4):
            messages = mixed_messages(random.Random(seed), sender.key)
            with undone(connection):
                expected = state(connection, [accept(connection, each) for each in messages])
            with undone(connection):
                receipts = take_together(connection, messages[:9]) + take_together(connection, messages[9:])
                assert state(connection, receipts) == expected
                assert connection.execute(select(tables.series_queue)).first(), "none went in bulk"


def test_the_days_that_are_marked_are_the_sites_own_and_no_others(sender):
    noon_ms = MARCH_MS + 20 * HOUR_MS
    sent = [record(seq, anchor_ms=0, start_ms=noon_ms + days * DAY_MS) for seq, days in enumerate((3, 6))]
    sent.append(record(2, anchor_ms=0, start_ms=noon_ms + 3 * DAY_MS + 12 * HOUR_MS - MINUTE_MS))
    with sender.database.write() as connection:
        add_mover(connection)
        take_together(connection, [message(MOVER, MOVER_KEY, sent)])
    marked = [(row.machine, row.day) for row in sender.rows(tables.usage_days)]
    assert marked == [(OTHER_MACHINE, date(2024, 3, day)) for day in (7, 8, 10)]


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"revoked_ms": MARCH_MS}, "revoked"),
        ({"retired_ms": MARCH_MS}, "retired"),
        ({"public_key": public_key_text(MOVER_KEY)}, "bad_signature"),
    ],
    ids=["revoked", "retired", "another key"],
)
def test_what_changes_after_a_message_was_opened_still_holds(sender, change, reason):
    (group,) = open_in_groups(
        [message(GATEWAY, sender.key, [record(0)])], {GATEWAY: public_key_text(sender.key)}
    )
    assert isinstance(group[0], DecodedBatch)
    with sender.database.write() as connection:
        connection.execute(tables.gateways.update().values(change))
        accept_all(connection, group)
    assert (sender.rows(tables.records), sender.rows(tables.set_aside_counts)) == ([], [(reason, 1)])


def test_an_impossible_record_in_a_packed_batch_is_refused_and_its_neighbours_are_not(sender, monkeypatch):
    impossible = record(1).model_copy(update={"running_ms": 2 * MINUTE_MS})
    with monkeypatch.context() as patch:  # So that it is packed, and not sent as JSON.
        patch.setattr(type(impossible), "model_validate_json", lambda _text: impossible)
        bad = message(GATEWAY, sender.key, [impossible])
    good = [message(GATEWAY, sender.key, [record(seq)]) for seq in (0, 2)]
    with sender.database.write() as connection:
        receipts = take_together(connection, [good[0], bad, good[1]])
    assert (bad.payload[0], [len(receipt.refused) for receipt in receipts]) == (2, [0, 1, 0])
    assert [row.seq for row in sender.rows(tables.records)] == [0, 2]


def test_the_number_of_statements_does_not_grow_with_the_messages(sender):
    statements = []
    with sender.database.write() as connection:
        take_together(connection, [message(GATEWAY, sender.key, [record(0)])])
        event.listen(connection, "before_cursor_execute", lambda *_: statements.append(None))
        take_together(connection, [message(GATEWAY, sender.key, [record(1)])])
        for_one = len(statements)
        take_together(connection, [message(GATEWAY, sender.key, [record(2 + seq)]) for seq in range(64)])
    assert len(statements) == 2 * for_one


def test_dating_by_neighbours_gives_the_dates_of_the_whole_history(sender):
    """Boots of one or two runs, on cards that are cloned and flashed anew, arrive in any order."""
    with sender.database.write() as connection:
        for seed in range(12):
            rng, parts, names = random.Random(seed), [], [None]
            for day in range(14):
                boot, anchor_ms = rng.randbytes(8).hex(), MARCH_MS + day * DAY_MS
                previous = names[-1] if rng.random() < 0.8 else rng.choice(names)
                for start_ms in range(0, rng.choice([1, 1, 2]) * HOUR_MS, HOUR_MS):
                    names.append(name := rng.randbytes(8).hex())
                    anchor = (anchor_ms, start_ms) if rng.random() < seed % 4 / 4 else (None, None)
                    times_ms = (start_ms, start_ms + HOUR_MS, rng.choice([0, anchor_ms]))
                    parts.append(Run(name, boot, previous, *times_ms, *anchor, RECEIVED_MS))
                    previous = name
            rng.shuffle(parts)
            with undone(connection):
                for count, part in enumerate(parts, 1):
                    runs.extend(connection, {GATEWAY: MARCH_MS}, [(GATEWAY, part)])
                    stored = stored_runs.of_gateways(connection, [GATEWAY]).values()
                    dates = {one.run.run: (one.offset_ms, one.dating) for one in stored}
                    assert dates == date_runs(parts[:count], MARCH_MS)


def test_a_fault_of_the_bulk_path_is_logged_and_loses_no_record(sender, monkeypatch):
    faults = []
    monkeypatch.setattr("ingest.intake.bulk_decode.log_fault", faults.append)
    monkeypatch.setattr("ingest.intake.bulk_decode.RecordSerialiser", None)
    good, forged = (message(GATEWAY, key, [record(0)]) for key in (sender.key, PrivateKey.generate()))
    with sender.database.write() as connection:
        receipt, none = take_together(connection, [good, forged])
    assert (list(receipt.stored_ids()), none) == ([record(0).id], None)
    assert [type(fault) for fault in faults] == [TypeError]
