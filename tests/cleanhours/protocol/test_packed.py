"""Format 2 gives back what was sent, and judges records as the model does."""

import json
import math
import random
import struct
from dataclasses import fields

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from cleanhours.protocol.columns import Columns
from cleanhours.protocol.envelope import MAX_CONTENT_BYTES, Reason, RejectedError, seal_packed
from cleanhours.protocol.keys import PrivateKey
from cleanhours.protocol.layout import pack_batch
from cleanhours.protocol.messages import Batch, Receipt
from cleanhours.protocol.packing import Packer, Unpacker
from cleanhours.protocol.record import Record
from cleanhours.protocol.topics import TopicKind, topic
from tests.support.checked_batches import open_batch
from tests.support.sender import GATEWAY, MARCH_MS, hex_id, record
from tests.support.wire_samples import assorted_records, shift

KEY = PrivateKey.generate()
seeded = settings(derandomize=True, max_examples=60, deadline=None)


def sealed(records, version=2):
    return Batch.seal(GATEWAY, hex_id(1), [each.to_json() for each in records], KEY, version)


def opened(message):
    return open_batch(GATEWAY, message, KEY.public_key())


def signed(content, kind=TopicKind.RECORDS):
    return seal_packed(topic(GATEWAY, kind), [content], KEY)


def content_of(columns):
    return b"".join(pack_batch(hex_id(1), columns))


def content_with_line(count, line):
    packer, text = Packer(), json.dumps(line).encode()
    packer.raw(bytes(8))
    packer.integer(count)
    packer.integer(len(text))
    return bytes(packer.blocks[0]) + text


def test_there_is_a_column_for_each_field_of_a_record():
    assert {field.name for field in fields(Columns)} == set(Record.model_fields)


def test_a_column_is_laid_out_as_documented():
    packer = Packer()
    packer.floats([0.5, 26.5, 0.6, 0.5])
    # Zigzag doubles each: 5 tenths with 1 decimal; 2 wide; lowest 5; step 1. Then 260, 1, 0 by plane.
    assert packer.blocks == [bytes([2 * (5 * 8 + 1), 2 * 4, 2 * 5, 2 * 1, 4, 1, 0, 1, 0, 0])]


@seeded
@given(
    st.lists(st.integers(0, 2**64 - 1) | st.integers(0, 3)),
    st.lists(st.floats(allow_nan=False)) | st.lists(st.integers(-(10**9), 10**9).map(lambda n: n / 1000)),
)
def test_numbers_come_back_bit_for_bit(integers, floats):
    packer = Packer()
    packer.integers(integers)
    packer.floats(floats)
    source, layout = Unpacker(b"".join(packer.blocks)), struct.Struct(f"{len(floats)}d")
    assert source.integers(len(integers)) == integers
    assert layout.pack(*source.floats(len(floats))) == layout.pack(*floats)
    assert source.rest() == b""


@pytest.mark.parametrize("version", [1, 2])
def test_any_choice_of_records_comes_back_equal_and_in_order(version):
    rng, assorted = random.Random(1), assorted_records()
    choices = [rng.choices(assorted, k=rng.randrange(2, 9)) for _ in range(20)]
    for records in ([], shift(200), assorted, *([each] for each in assorted), *choices):
        message = sealed(records, version)
        batch = opened(message)
        assert (batch.batch, batch.version, batch.invalid) == (hex_id(1), version, [])
        assert batch.valid == records
        rows = Batch.unseal(GATEWAY, message, KEY.public_key()).records
        assert [Record.model_validate(row) for row in rows] == records


def test_a_record_takes_few_bytes_alone_and_in_a_backlog():
    records = shift(500)
    assert len(sealed(records[-1:])) < 200
    assert len(sealed(records)) < 500 * 30


