"""The logs of SavvyCAN, BUSMASTER, Kvaser and CSS Electronics."""

from datetime import UTC, datetime

import pytest

from cleanhours.core.errors import UserError
from edge_agent.logs import TimeBase
from tests.edge_agent.logs.samples import HOURS, HOURS_ID, START_S, read, read_content, times_of
from tests.support.log_writers import LINE_WRITERS, text_of

BYTES = "20 4E 00 00 FF FF FF FF"
DECIMAL = "032 078 000 000 255 255 255 255"
GVRET = "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n"
GVRET_FRAME = "18FEE500,true,Rx,0,8,20,4E,00,00,FF,FF,FF,FF,"
CANKING = "Chn Identifier Flg   DLC  D0...1...2...3...4...5...6..D7       Time     Dir\n"


def at(text):
    return pytest.approx(datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp(), abs=1e-5, rel=0)


def busmaster(mode, *lines, start="31:3:2025 23:59:58:50", base="HEX"):
    headings = ["BUSMASTER Ver 3.2.2", f"START DATE AND TIME {start}", base, f"{mode} MODE"]
    return "".join(f"***{heading}***\n" for heading in headings) + "".join(f"{line}\n" for line in lines)


def clx000(start, *stamps):
    rows = "".join(f"{stamp};1;18fee500;{HOURS.hex()}\n" for stamp in stamps)
    return f"# Logger type: CL2000\n# Time: {start}\nTimestamp;Type;ID;Data\n{rows}"


@pytest.fixture(scope="module")
def truck(captures):
    return read(captures / "truck_cl_logger.log")[1][:1500]


@pytest.mark.parametrize("log_format", LINE_WRITERS)
def test_a_real_recording_comes_back_whole(tmp_path, truck, log_format):
    log, frames = read_content(tmp_path, text_of(log_format, truck))
    assert [frame[1:] for frame in frames] == [frame[1:] for frame in truck]
    assert times_of(frames) == pytest.approx(times_of(truck), abs=2e-4, rel=0)
    assert (log.format, log.skipped_lines, log.warnings) == (log_format.partition("_")[0], 0, [])
    assert log.times is (TimeBase.ABSOLUTE if log_format in ("gvret", "canking") else TimeBase.LOCAL)


@pytest.mark.parametrize("log_format", sorted(LINE_WRITERS.keys() - {"clx000"}))
def test_channels_are_named_as_in_the_file(tmp_path, log_format):
    written = [(START_S + n, channel, HOURS_ID, HOURS) for n, channel in enumerate([1, 0, 1])]
    log, frames = read_content(tmp_path, text_of(log_format, written))
    assert [frame[1] for frame in frames] == [0, 1, 0]
    assert log.channel_names == (["1", "0"] if log_format in ("gvret", "canking") else ["2", "1"])


