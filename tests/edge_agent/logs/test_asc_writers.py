"""ASC as Vector, BUSMASTER, Kvaser, SavvyCAN and can-utils write it."""

import shutil
import subprocess

import pytest

from edge_agent.diagnostics.scan.sources import scan_log
from edge_agent.diagnostics.scan.text import describe
from edge_agent.logs import TimeBase
from tests.edge_agent.logs.samples import read, read_content, times_of

FRAME = "Rx d 8 F0 7D AA E0 2E 00 F0 7D"  # 1500 rpm
DATA = bytes.fromhex("F07DAAE02E00F07D")
DATE = "date Mon Mar 31 02:00:00 pm 2025\n"
DATE_S = 1_743_429_600


def lines(stamps, frame=f"CF00400x {FRAME}"):
    return "".join(f"{stamp:.6f} 1 {frame}\n" for stamp in stamps)


def scan(folder, text):
    (folder / "a.asc").write_text(text)
    return scan_log(folder / "a.asc")


@pytest.mark.parametrize(
    ("base", "frame"),
    [
        ("hex", f"EEC1 {FRAME}  Length = 548000 BitCount = 141 ID = 217056256x"),
        ("hex", f"J1939::EEC1_Engine {FRAME}  Length = 548000 BitCount = 141 ID = 217056256x"),
        ("dec", "EEC1 Rx d 8 240 125 170 224 46 0 240 125  Length = 548000 BitCount = 141 ID = 217056256x"),
        ("hex", f"0CF00400 {FRAME}"),
        ("hex", f"CF00400x {FRAME.replace('d', 'd #')}"),
    ],
)
def test_the_identifier_is_found_however_it_is_written(tmp_path, base, frame):
    found = scan(tmp_path, f"base {base}  timestamps absolute\n" + lines(range(3), frame))
    assert (found.running_s, found.frames, found.skipped_lines) == (2, 3, 0)


def test_a_named_11_bit_frame_is_counted_and_a_cut_identifier_is_not(tmp_path):
    text = lines([0], f"Doors {FRAME} ID = 291") + lines([1], f"EEC1 {FRAME} ID = 217056256x")[:-4]
    log, frames = read_content(tmp_path, text)
    assert (frames, log.frames, log.skipped_lines) == ([], 1, 1)


@pytest.mark.parametrize(
    ("date", "stamps", "after_14_00_s"),
    [
        (DATE, [50400, 50405, 50410], [0, 5, 10]),
        (DATE, [50400, 86399, 86401], [0, 35999, 36001]),
        # As its converter has it: no padding, noon as "am", and 3,660 s to the hour.
        ("date Mon Mar 31 2:0:0 pm 2025\n", [51240, 54839, 54900], [0, 3599, 3600]),
        ("date Mon Mar 31 12:30:0 am 2025\n", [45720], [-5400]),
    ],
)
def test_busmaster_counts_from_midnight(tmp_path, date, stamps, after_14_00_s):
    header = f"{date}base hex  no internal events logged\n// version 7.1.0\n"
    log, frames = read_content(tmp_path, header + lines(stamps))
    assert [time_s - DATE_S for time_s in times_of(frames)] == after_14_00_s
    assert (log.times, log.skipped_lines) == (TimeBase.LOCAL, 0)


@pytest.mark.parametrize(
    ("stamps", "running_s", "warned"),
    [
        (range(6), 5, True),
        ([0, 0, 1, 1, 2, 2], 2, True),
        ([*range(20), 18.5, *range(20, 41)], 40, True),
        ([0, 1, 1, 1, 1, 1], 5, False),
        ([1, 1, 1], 2, False),
        ([0, *[0.5, 0.25, 0.25] * 40], 40, False),
    ],
)
def test_relative_stamps_are_gaps_unless_they_rise(tmp_path, stamps, running_s, warned):
    found = scan(tmp_path, "base hex  timestamps relative\n" + lines(stamps))
    assert found.running_s == running_s
    assert any("timestamps relative" in advice for advice in found.advice) == warned


@pytest.mark.parametrize(
    "heading", ["no internal event logging", "no_internal_events", "DateTime:2025-03-31 14:00:00"]
)
def test_other_tools_headings_are_no_strays(tmp_path, heading):
    log, frames = read_content(tmp_path, f"{DATE}base hex  timestamps absolute\n{heading}\n{lines([1])}")
    assert (times_of(frames), log.skipped_lines, log.warnings) == ([DATE_S + 1], 0, [])


def test_unix_stamps_are_not_added_to_the_date(tmp_path):
    log, frames = read_content(tmp_path, DATE + lines([DATE_S + 1]))
    assert (log.times, times_of(frames)) == (TimeBase.ABSOLUTE, [DATE_S + 1])


def test_a_classic_frame_in_a_canxl_line(tmp_path):
    start = "1.0 CANXL   1 Rx   {}   984438   4656  CF00400x        "
    rests = {"CEFF": f"8 8 {DATA.hex(' ')}", "FEFF": f"8 8 {DATA.hex(' ')} 8", "CEFF ": "8 0"}
    text = "".join(f"{start.format(kind)}{rest} 123123 00000000 00000000\n" for kind, rest in rests.items())
    log, frames = read_content(tmp_path, text)
    assert (frames, log.frames, log.skipped_lines) == ([(1.0, 0, 0xCF00400, DATA)], 2, 0)


@pytest.mark.skipif(not shutil.which("log2asc"), reason="needs can-utils")
@pytest.mark.parametrize("options", [[], ["-f"]])
def test_what_log2asc_writes_comes_back(tmp_path, options):
    text = f"({DATE_S}.000000) can0 0CF00400#{DATA.hex()}\n({DATE_S}.500000) can0 123#01\n"
    subprocess.run(["log2asc", "-O", tmp_path / "a.asc", *options, "can0"], input=text.encode(), check=True)
    log, frames = read(tmp_path / "a.asc")
    assert ([frame[2:] for frame in frames], log.frames, log.skipped_lines) == ([(0xCF00400, DATA)], 2, 0)


@pytest.mark.parametrize(
    "body",
    [
        lines(range(3), f"EEC1 {FRAME}"),
        lines(range(3), f"EEC1 {FRAME}") + lines(range(3, 30), f"18FF0021x {FRAME}"),
        lines(range(3), "CF00400x Rx 8 F0 7D AA E0 2E 00 F0 7D 00 ?"),
        "0.000000 SV: 1 0 1 ::Engine::Speed = 1500\n",
        "",
    ],
    ids=["names", "some names", "no type", "signals", "nothing"],
)
def test_a_log_that_is_not_understood_blames_the_file(tmp_path, body):
    found = scan(tmp_path, f"{DATE}base hex  timestamps absolute\n{body}")
    said = " ".join(describe(found).split())
    assert (found.understood, found.running_s) == (False, None)
    assert "The file was not understood" in said
    assert "Export" in said
    assert not [words for words in ("cannot be metered", "key", "not on the bus") if words in said]


def test_a_sound_log_with_no_engine_still_speaks_of_the_bus(tmp_path):
    found = scan(tmp_path, lines(range(200), f"18FF0021x {FRAME}") + "200.0 1 18FF")
    assert "This machine cannot be metered." in describe(found)