def test_what_format_2_cannot_hold_goes_as_format_1_and_loses_nothing():
    batch = opened(Batch.seal(GATEWAY, hex_id(1), [record(0).to_json(), '{"later_field":1}'], KEY))
    assert (batch.version, batch.valid, len(batch.invalid)) == (1, [record(0)], 1)
    wide = [record(seq, values={f"v{seq}_{at}": 1 for at in range(64)}) for seq in range(10)]
    batch = opened(sealed(wide))
    assert (batch.version, batch.valid, batch.invalid) == (1, wide, [])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("start_ms", 10**15),
        ("duration_ms", 0),
        ("duration_ms", 86_400_001),
        ("running_ms", 60_001),
        ("stopped_ms", 1),
        ("stopped_ms", -1),
        ("idle_ms", 60_001),
        ("no_fuel_rate_ms", 60_001),
        ("no_work_ms", 60_001),
        ("fuel_l", 80.32),
        ("fuel_l", -0.5),
        ("work_kwh", math.inf),
        ("hour_meter", ((60_001, 5.0, 0),)),
        ("hour_meter", ((0, math.nan, 0),)),
        ("total_fuel", ((0, 5.0, 256),)),
        ("total_fuel", ((0, 5.0, 0),) * 3),
        ("faults", ((0, 1, 32, False),)),
        ("faults", "text"),
        ("identity", {"vin": "\n"}),
        ("previous", ("short", 1)),
        ("seq", -1),
        ("clock_ms", -(10**15)),
        ("anchor_ms", 10**15),
        ("values", {"Upper": 1.0}),
        ("values", {"soot": math.nan}),
        ("values", {f"v{at}": 1.0 for at in range(65)}),
    ],
)
def test_a_bad_record_is_named_and_holds_back_no_other(name, value):
    bad = record(1).model_copy(update={name: value})
    batch = opened(signed(content_of(Columns.of([record(0), bad, record(2)]))))
    assert batch.valid == [record(0), record(2)]
    assert [each.id for each in batch.invalid] == [None if name == "seq" else (hex_id(1), 1)]


def is_a_record(row):
    try:
        Record.model_validate(row)
    except ValidationError:
        return False
    return True


def test_garbled_content_is_rejected_or_judged_as_the_model_would():
    rng, whole = random.Random(2), content_of(Columns.of(assorted_records()[6:]))
    outcomes = set()
    for _ in range(250):
        content = bytearray(whole)
        content[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
        message = signed(content)
        try:
            batch = opened(message)
        except RejectedError as error:
            outcomes.add((error.reason, error.signed))
            continue
        rows = Batch.unseal(GATEWAY, message, KEY.public_key()).records
        assert batch.valid == [Record.model_validate(row) for row in rows if is_a_record(row)]
        outcomes.add(bool(batch.invalid))
    assert outcomes == {(Reason.MALFORMED, True), True, False}


NOTHING = [[2000, None]]


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (content_of(Columns.of([record(0)]))[:-1], "cut short"),
        (content_of(Columns.of([record(0)])) + b"\0", "goes on"),
        (bytes(8) + b"\xff" * 100, "too long"),
        (content_with_line(10**9, [[], [], [], [], []]), "limit is 2000"),
        (content_with_line(1, {"a": 1}), "not laid out"),
        (content_with_line(1, [[], [], [[10**9, None], [1 - 10**9, None]], [], []]), "not as long"),
        (content_with_line(2000, [[f"v{at}" for at in range(129)], [], *[NOTHING] * 3]), "more than 128"),
        (content_with_line(2000, [["v"], ["v"], *[NOTHING] * 3]), "twice"),
        (content_with_line(2000, [[], [], NOTHING, [[2000, [[0] * 4] * 999]], NOTHING]), "unfolds"),
        (bytes(MAX_CONTENT_BYTES + 1), "unpacks to over"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_hostile_shape_is_rejected(content, problem):
    with pytest.raises(RejectedError, match=problem):
        opened(signed(content))


def test_the_version_is_signed_and_a_later_one_is_told_apart():
    for version, reason in ((1, Reason.BAD_SIGNATURE), (3, Reason.UNKNOWN_VERSION)):
        with pytest.raises(RejectedError) as raised:
            opened(bytes([version]) + sealed([record(0)])[1:])
        assert raised.value.reason is reason


def test_a_receipt_is_format_1_unless_asked_and_reads_the_same_in_both():
    receipt = Receipt(batch=hex_id(1), epoch=hex_id(2), time_ms=MARCH_MS, stored=((hex_id(3), 5, 900),))
    for each in (receipt, receipt.model_copy(update={"refused": ((hex_id(3), 4, "é"),), "moved_to": ""})):
        messages = [each.seal(GATEWAY, KEY), each.seal(GATEWAY, KEY, 2)]
        assert [message[0] for message in messages] == [1, 2]
        assert [Receipt.unseal(GATEWAY, message, KEY.public_key()) for message in messages] == [each, each]


@pytest.mark.parametrize("ending", [b"", b"\xfe\xff\xff\xff\x0f", b"\0[]", b"\0{", b'\0{"other":1}'])
def test_a_malformed_receipt_is_rejected(ending):
    with pytest.raises(RejectedError) as raised:
        Receipt.unseal(GATEWAY, signed(bytes(17) + ending, TopicKind.RECEIPTS), KEY.public_key())
    assert raised.value.reason is Reason.MALFORMED
