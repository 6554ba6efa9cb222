"""Messages of wire format 2. When one fails, mend the code: keep the file."""

import json
from hashlib import sha256
from pathlib import Path

import pytest

from cleanhours.protocol.dictionary import DICTIONARY
from cleanhours.protocol.keys import parse_public_key
from cleanhours.protocol.messages import Receipt
from tests.support.checked_batches import open_batch

V2 = Path(__file__).with_name("v2")
KEYS = {name: parse_public_key(text) for name, text in json.loads((V2 / "keys.json").read_text()).items()}


@pytest.mark.parametrize(("name", "lines"), [("batch.bin", slice(None)), ("one-record.bin", slice(1, 2))])
def test_a_batch_reads_as_the_json_that_was_sealed(name, lines):
    opened = open_batch("gate-1", (V2 / name).read_bytes(), KEYS["gateway"])
    sealed = (V2 / "records.jsonl").read_text().splitlines()[lines]
    assert (opened.version, opened.invalid) == (2, [])
    assert [json.loads(each.to_json()) for each in opened.valid] == list(map(json.loads, sealed))


def test_a_receipt_reads_as_the_json_that_was_sealed():
    message = (V2 / "receipt.bin").read_bytes()
    receipt = Receipt.unseal("gate-1", message, KEYS["server"])
    assert (message[0], receipt.to_json()) == (2, (V2 / "receipt.json").read_text().strip())


def test_the_dictionary_is_the_one_that_was_released():
    assert (
        sha256(DICTIONARY).hexdigest() == "b6d7d506f1251e62ce96d739bacc0dac2f1402391e2172a292034f4e0f992f16"
    )
