"""ASC, TRC and CSV as tools other than python-can write them."""

import pytest

from cleanhours.core.errors import UserError
from edge_agent.logs import TimeBase
from tests.edge_agent.logs.samples import HOURS, HOURS_ID, START_S, read_content, times_of

BYTES = "20 4E 00 00 FF FF FF FF"
ASC_FRAME = f"1  18FEE500x       Rx   d 8 {BYTES}"
ASC_HEADER = "date Thu Jan 17 19:58:44.500 2019\nbase hex  timestamps absolute\n"


@pytest.mark.parametrize(
    ("date", "start_s"),
    [
        (b"Thu Jan 17 07:58:44.500 pm 2019", START_S),
        (b"Thu Jan 17 12:00:00 am 2019", 1_547_683_200),
        (b"Thu Jan  3 12:00:00 pm 2019", 1_546_516_800),
        ("Fr Mär 1 00:00:00 2019".encode("cp1252"), 1_551_398_400),
        ("Fr Mär 1 00:00:00 2019".encode(), 1_551_398_400),
    ],
)
def test_asc_dates(tmp_path, date, start_s):
    log, frames = read_content(tmp_path, b"date " + date + f"\n 1.0 {ASC_FRAME}\n".encode())
    assert (log.times, times_of(frames)) == (TimeBase.LOCAL, [start_s + 1])


def test_asc_with_no_header_is_relative_and_keeps_its_first_frame(tmp_path):
    log, frames = read_content(tmp_path, f" 1.0 {ASC_FRAME}\n")
    assert (log.times, frames) == (TimeBase.RELATIVE, [(1.0, 0, HOURS_ID, HOURS)])


def test_asc_gaps_add_up_across_other_events(tmp_path):
    events = f"1.0 {ASC_FRAME}\n2.0 1  Statistic: D 1 R 0\n0.5 1  ErrorFrame\n1.0 {ASC_FRAME}\n"
    log, frames = read_content(tmp_path, ASC_HEADER.replace("absolute", "relative") + events)
    assert (times_of(frames), log.skipped_lines) == ([START_S + 1, START_S + 4.5], 0)


def test_asc_stamps_run_on_through_a_later_trigger_block(tmp_path):
    block = f"Begin Triggerblock Thu Jan 17 19:59:44.500 2019\n60.0 {ASC_FRAME}\nEnd TriggerBlock\n"
    _, frames = read_content(tmp_path, ASC_HEADER + block)
    assert times_of(frames) == [START_S + 60]


def test_asc_stays_decimal_after_a_bad_line(tmp_path):
    line = "1.0 1 419357952x Rx d 8 32 78 0 0 255 255 255 255"
    log, frames = read_content(tmp_path, f"base dec\n1.0 1 12x Rx d 1 zz\n{line}\n{line[:-1]}")
    assert (frames, log.skipped_lines) == ([(1.0, 0, HOURS_ID, HOURS)], 2)


@pytest.mark.parametrize("name", ["", "HOURS"])
def test_asc_classic_frame_in_a_canfd_line(tmp_path, name):
    line = f"1.0 CANFD 1 Rx 18FEE500x {name} 0 0 8  8 {BYTES} 130000 130 0 0 0 0 0 0\n"
    log, frames = read_content(tmp_path, line + line[: line.index(" FF")])
    assert (frames, log.frames, log.skipped_lines) == ([(1.0, 0, HOURS_ID, HOURS)], 1, 1)


@pytest.mark.parametrize(
    ("version", "rows"),
    [
        ("1.1", f"1) 1000.0 Rx 18FEE500 8 {BYTES}\n2) 1001.0 Warng FFFFFFFF 4 00 00 00 08 BUSHEAVY"),
        ("1.3", f"1) 1000.0 1 Rx 18FEE500 - 8 {BYTES}\n2) 1001.0 1 Rx 18FEE500 - 8 RTR"),
        ("2.0", f";$COLUMNS=N,O,T,I,d,l,D\n1 1000.0 DT 18FEE500 Rx 8 {BYTES}\n2 1001.0 ST Rx 00 00 00 08"),
    ],
)
def test_trc_from_peak_is_in_local_time(tmp_path, version, rows):
    log, frames = read_content(tmp_path, f";$FILEVERSION={version}\n;$STARTTIME=43482.5\n{rows}\n")
    noon_on_17_january_2019_s = 1_547_726_400
    assert frames == [(noon_on_17_january_2019_s + 1, 0, HOURS_ID, HOURS)]
    assert (log.times, log.frames, log.skipped_lines) == (TimeBase.LOCAL, 1, 0)


def test_trc_1_0_is_relative(tmp_path):
    log, frames = read_content(tmp_path, f";####\n  1)  1000 18FEE500 8 {BYTES}\n")
    assert (log.times, frames) == (TimeBase.RELATIVE, [(1.0, 0, HOURS_ID, HOURS)])


@pytest.mark.parametrize(
    ("version", "message"), [("4.0", "Convert it"), ("2.1", "COLUMNS"), ("3.0", "COLUMNS")]
)
def test_trc_that_cannot_be_read_is_refused(tmp_path, version, message):
    with pytest.raises(UserError, match=message):
        read_content(tmp_path, f";$FILEVERSION={version}\n")


@pytest.mark.parametrize("stamp", ["nan", "inf", "1e300"])
@pytest.mark.parametrize(
    "template",
    [
        ASC_HEADER + "{} " + ASC_FRAME,
        ";$FILEVERSION=1.1\n1) {} Rx 18FEE500 8 " + BYTES,
        "timestamp,arbitration_id,extended,remote,error,dlc,data\n{},0x18fee500,1,0,0,8,IE4AAP////8=",
    ],
    ids=["asc", "trc", "csv"],
)
def test_a_stamp_that_is_no_time_makes_a_stray_line(tmp_path, template, stamp):
    assert read_content(tmp_path, template.format("1.0"))[0].frames == 1
    log, frames = read_content(tmp_path, template.format(stamp))
    assert (frames, log.skipped_lines) == ([], 1)
