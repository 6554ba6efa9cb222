from cleanhours.core.ids import random_id
from cleanhours.protocol.messages import Batch
from cleanhours.protocol.topics import TopicKind
from cleanhours.protocol.usb_file import UsbFileHeader, framed


def stick_file(gateway, key, *records):
    batch = Batch.seal(gateway, random_id(), [record.to_json() for record in records], key)
    return b"".join(framed(TopicKind.RECORDS, gateway, [UsbFileHeader().seal(gateway, key), batch]))
