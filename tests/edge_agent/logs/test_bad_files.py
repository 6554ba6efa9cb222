import contextlib
import gc
import gzip
import math
import subprocess
import sys
import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cleanhours.core.errors import UserError
from edge_agent.logs import open_log
from tests.edge_agent.logs.samples import TEXT_FORMATS, hours_messages, read, read_content, write

LINE = b"(1547755124.500000) can0 18FEE500#204E0000FFFFFFFF\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (gzip.compress(b"", mtime=0), "is empty"),
        (b"machine,time,hour_meter\nE03,2024-05-01,12.5\n", "candump.*ASC.*BLF.*TRC.*MF4.*CSV"),
        (b"LOGGER STARTED\n", "not a CAN log"),
        (bytes(range(256)), "not a CAN log"),
        (b"\x1f\x8bnot gzip data", "damaged gzip"),
        (b"LOGG\x90\0\0\0", "broken header"),
        (b"MDF     4.10    ", "damaged or cut-off MF4"),
    ],
)
def test_what_is_no_log_is_refused(tmp_path, content, message):
    with pytest.raises(UserError, match=message):
        read_content(tmp_path, content, name="trip.asc")


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(UserError, match="No such file"):
        read(tmp_path / "missing.log")
    with pytest.raises(UserError, match="is a folder"):
        read(tmp_path)


def test_mf4_without_its_extra_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setattr("cleanhours.core.errors.find_spec", lambda _: None)
    with pytest.raises(UserError, match=r"\[mf4\]"):
        read_content(tmp_path, b"UnFinMF 4.11    ")


def test_mf4_with_no_can_frames_is_refused(tmp_path):
    with pytest.raises(UserError, match="no raw CAN frames"):
        read(write(tmp_path, "mf4", []))


def test_a_cut_off_mf4_prints_no_traceback(tmp_path, monkeypatch):
    content = write(tmp_path, "mf4", hours_messages(1)).read_bytes()
    printed = []
    monkeypatch.setattr(sys, "unraisablehook", printed.append)
    with pytest.raises(UserError, match="cut-off"):
        read_content(tmp_path, content[: len(content) // 2])
    gc.collect()
    assert printed == []


def test_the_suffix_only_breaks_a_tie(tmp_path):
    csv_row = b"1.0,0x18fee500,1,0,0,8,IE4AAP////8=\n"
    assert read_content(tmp_path, LINE + csv_row, "TRIP.CSV")[0].format == "csv"
    assert read_content(tmp_path, LINE * 2 + csv_row, "TRIP.CSV")[0].format == "candump"


@pytest.mark.parametrize(("log_format", "pack"), [("candump", gzip.compress), ("blf", bytes)])
def test_a_file_that_ends_early_gives_what_is_there(tmp_path, log_format, pack):
    path = write(tmp_path, log_format, hours_messages(2000))
    content = pack(path.read_bytes())
    log, frames = read_content(tmp_path, content[: len(content) // 2])
    assert 500 < len(frames) < 2000
    assert frames == read(path)[1][: len(frames)]
    assert ["ends early" in warning for warning in log.warnings] == [True]


def test_a_wrong_gzip_checksum_is_reported(tmp_path):
    content = bytearray(gzip.compress(LINE))
    content[-8] ^= 1
    log, _ = read_content(tmp_path, content)
    assert ["damaged" in warning for warning in log.warnings] == [True]


def test_blf_with_zeros_in_place_of_its_end_stops_there(tmp_path):
    content = write(tmp_path, "blf", hours_messages(10), compression_level=0).read_bytes()
    kept = content.rindex(b"LOBJ") + 4
    log, frames = read_content(tmp_path, content[:kept].ljust(len(content), b"\0"))
    assert len(frames) == 9
    assert ["damaged" in warning for warning in log.warnings] == [True]


def test_a_huge_line_is_one_stray_and_is_not_loaded(tmp_path):
    path = tmp_path / "huge.log"
    path.write_bytes(LINE + b"x" * 20_000_000 + LINE + LINE)
    tracemalloc.start()
    try:
        log, frames = read(path)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (len(frames), log.skipped_lines) == (2, 1)
    assert peak_bytes < 4_000_000


def test_progress_follows_the_frames(tmp_path):
    path = tmp_path / "long.log"
    path.write_bytes(LINE * 40_000)
    with open_log(path) as log:
        progress = [log.progress for _ in log]
    assert (len(progress), log.skipped_lines) == (40_000, 0)
    assert progress[20_000] == pytest.approx(0.5, abs=0.05)
    assert log.progress == 1


def test_importing_the_readers_does_not_load_python_can():
    code = "import sys, edge_agent.logs; sys.exit('can' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.fixture(scope="module", params=[*TEXT_FORMATS, "blf", "screen", "nothing"])
def sound_log(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("damaged")
    if request.param == "screen":
        return folder, b" (2019-01-17 19:58:44.500000)  can0  18FEE500   [2]  20 4E   ' N'\n" * 3
    if request.param == "nothing":
        return folder, b""
    options = {"compression_level": 0} if request.param == "blf" else {}
    return folder, write(folder, request.param, hours_messages(3), **options).read_bytes()


NOISE = st.one_of(
    st.binary(max_size=40),
    st.text(max_size=20).map(str.encode),
    st.text("0123456789AFx#R()[].,;-e \t\r\n", max_size=8).map(str.encode),
)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 8), NOISE), min_size=1, max_size=5))
def test_any_damage_gives_sound_frames_or_a_refusal(sound_log, edits):
    folder, content = sound_log
    for share, removed, noise in edits:
        at = int(share * len(content))
        content = content[:at] + noise + content[at + removed :]
    with contextlib.suppress(UserError):
        log, frames = read_content(folder, content)
        assert len(frames) <= log.frames
        for time_s, _, can_id, data in frames:
            assert math.isfinite(time_s)
            assert 0 <= can_id < 1 << 29
            assert len(data) <= 8