@pytest.mark.parametrize(
    ("text", "data_frames"),
    [
        (f"{GVRET}1,00000123,false,Rx,0,1,01,00,\n2,18FEE500,true,Rx,0,12{',00' * 8},\n3,{GVRET_FRAME}\n", 3),
        ("Time Stamp,ID,Extended,Bus,LEN,D1,D2,D3,D4,D5,D6,D7,D8\n3," + GVRET_FRAME.replace("Rx,", ""), 1),
        (GVRET.replace(",", ";") + '3;"18FEE500";TRUE;Rx;0;8;20;4E;0;0;FF;FF;FF;FF\n', 1),
        (f"{GVRET.strip()},Notes\n3,{GVRET_FRAME}key on\n", 1),
        (f"3,{GVRET_FRAME.replace('true', 'false')}\n", 1),
        (
            busmaster(
                "SYSTEM",
                "23:59:59:0000 Rx 1 0x023 s 1 40",
                "23:59:59:0000 Rx 1 0x18FEE500 xr 8",
                "23:59:59:0000 Rx 1 0x000 ERR 0 Error Frame - Stuff Error(Rx)",
                f"23:59:59:0000 Rx 1 0x18FEE500 x-fd 16 {BYTES} {BYTES}",
                f"23:59:59:0000 Tx 1 18FEE500 x 8 {BYTES}",
                "***END DATE AND TIME 1:4:2025 0:0:0:0***",
            ),
            3,
        ),
        (busmaster("SYSTEM", f"23:59:59:0000 Rx 1 419357952 x 8 {DECIMAL}", base="DEC"), 1),
        (
            f"{CANKING} 0    000000AD         1  FF     1.000000 R\n"
            " 0    00000000            ErrorFrame                          2.000000 R\n"
            " 0    18FEE500 XR      8                                      3.000000 R\n"
            f" 0    18FEE500 X       8  {BYTES}     4,000000 T\nLogging stopped.\n",
            2,
        ),
        (f"{CANKING} 0   419357952 X       8   32  78   0   0 255 255 255 255     4.000000 R\n", 1),
        (f"WinNo P   PGN SA  DA Flg   Len  D0\nCAN 1 6 0FEE5 00->*         8   {BYTES}    18.937662 R\n", 1),
        (
            "    1.000000  1         123    Rx            1  01                     1\n"
            "    1.100000  1  ErrorFrame    Rx               ERROR FRAME            2\n"
            "    1.200000  1    18FEE500x   Rx       R    8  RTR                    3\n"
            f"    1.300000  1    18FEE500x   Rx    FB      8  {BYTES}  4\n"
            f"    1.400000  1    18FEE500x   TxRq          8  {BYTES}  5\n"
            f"    1.500000  1    18FEE500x   Tx         #  8  {BYTES}  6\n",
            3,
        ),
        ("1.0  1   419357952x   Rx            8   32  78   0   0 255 255 255 255            1\n", 1),
        (f"Format of id field:   HEX\nFormat of data field: DEC\n1.0 1 18FEE500x Rx 8 {DECIMAL} 1\n", 1),
        (f"Timestamp;Type;ID;Data\n01T000000683;8;7df;0201\n01T000000688;9;18fee500;{HOURS.hex()}\n", 2),
        (f"Timestamp,Lost,Type,ID,Length,Data\n2025/03/31 14.00.00,250,0,1,18fee500,8,{HOURS.hex()}\n", 1),
        (f"Timestamp ID Data\n01T000000683 7df \n01T000000688 18fee500 {HOURS.hex()}\n", 2),
        (
            ";$FILEVERSION=1.2\n1) 1346.834 1 Warng FFFFFFFF 4 00 00 00 04 BUSLIGHT\n"
            f"2) 1352.743 1 Rx 0100 3 RTR\n3) 1353.0 1 Tx 0400 0\n4) 1354.0 1 Rx 18FEE500 8 {BYTES}\n",
            2,
        ),
        (
            ";$FILEVERSION=3.0\n;$COLUMNS=N,O,T,B,I,d,R,V,S,A,r,s,L,D\n"
            "1 1.000 XL 1 100 Tx - 00 03 00000456 0 0 3 03 11 22 33\n"
            "2 2.000 ER 1 - Rx - - - - - - 5 04 01 0A 00 00\n3 3.000 DT 1 300 Rx - - - - - - 1 00\n"
            f"4 4.000 DT 1 18FEE500 Rx - - - - - - 8 {BYTES}\n",
            3,
        ),
    ],
    ids=lambda value: str(value)[:12],
)
def test_each_spelling_gives_its_one_j1939_frame_and_no_stray(tmp_path, text, data_frames):
    log, frames = read_content(tmp_path, text)
    assert [frame[1:] for frame in frames] == [(0, HOURS_ID, HOURS)]
    assert (log.frames, log.skipped_lines, log.warnings) == (data_frames, 0, [])


@pytest.mark.parametrize(
    ("stamps", "times_s"),
    [
        ([4_294_000_000, 32_704, 32_700], [4294, 4295, 4294.999996]),  # 2**32 is 4,294,967,296.
        ([-1_600_000_002_000_000, -1_600_000_000_000_000], [0, 2]),
    ],
)
def test_gvret_stamps_that_wrap_or_are_negative_run_on(tmp_path, stamps, times_s):
    log, frames = read_content(tmp_path, GVRET + "".join(f"{stamp},{GVRET_FRAME}\n" for stamp in stamps))
    assert (log.times, times_of(frames)) == (TimeBase.RELATIVE, pytest.approx(times_s, abs=1e-7, rel=0))


@pytest.mark.parametrize(
    ("mode", "stamps", "times"),
    [
        ("SYSTEM", ["23:59:59:5000", "24:00:01:0001"], ["03-31 23:59:59.5", "04-01 00:00:01.0001"]),
        ("SYSTEM", ["23:59:59:5000", "00:00:01:0000"], ["03-31 23:59:59.5", "04-01 00:00:01"]),
        ("SYSTEM", ["47:59:59:5000", "96:00:00:0000"], ["03-31 23:59:59.5", "04-03 00:00:00"]),
        ("ABSOLUTE", ["00:00:01:0000", "01:00:01:0000"], ["03-31 23:59:59.05", "04-01 00:59:59.05"]),
        ("ABSOLUTE", ["05:00:00:0000", "05:00:03:0000"], ["03-31 23:59:58.05", "04-01 00:00:01.05"]),
        ("RELATIVE", ["00:00:01:0000", "00:00:01:0000"], ["03-31 23:59:59.05", "04-01 00:00:00.05"]),
    ],
)
def test_busmaster_time_modes(tmp_path, mode, stamps, times):
    text = busmaster(mode, *(f"{stamp} Rx 1 0x18FEE500 x 8 {BYTES}" for stamp in stamps))
    assert times_of(read_content(tmp_path, text)[1]) == [at(f"2025-{time}") for time in times]


