import random

import pytest

from edge_agent.logs import TimeBase
from tests.edge_agent.logs.samples import HOURS, HOURS_ID, START_S, read_content, times_of

LOG_LINE = "(1547755124.500000) can0 18FEE500#204E0000FFFFFFFF"
SCREEN = "can0  18FEE500   [8]  20 4E 00 00 FF FF FF FF"


@pytest.mark.parametrize(
    ("line", "times", "time_s"),
    [
        (LOG_LINE, TimeBase.ABSOLUTE, START_S),
        (LOG_LINE.lower(), TimeBase.ABSOLUTE, START_S),
        (f"{LOG_LINE} T", TimeBase.ABSOLUTE, START_S),
        (f"{LOG_LINE}_C", TimeBase.ABSOLUTE, START_S),
        ("(0000000042.250000) can0 18FEE500#204E0000FFFFFFFF", TimeBase.RELATIVE, 42.25),
        (f"  {SCREEN}", TimeBase.NONE, 0.0),
        (f" (1547755124.500000)  {SCREEN}", TimeBase.ABSOLUTE, START_S),
        (f" (2019-01-17 19:58:44.500000)  {SCREEN}", TimeBase.LOCAL, START_S),
        (f" (1970-01-01 00:00:42.250000)  {SCREEN}", TimeBase.RELATIVE, 42.25),
        (f" (042.250000)  {SCREEN}", TimeBase.RELATIVE, 42.25),
        (f"  {SCREEN}   ' N......'", TimeBase.NONE, 0.0),
        ("  can0  RX - -  18FEE500   [8]  20 4E 00 00 FF FF FF FF", TimeBase.NONE, 0.0),
        ("  \x1b[31mcan0 \x1b[0m 18FEE500   [8]  20 4E 00 00 FF FF FF FF", TimeBase.NONE, 0.0),
    ],
)
def test_every_form_gives_the_same_frame(tmp_path, line, times, time_s):
    log, frames = read_content(tmp_path, line + "\n")
    assert frames == [(time_s, 0, HOURS_ID, HOURS)]
    assert (log.format, log.times, log.frames, log.skipped_lines) == ("candump", times, 1, 0)


@pytest.mark.parametrize(
    "text",
    [
        "(1.0) can0 20000004#0004000000000000\n"
        "(1.0) can0 18FEE500#R\n"
        "(1.0) can0 18FEE500#\n"
        "(1.0) can0 18FEE500#204E0000FFFFFFFF R\n",
        "20000004#0004000000000000\n18FEE500#R\n18FEE500#\n18FEE500#204E0000FFFFFFFF R\n",
        "  can0  20000004   [8]  00 04 00 00 00 00 00 00   ERRORFRAME\n"
        "\tcontroller-problem{rx-error-warning}\n"
        "\terror-counter-tx-rx{{0}{97}}\n"
        "  can0  18FEE500   [3]  remote request\n"
        "  can0  18FEE500   [0]                            ''\n"
        f"  {SCREEN}\n",
    ],
)
def test_error_remote_and_empty_frames_are_not_strays(tmp_path, text):
    log, frames = read_content(tmp_path, text)
    assert [frame[2:] for frame in frames] == [(HOURS_ID, b""), (HOURS_ID, HOURS)]
    assert (log.frames, log.skipped_lines) == (2, 0)


@pytest.mark.parametrize(
    "line",
    [
        "(1.0) can0 400#F07D8CE02EFFFFFF",
        "(1.0) can0 18FEE500##1204E0000FFFFFFFF",
        "  can0       400   [2]  20 41",
        "  can0  TX B -  18FEE500  [08]  20 4E 00 00 FF FF FF FF",
    ],
)
def test_11_bit_and_fd_frames_are_only_counted(tmp_path, line):
    log, frames = read_content(tmp_path, line + "\n")
    assert (frames, log.frames, log.skipped_lines) == ([], 1, 0)


@pytest.mark.parametrize(
    "stray",
    [
        "(nan) can0 18FEE500#204E0000FFFFFFFF",
        "(inf) can0 18FEE500#204E0000FFFFFFFF",
        f"({'9' * 400}.0) can0 18FEE500#204E0000FFFFFFFF",
        "(1547755124.5) can0 18FEE500#204E0",
        "(1547755124.5) can0 18FEE500#204E0000FFFFFFFF00",
        "(1547755124.5) can0 F8FEE500#204E0000FFFFFFFF",
        f"(1547755124.5) can0 18FEE500#204E{LOG_LINE}",
        "(1547755124.5) can0  18FEE500   [8]  20 4E",
        f"(2019-13-45 19:58:44.500000)  {SCREEN}",
        f"  {SCREEN}",
        "\tread: Network is down",
    ],
)
def test_a_stray_line_is_counted_and_skipped(tmp_path, stray):
    log, frames = read_content(tmp_path, f"{LOG_LINE}\n{stray}\n \n\n{LOG_LINE}\n")
    assert frames == [(START_S, 0, HOURS_ID, HOURS)] * 2
    assert (log.frames, log.skipped_lines) == (2, 1)


@pytest.mark.parametrize("line", [LOG_LINE, SCREEN])
def test_a_last_line_with_no_newline_is_read_only_if_whole(tmp_path, line):
    for length in range(1, len(line)):
        log, frames = read_content(tmp_path, f"{line}\n{line[:length]}")
        assert (len(frames), log.frames, log.skipped_lines) == (1, 1, 1), line[:length]
    log, frames = read_content(tmp_path, f"{line}\n{line}")
    assert (len(frames), log.skipped_lines) == (2, 0)


def test_channels_are_numbered_as_they_first_carry_a_29_bit_frame(tmp_path):
    lines = ["can0 400#00", "can2 18FEE500#00", "can0 18FEE500#00", "can2 18fee500#00"]
    _, frames = read_content(tmp_path, "".join(f"(1.0) {line}\n" for line in lines))
    assert [frame[1] for frame in frames] == [0, 1, 0]


def stamped(stamps):
    return "".join(f" ({stamp:010.6f})  {SCREEN}\n" for stamp in stamps)


def test_gaps_add_up_across_frames_that_are_not_yielded(tmp_path):
    text = stamped([0, 0.5]) + " (000.250000)  can0  400   [1]  00\n" + stamped([0.125])
    log, frames = read_content(tmp_path, text)
    assert (log.times, times_of(frames)) == (TimeBase.RELATIVE, [0, 0.5, 0.875])


def test_equal_gaps_add_up(tmp_path):
    _, frames = read_content(tmp_path, stamped([0, 0.1, 0.1, 0.1]))
    assert times_of(frames) == [0, 0.1, 0.2, 0.3]


def test_gaps_with_jitter_add_up(tmp_path):
    jitter = random.Random(1)
    gaps = [0] + [jitter.randint(9_990, 10_010) / 1e6 for _ in range(500)]
    _, frames = read_content(tmp_path, stamped(gaps))
    assert frames[-1][0] == pytest.approx(sum(gaps))


@pytest.mark.parametrize(
    "stamps",
    [
        [0, 0, 1, 2],
        [n // 20 / 100 for n in range(500)],
        [(n ^ 1) / 100 for n in range(500)],
        [n % 250 / 100 for n in range(500)],
    ],
    ids=["short", "coarse clock", "neighbours swapped", "two logs joined"],
)
def test_times_from_zero_are_not_taken_for_gaps(tmp_path, stamps):
    _, frames = read_content(tmp_path, stamped(stamps))
    assert times_of(frames) == stamps
