import json

import can
import pytest

from edge_agent.logs import TimeBase
from tests.edge_agent.logs.samples import read


@pytest.mark.parametrize(
    ("name", "log_format", "times", "extended_frames"),
    [
        ("deere5055e_start_gears.log", "candump", TimeBase.ABSOLUTE, 14300),
        ("truck_cl_logger.log", "candump", TimeBase.ABSOLUTE, 6774),
        ("canboat_engine_start.txt", "candump", TimeBase.NONE, 853),
        ("css_11111111.mf4", "mf4", TimeBase.ABSOLUTE, 45571),
    ],
)
def test_a_real_recording_gives_all_its_frames(captures, name, log_format, times, extended_frames):
    expected = json.loads((captures / "expected.json").read_text())[name]
    log, frames = read(captures / name)
    assert (log.format, log.times, log.frames) == (log_format, times, expected["frames"])
    assert (len(frames), log.skipped_lines, log.warnings) == (extended_frames, 0, [])


def test_the_candump_parser_agrees_with_python_can(captures):
    path = captures / "deere5055e_start_gears.log"
    with can.CanutilsLogReader(path) as reader:
        expected = [(message.timestamp, 0, message.arbitration_id, message.data) for message in reader]
    assert read(path)[1] == expected
