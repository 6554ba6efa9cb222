"""Reading only the wanted frames gives the same frames and counts as reading them all."""

import random

import pytest

from edge_agent.j1939.identifier import split_identifier
from edge_agent.logs import open_log
from tests.edge_agent.logs.samples import hours_messages, read, read_content, write

PGNS = {61444, 65253, 60416, 0x1EF00, 0x2FF10}
IDS = ["0CF00400", "18FEE527", "1CECFF00", "1CEC2A00", "19EF0100", "1AFF1001", "18FEE600", "0DF00400", "123"]
ODD_LINES = [
    "",
    "  ",
    "rubbish",
    "\tcontroller-problem",
    "(9.0) can0 20000004#0004000000000000",
    "(9.0) can0 18FEE600#R",
    "(9.0) can0 18fee500#aa",
    "(9.0) can0 18FEE600##100",
    "(9.0) can0 18FEE600#000102030405060708",
    "(9.0) can2 18FEE600#00",
    "(9.0) can3 18FEE500#00",
    "(9.0) c|n* 18FEE600#00",
    "(9.0) 18FEE500#00",
    "can0 18FEE600#00",
]


def any_line(rng, number, odd_share):
    data = rng.randbytes(rng.choice([8, 8, 8, 3, 0])).hex().upper()
    line = f"({number / 100:.6f}) can{rng.randrange(2)} {rng.choice(IDS)}#{data}{rng.choice(['', '', ' R'])}"
    if rng.random() >= odd_share:
        return line
    cut = rng.randrange(len(line))
    return rng.choice([*ODD_LINES, *[line[:cut] + rng.choice(["", "G", " ", "0"]) + line[cut + 1 :]] * 9])


def read_wanted(path):
    with open_log(path) as log:
        return log, [frame for batch in log.batches(PGNS) for frame in batch]


def wanted(frames):
    return [frame for frame in frames if split_identifier(frame[2])[0] in PGNS]


@pytest.mark.parametrize("seed", range(20))
def test_whatever_the_lines(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("edge_agent.logs.text.CHUNK_BYTES", 300)
    rng = random.Random(seed)
    odd_share = rng.choice([0.01, 0.1, 0.3])
    text = "".join(any_line(rng, number, odd_share) + "\n" for number in range(400))
    whole, every = read_content(tmp_path, text[: -rng.randrange(1, 20)])
    sifted, some = read_wanted(tmp_path / "recording")
    assert wanted(some) == wanted(every)
    assert some[0] == every[0]
    assert (sifted.frames, sifted.skipped_lines) == (whole.frames, whole.skipped_lines)


def test_unwanted_frames_are_counted_and_left_out(tmp_path):
    path = tmp_path / "recording"
    path.write_text("(1.0) can0 18FEE600#00\n" * 20_000 + "(2.0) can0 18FEE500#01\n")
    log, frames = read_wanted(path)
    assert (frames[0], frames[-1]) == ((1, 0, 0x18FEE600, b"\0"), (2, 0, 0x18FEE500, b"\1"))
    assert len(frames) < 5_000
    assert (log.frames, log.skipped_lines) == (20_001, 0)


def test_another_format_gives_every_frame(tmp_path):
    path = write(tmp_path, "csv", hours_messages(2_500))
    assert read_wanted(path)[1] == read(path)[1]
