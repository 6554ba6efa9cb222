"""Small logs and a way to read one to its end."""

import can

from edge_agent.logs import open_log
from tests.support.log_writers import LINE_WRITERS, text_of

START_S = 1_547_755_124.5  # 2019-01-17 19:58:44.5 UTC
HOURS_ID = 0x18FEE500
HOURS = bytes.fromhex("204E0000FFFFFFFF")
WRITERS = {
    "candump": can.CanutilsLogWriter,
    "asc": can.ASCWriter,
    "blf": can.BLFWriter,
    "trc": can.TRCWriter,
    "mf4": can.MF4Writer,
    "csv": can.CSVWriter,
}
TEXT_FORMATS = ["candump", "asc", "trc", "csv", *LINE_WRITERS]


def hours_messages(count, start_s=START_S):
    return [
        can.Message(timestamp=start_s + n / 4, arbitration_id=HOURS_ID, data=HOURS, channel=0)
        for n in range(count)
    ]


def write(folder, log_format, messages, **options):
    """With python-can where it can, and with no suffix, so that only the content tells the format."""
    if log_format in LINE_WRITERS:
        frames = [(m.timestamp, m.channel, m.arbitration_id, bytes(m.data)) for m in messages]
        (folder / "RECORDING.TXT").write_text(text_of(log_format, frames))
        return folder / "RECORDING.TXT"
    path = folder / f"written.{log_format}"
    with WRITERS[log_format](path, **options) as writer:
        for message in messages:
            writer.on_message_received(message)
    return path.rename(folder / "RECORDING.TXT")


def read(path):
    with open_log(path) as log:
        return log, list(log)


def read_content(folder, content, name="recording"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read(path)


def times_of(frames):
    return [frame[0] for frame in frames]