@pytest.mark.parametrize(("end", "warnings"), [("0:0:5:0", 0), ("0:30:0:0", 1)])
def test_busmaster_gaps_that_fall_short_of_the_session_are_reported(tmp_path, end, warnings):
    lines = [f"00:00:01:0000 Rx 1 0x18FEE500 x 8 {BYTES}", f"***END DATE AND TIME 1:4:2025 {end}***"]
    assert len(read_content(tmp_path, busmaster("RELATIVE", *lines))[0].warnings) == warnings


def test_canking_gaps_add_up_with_a_warning(tmp_path):
    rows = "".join(f" 0    18FEE500 X   8  {BYTES}  {gap} R\n" for gap in (0.5, 0.25, 0.5, 0.25))
    log, frames = read_content(tmp_path, CANKING + rows)
    assert (log.times, times_of(frames), len(log.warnings)) == (TimeBase.RELATIVE, [0.5, 0.75, 1.25, 1.5], 1)


def test_canking_puts_the_destination_back_in_the_identifier(tmp_path):
    _, frames = read_content(tmp_path, "CAN 1 6 0EA00 FB->00   3  E5  FE  00    1.000000 T\n")
    assert frames == [(1.0, 0, 0x18EA00FB, b"\xe5\xfe\x00")]


@pytest.mark.parametrize(
    ("heading", "first_s"),
    [
        ("Memorator Binary logfile created at: 2025-03-31 14:00:00", at("2025-03-31 14:00:12")),
        (
            "Memorator Binary logfile created at: 2025-03-31 14:00:00\nTimestamp Offset:     10.000000   s",
            at("2025-03-31 14:00:02"),
        ),
        ("Converted from Memorator Binary format at: 2025-06-01 09:00:00", 12),
        ("DateTime:2025-03-31 14:00:00", at("2025-03-31 14:00:00")),
    ],
    ids=["created", "offset", "converted", "calendar"],
)
def test_a_memorator_log_is_dated_by_its_recording_never_by_its_conversion(tmp_path, heading, first_s):
    rows = [f"{stamp} 1 18FEE500x Rx 8 {BYTES} 1\n" for stamp in (12.0, 13.5)]
    text = f"Kvaser Memorator Log\n{heading}\n" + "DateTime:2025-03-31 14:00:01\n".join(rows)
    log, frames = read_content(tmp_path, text)
    first, second = times_of(frames)
    assert (first, second - first, log.skipped_lines) == (first_s, 1.5, 0)


@pytest.mark.parametrize(
    ("stamps", "warnings"),
    [
        (["900", "100"], 1),
        (["59900", "00100"], 1),
        (["5959900", "0000100"], 1),
        (["23:59:59.900", "00:00:00.100"], 0),
        (["31T235959900", "01T000000100"], 0),
        (["1231T235959900", "0101T000000100"], 0),
        (["20241231T235959900", "20250101T000000100"], 0),
    ],
)
def test_each_clx000_time_format_runs_into_the_new_year(tmp_path, stamps, warnings):
    log, frames = read_content(tmp_path, clx000("20241231T235959", *stamps))
    assert times_of(frames) == [at("2024-12-31 23:59:59.9"), at("2025-01-01 00:00:00.1")]
    assert (log.times, len(log.warnings)) == (TimeBase.LOCAL, warnings)


def test_a_clx000_frame_may_precede_its_header_or_skip_a_month(tmp_path):
    log, frames = read_content(
        tmp_path, clx000("20250201T000000", "31T235959683", "02T000000000", "30T000000000")
    )
    assert times_of(frames) == [at("2025-01-31 23:59:59.683"), at("2025-02-02"), at("2025-03-30")]
    assert log.skipped_lines == 0


def test_a_cl1000_has_no_clock(tmp_path):
    log, frames = read_content(tmp_path, clx000("20000101T000000", "01T000000500", "02T000000000"))
    assert (log.times, times_of(frames)) == (TimeBase.RELATIVE, [0.5, 86_400])


def test_a_clx000_log_may_have_no_stamps(tmp_path):
    log, frames = read_content(tmp_path, f"# Logger type: CL1000\nID;Data\n18fee500;{HOURS.hex()}\n")
    assert (log.times, frames) == (TimeBase.NONE, [(0.0, 0, HOURS_ID, HOURS)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GVRET + "".join(f"{5000 + 10 * n},{GVRET_FRAME}\n" for n in range(100)), "in microseconds"),
        ("***BUSMASTER Ver 3.2.2***\n***PROTOCOL J1939***\n", "under CAN"),
        (f"Kvaser Memorator Log\n1.0 1 FEE5x Rx 8 {BYTES} 1\n", "J1939 option off"),
        ("# Logger type: CL2000\nTimestamp;Type;ID\n", "no Data column"),
    ],
    ids=["gvret", "busmaster", "memorator", "clx000"],
)
def test_a_log_that_would_mislead_is_refused_with_the_remedy(tmp_path, text, message):
    with pytest.raises(UserError, match=message):
        read_content(tmp_path, text)
