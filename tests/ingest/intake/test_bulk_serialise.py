"""Text written from columns is held to what each record says of itself."""

import pytest
from cryptography.exceptions import InvalidSignature
from hypothesis import given, settings
from hypothesis import strategies as st

from cleanhours.protocol.columns import Columns
from cleanhours.protocol.keys import PrivateKey, public_key_text
from cleanhours.protocol.layout import pack_batch, unpack_batch
from cleanhours.protocol.singles import columns_of, read_single
from edge_agent.j1939.signals import HOUR_METER
from ingest.domain.points import fields_of
from ingest.intake import sodium
from ingest.intake.bulk_serialise import RecordSerialiser
from tests.support.sender import hex_id, record

NUMBERS = st.sampled_from([0.0, -0.0, 1.0, 1e-7, 1e16, -273.15]) | st.floats(
    allow_nan=False, allow_infinity=False
)
METERS = st.lists(st.tuples(st.integers(0, 60_000), st.floats(0, 1e9), st.integers(0, 255)), max_size=2)
RECORDS = st.builds(
    record,
    seq=st.integers(0, 3),
    boot=st.integers(1, 2),
    anchor_ms=st.sampled_from([None, 0, 10**12]),
    running_ms=st.sampled_from([0, 1001]),
    stopped_ms=st.sampled_from([0, 7]),
    engine=st.sampled_from(["running", "stopped", "unknown"]),
    fuel_l=st.sampled_from([None, 0, 1e-6, 0.25]),
    work_kwh=st.sampled_from([None, 0, 2]),
    hour_meter=METERS,
    total_fuel=METERS,
    faults=st.sampled_from([None, (), ((0, 3251, 1, False), (3, 100, 0, True))]),
    values=st.dictionaries(st.sampled_from(["a", "b_2", "time", "fuel_l", HOUR_METER]), NUMBERS, max_size=4),
    identity=st.sampled_from([{}, {"vin": 'a,"b\\ ]],[],'}, {"a": "", "b": "null"}, {"b": "null", "a": ""}]),
    previous=st.sampled_from([None, (hex_id(9), 4)]),
)


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(st.lists(RECORDS, min_size=1, max_size=4))
def test_bodies_and_points_are_those_of_the_records(records):
    _, columns = unpack_batch(b"".join(pack_batch(hex_id(1), Columns.of(records))))
    received, texts = columns.records(), RecordSerialiser(columns)
    assert received == records
    assert texts.bodies() == [each.to_json() for each in received]
    for field_set, each in zip(texts.field_sets(), records, strict=True):
        fields = [field.split("=") for field in field_set.split(",")]
        assert sorted((name, float(text)) for name, text in fields) == sorted(fields_of(each).items())


@settings(derandomize=True, deadline=None, max_examples=100, database=None)
@given(RECORDS, NUMBERS, st.integers(0, 999), st.binary(min_size=1, max_size=2))
def test_batches_of_one_record_read_together_give_their_records(first, value, clock_ms, surplus):
    second = first.model_copy(update={"clock_ms": clock_ms, "values": dict.fromkeys(first.values, value)})
    contents = [b"".join(pack_batch(hex_id(1), Columns.of([each]))) for each in (first, second)]
    singles = [read_single(content) for content in contents]
    if max(len(first.hour_meter), len(first.total_fuel)) > 1:
        assert singles == [None, None]
        return
    assert singles[0].shape == singles[1].shape
    assert columns_of(singles).records() == [first, second]
    for damaged in filter(None, map(read_single, (contents[0] + surplus, contents[0][:-1]))):
        with pytest.raises(ValueError, match=r"cut short|goes on"):
            columns_of([damaged])


def test_libsodium_and_openssl_agree():
    key = PrivateKey.generate()
    signature, verifier = key.sign(b"hours"), sodium.for_verifying(public_key_text(key))
    assert sodium.for_signing(key).sign(b"hours") == signature
    verifier.verify(signature, b"hours")
    with pytest.raises(InvalidSignature):
        verifier.verify(signature, b"hourz")
