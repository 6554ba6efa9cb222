"""Writes the batch and receipt of wire format 2, once.

    python -m tests.compatibility.formats.make_v2_fixtures

records.jsonl and receipt.json hold what was sealed, as plain JSON. The keys guard nothing.
"""

import json
import sys
from pathlib import Path

from edge_agent.wire.keys import PrivateKey, public_key_text
from edge_agent.wire.messages import Batch, Receipt

from tests.intake.sender import GATEWAY, MARCH_MS, hex_id
from tests.wire.samples import assorted_records

FOLDER = Path(__file__).with_name("v2")


def main():
    if any(FOLDER.glob("*")):
        sys.exit(f"{FOLDER} holds fixtures, which later releases must open.")
    FOLDER.mkdir(exist_ok=True)
    gateway_key, server_key = PrivateKey.generate(), PrivateKey.generate()
    records = assorted_records()
    texts = [each.to_json() for each in records]
    receipt = Receipt(
        batch=hex_id(11),
        epoch=hex_id(12),
        time_ms=MARCH_MS,
        stored=((records[0].run, 0, 7), (hex_id(1), 2, 2)),
        refused=((hex_id(1), 3, "it has no date"),),
        put_off="it is dated ahead",
        moved_to="Roller 7",
    )
    (FOLDER / "batch.bin").write_bytes(Batch.seal(GATEWAY, hex_id(11), texts, gateway_key))
    (FOLDER / "one-record.bin").write_bytes(Batch.seal(GATEWAY, hex_id(13), texts[1:2], gateway_key))
    (FOLDER / "records.jsonl").write_text("\n".join(texts) + "\n")
    (FOLDER / "receipt.bin").write_bytes(receipt.seal(GATEWAY, server_key, 2))
    (FOLDER / "receipt.json").write_text(receipt.to_json() + "\n")
    keys = {"gateway": public_key_text(gateway_key), "server": public_key_text(server_key)}
    (FOLDER / "keys.json").write_text(json.dumps(keys, indent=1) + "\n")


if __name__ == "__main__":
    main()
