import pytest

from edge_agent.j1939.transport import Reassembler
from tests.support.decoded import Heard

TWO_FAULTS = [(3251, 16), (4795, 31)]
BAM = ("1CECFF00#200A0002FFCAFE00", "1CEBFF00#0104FFB30C1001BB", "1CEBFF00#02121F01FFFFFFFF")

VIN = "ABCDEFGHIJKLMNOPQ"
RTS = "1CECF900#10120003FFECFE00"
CTS = "1CEC00F9#110301FFFFECFE00"
P1, P2, P3 = "1CEBF900#0141424344454647", "1CEBF900#0248494A4B4C4D4E", "1CEBF900#034F50512AFFFFFF"


@pytest.mark.parametrize(
    "frames",
    [
        (RTS, CTS, P1, P2, P3),
        (RTS, CTS, P1, P3, "1CEC00F9#110102FFFFECFE00", P2),
        (RTS, CTS, P1, "1CEBF900#0258585858585858", "1CEC00F9#110202FFFFECFE00", P2, P3),
        (RTS, CTS, P1, "1CEC00F9#FF01FFFFFFEBFE00", P2, P3),
        (RTS, CTS, P1 + "58585858", P2, P3),
    ],
    ids=["plain", "lost and resent", "wrong and resent", "abort of another PGN", "overlong frame"],
)
def test_an_overheard_connection(frames):
    assert Heard(*frames).identity == {"vin": VIN}


@pytest.mark.parametrize(
    "interruption",
    [
        "1CEC00F9#FF03FFFFFFECFE00",
        "1CECF900#FF03FFFFFFECFE00",
        "1CEC00F9#13120003FFECFE00",
        "1CECF900#10120003FF00FF00",
        "1CEC00F9#110301FFFF00FF00",
        "1CEBF900#0248494A",
        "1CEBF900#0448494A4B4C4D4E",
    ],
    ids=["receiver aborts", "sender aborts", "ended", "new RTS", "CTS of another", "short", "past the end"],
)
def test_a_broken_connection_gives_nothing(interruption):
    assert Heard(RTS, CTS, P1, interruption, P2, P3).identity == {}


def test_a_wait_keeps_a_connection_open_but_cannot_revive_it():
    wait = "1CEC00F9#1100FFFFFFECFE00"
    assert Heard(RTS, P1).feed(1, wait).feed(2, wait).feed(3, CTS, P2, P3).identity == {"vin": VIN}
    assert Heard(RTS, P1).feed(1.3, CTS, P2, P3).identity == {}


@pytest.mark.parametrize(("gap_s", "codes"), [(0.75, TWO_FAULTS), (0.76, []), (-60, [])])
def test_a_broadcast_times_out(gap_s, codes):
    assert Heard(*BAM[:2]).feed(gap_s, BAM[2]).codes() == codes


def test_a_doubled_frame_does_no_harm():
    assert Heard(*(frame for frame in BAM for _ in range(2))).codes() == TWO_FAULTS


def test_an_announcement_that_contradicts_itself_is_dropped():
    assert Heard("1CECFF00#20120002FFCAFE00", *BAM[1:]).faults == {}


def test_interleaved_senders_destinations_and_channels():
    other = ("1CECFF55#200A0002FFCAFE00", "1CEBFF55#0104FF6E00000164", "1CEBFF55#02000101FFFFFFFF")
    heard = Heard(other[2], RTS)
    for ours, theirs, packet in zip(BAM, other, (P1, P2, P3), strict=True):
        heard.feed(0, ours, theirs, packet).feed(0, ours[:6] + "55" + ours[8:], channel=1)
    assert (heard.codes(0), heard.codes(85), heard.codes(256 + 85)) == (
        TWO_FAULTS,
        [(100, 1), (110, 0)],
        TWO_FAULTS,
    )
    assert heard.identity == {"vin": VIN}


def test_the_longest_message():
    payload = bytes(index % 251 for index in range(1785))
    reassembler = Reassembler({65226})
    reassembler.control(0, 0, 0, 255, bytes.fromhex("20F906FFFFCAFE00"))
    results = [
        reassembler.packet(n * 50, 0, 0, 255, bytes([n + 1]) + payload[n * 7 : n * 7 + 7]) for n in range(255)
    ]
    assert results == [None] * 254 + [(65226, payload)]


def test_unfinished_transfers_do_not_pile_up():
    reassembler = Reassembler({65226})
    for source in range(250):
        reassembler.control(source, 0, source, 255, bytes.fromhex("200A0002FFCAFE00"))
    assert len(reassembler) == 64
