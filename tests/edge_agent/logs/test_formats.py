"""What holds for every format."""

import gzip
import time

import can
import pytest

from edge_agent.logs import TimeBase, open_log
from tests.edge_agent.logs.samples import (
    HOURS,
    HOURS_ID,
    START_S,
    TEXT_FORMATS,
    WRITERS,
    hours_messages,
    read,
    read_content,
    times_of,
    write,
)

TIMES = {
    "candump": TimeBase.ABSOLUTE,
    "asc": TimeBase.LOCAL,
    "blf": TimeBase.LOCAL,
    "trc": TimeBase.ABSOLUTE,
    "mf4": TimeBase.LOCAL,
    "csv": TimeBase.ABSOLUTE,
}


@pytest.fixture(autouse=True)
def set_zone():
    """Tests start in UTC, because some of the writers use the computer's zone."""
    with pytest.MonkeyPatch.context() as patch:

        def set_zone(zone):
            patch.setenv("TZ", zone)
            time.tzset()

        set_zone("UTC0")
        yield set_zone
    time.tzset()


@pytest.mark.parametrize("zone", ["UTC0", "PST8PDT"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("log_format", WRITERS)
def test_frames_come_back_in_any_zone(tmp_path, set_zone, log_format, pack, zone):
    messages = [
        can.Message(arbitration_id=HOURS_ID, data=HOURS),
        can.Message(arbitration_id=0x400, is_extended_id=False, data=HOURS),
        can.Message(arbitration_id=HOURS_ID, is_remote_frame=True, dlc=8),
        can.Message(is_error_frame=True),
        can.Message(arbitration_id=0x0CEA00FB, data=b"\xe5\xfe\x00"),
        can.Message(arbitration_id=HOURS_ID),
    ]
    for n, message in enumerate(messages):
        message.timestamp, message.channel = START_S + n, 0
    path = write(tmp_path, log_format, messages)
    path.write_bytes(pack(path.read_bytes()))
    set_zone(zone)

    with open_log(path) as log:
        assert (log.format, log.times, log.frames) == (log_format, TIMES[log_format], 0)
        frames = list(log)

    assert times_of(frames) == pytest.approx([START_S, START_S + 4, START_S + 5], abs=1e-4, rel=0)
    assert [frame[1:] for frame in frames] == [
        (0, HOURS_ID, HOURS),
        (0, 0x0CEA00FB, b"\xe5\xfe\x00"),
        (0, HOURS_ID, b""),
    ]
    assert {type(frame[3]) for frame in frames} == {bytes}
    assert (log.frames, log.skipped_lines, log.warnings, log.progress) == (4, 0, [], 1.0)


@pytest.mark.parametrize("log_format", WRITERS)
def test_a_clock_that_was_never_set_is_relative(tmp_path, log_format):
    log, frames = read(write(tmp_path, log_format, hours_messages(2, start_s=100.0)))
    assert log.times is TimeBase.RELATIVE
    assert frames[1][0] - frames[0][0] == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize("log_format", ["candump", "asc", "blf", "mf4", "csv"])
def test_fd_frames_are_only_counted(tmp_path, log_format):
    message = can.Message(timestamp=START_S, arbitration_id=HOURS_ID, data=HOURS * 2, is_fd=True)
    log, frames = read(write(tmp_path, log_format, [message]))
    assert (frames, log.frames, log.skipped_lines) == ([], 1, 0)


@pytest.mark.parametrize("log_format", ["candump", "asc", "blf", "trc", "mf4"])
def test_channels_stay_apart(tmp_path, log_format):
    messages = hours_messages(3)
    for message, channel in zip(messages, [3, 1, 3], strict=True):
        message.channel = channel
    _, frames = read(write(tmp_path, log_format, messages))
    assert [frame[1] for frame in frames] == [0, 1, 0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("log_format", TEXT_FORMATS)
def test_a_log_saved_on_windows_reads_the_same(tmp_path, log_format, encoding):
    path = write(tmp_path, log_format, hours_messages(3))
    log, frames = read_content(tmp_path, ("\ufeff" + path.read_text().replace("\n", "\r\n")).encode(encoding))
    assert frames == read(path)[1]
    assert (log.frames, log.skipped_lines) == (3, 0)


@pytest.mark.parametrize("log_format", TEXT_FORMATS)
def test_a_log_pasted_with_no_break_spaces_reads_the_same(tmp_path, log_format):
    path = write(tmp_path, log_format, hours_messages(3))
    log, frames = read_content(tmp_path, path.read_text().replace(" ", "\xa0"))
    assert (frames, log.frames, log.skipped_lines) == (read(path)[1], 3, 0)


@pytest.mark.parametrize("log_format", TEXT_FORMATS)
def test_stray_lines_anywhere_are_counted_and_lose_no_frame(tmp_path, log_format):
    path = write(tmp_path, log_format, hours_messages(3))
    lines = path.read_text().splitlines()
    frame_line = next(line for line in lines if "18FEE500" in line.upper())
    strays = ["date of the test unknown", frame_line.replace("E500", "E5ZZ").replace("e500", "e5zz"), "\0\0"]
    text = "".join(f"{line}\n" for kept in lines for line in [*strays, kept])
    log, frames = read_content(tmp_path, text)
    assert frames == read(path)[1]
    assert (log.frames, log.skipped_lines) == (3, len(strays) * len(lines))


@pytest.mark.parametrize("log_format", TEXT_FORMATS)
def test_a_cut_off_last_line_is_never_a_frame(tmp_path, log_format):
    text = write(tmp_path, log_format, hours_messages(2)).read_text()
    text = text.removesuffix("End TriggerBlock\n").rstrip().removesuffix(",")
    text = text.removesuffix(" R") if log_format == "candump" else text
    last_line = text.splitlines()[-1].strip()
    for lost in range(1, len(last_line)):
        log, frames = read_content(tmp_path, text[:-lost])
        assert (len(frames), log.frames, log.skipped_lines) == (1, 1, 1), last_line[:-lost]
    log, frames = read_content(tmp_path, text)
    assert (len(frames), log.skipped_lines) == (2, 0)


@pytest.mark.parametrize("log_format", TEXT_FORMATS)
def test_joined_logs_keep_their_own_dates(tmp_path, log_format):
    days = [write(tmp_path, log_format, hours_messages(1, START_S + s)).read_text() for s in (0, 86_400)]
    log, frames = read_content(tmp_path, "".join(days))
    assert times_of(frames) == pytest.approx([START_S, START_S + 86_400], abs=1e-4, rel=0)
    assert log.skipped_lines == 0
