import pytest

from simulators.engine import Activity, EngineSpec, Phase, SimulatedEngine
from tests.simulators.engine.wire import AT1S, CLAIM, HOURS, broadcasts, of

SPEC = EngineSpec(
    hour_meter_h=1000, vin="ABCDEFGHIJKLMNOPQ", make="AB", model="M1", serial="77", meters_on_request=True
)
IDLING = (Phase(Activity.IDLE, 6),)
ASK_VIN = "18EA00FB#ECFE00"
RTS = "10120003ffecfe00"
PACKETS = ["0141424344454647", "0248494a4b4c4d4e", "034f50512affffff"]
TIMED_OUT = "ff03ffffffecfe00"


def converse(*script, phases=IDLING):
    """Run the engine, and let it hear each (time, 'ID#DATA') when its frames reach that time."""
    engine, waiting, frames = SimulatedEngine(SPEC, phases), list(script), []
    for frame in engine.frames():
        frames.append(frame)
        while waiting and waiting[0][0] <= frame[0]:
            can_id, data = waiting.pop(0)[1].split("#")
            engine.hear(int(can_id, 16), bytes.fromhex(data))
    return frames


def to_logger(frames):
    return [(t, data.hex()) for t, _, can_id, data in frames if can_id in (0x1CECFB00, 0x1CEBFB00)]


@pytest.mark.parametrize("request_id", ["18EA00FB", "18EAFFFB", "0CEA00F9"])
def test_hours_come_when_asked_for(request_id):
    assert of(converse((1, f"{request_id}#E5FE00")), HOURS) == [(1, bytes.fromhex("204E0000FFFFFFFF"))]


def test_soot_and_the_claim_come_when_asked_for():
    frames = converse((1, "18EA00FB#7BFD00"), (2, "18EAFFFE#00EE00"))
    assert [t for t, _ in of(frames, AT1S)] == [1]
    assert of(frames, CLAIM) == [(0, frames[0][3]), (2, frames[0][3])]


def test_an_unsupported_directed_request_is_refused():
    assert of(converse((1, "18EA00FB#56FE00")), 0x18E8FF00) == [(1, bytes.fromhex("01FFFFFFFB56FE00"))]


@pytest.mark.parametrize(
    "frame",
    ["18EAFFFB#56FE00", "18EA03FB#E5FE00", "19EA00FB#E5FE00", "18EA00FB#E5", "1CEC00FB#110301FFFFECFE00"],
    ids=["unsupported global", "for another node", "data page 1", "too short", "stray CTS"],
)
def test_other_frames_change_nothing(frame):
    assert converse((1, frame)) == converse()


def test_global_requests_are_answered_by_one_bam_after_another():
    frames = converse((0.4, "18EAFFFB#ECFE00"), (0.4, "18EAFFFB#EBFE00"))
    assert [payload for _, payload in broadcasts(frames, 65260)] == [b"ABCDEFGHIJKLMNOPQ*"]
    assert [payload for _, payload in broadcasts(frames, 65259)] == [b"AB*M1*77**"]
    assert to_logger(frames) == []


def test_packets_go_only_as_the_receiver_allows():
    frames = converse(
        (1, ASK_VIN),
        (1.5, "1CEC00FB#110201FFFFECFE00"),
        (2, "1CEC00FB#11FF02FFFFECFE00"),
        (2.5, "1CEC00FB#13120003FFECFE00"),
    )
    expected = [(1, RTS), (1.5, PACKETS[0]), (1.51, PACKETS[1]), (2, PACKETS[1]), (2.01, PACKETS[2])]
    assert to_logger(frames) == expected


@pytest.mark.parametrize(
    ("reply", "then"),
    [
        ("1CEC00F9#110301FFFFECFE00", [(2.25, TIMED_OUT)]),
        ("1CEC00FB#110301FFFFEBFE00", [(2.25, TIMED_OUT)]),
        ("1CEC00FB#110309FFFFECFE00", [(2.25, TIMED_OUT)]),
        ("1CEC00FB#1100FFFFFFECFE00", [(3.05, TIMED_OUT)]),
        ("1CEC00FB#110101FFFFECFE00", [(2, PACKETS[0]), (3.25, TIMED_OUT)]),
        ("1CEC00FB#FF01FFFFFFECFE00", []),
    ],
    ids=["other node", "other PGN", "no such packet", "wait", "one packet", "abort"],
)
def test_a_transfer_that_the_receiver_leaves_is_given_up(reply, then):
    assert to_logger(converse((1, ASK_VIN), (2, reply))) == [(1, RTS), *then]


def test_a_second_long_answer_waits_for_the_first():
    frames = converse((1, ASK_VIN), (1, "18EA00FB#EBFE00"), (2, "1CEC00FB#FF01FFFFFFECFE00"))
    assert to_logger(frames)[:2] == [(1, RTS), (2, "100a0002ffebfe00")]


def test_key_off_ends_transfers_and_hears_nothing():
    phases = [Phase(Activity.IDLE, 2), Phase(Activity.KEY_OFF, 20), Phase(Activity.KEY_ON, 3)]
    frames = converse((1, ASK_VIN), (10, "18EA00FB#E5FE00"), (23, "18EA00FB#E5FE00"), phases=phases)
    assert to_logger(frames) == [(1, RTS)]
    assert [t for t, _ in of(frames, HOURS)] == [23]
