from cleanhours.core.ids import random_id
from edge_agent.usb.stick import Label, framed
from edge_agent.wire.messages import Batch
from edge_agent.wire.topics import Kind


def stick_file(gateway, key, *records):
    batch = Batch.seal(gateway, random_id(), [record.to_json() for record in records], key)
    return b"".join(framed(Kind.RECORDS, gateway, [Label().seal(gateway, key), batch]))
