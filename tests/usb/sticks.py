from cleanhours.core.ids import random_id
from cleanhours.protocol.messages import Batch
from cleanhours.protocol.topics import Kind
from cleanhours.protocol.usb_file import Label, framed


def stick_file(gateway, key, *records):
    batch = Batch.seal(gateway, random_id(), [record.to_json() for record in records], key)
    return b"".join(framed(Kind.RECORDS, gateway, [Label().seal(gateway, key), batch]))
