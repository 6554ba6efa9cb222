import pytest

from tests.edge_agent.j1939.node.bench import holding


def rts(limit="FF", source=0):
    """A VIN of 30 bytes in 5 packets."""
    return f"1CECFB{source:02X}#101E0005{limit}ECFE00"


def packets(*numbers):
    return [f"1CEBFB00#{number:02X}41414141414141" for number in numbers]


def cts(count, first, to=0):
    return [f"1CEC{to:02X}FB#11{count:02X}{first:02X}FFFFECFE00"]


def abort(reason, to=0):
    return [f"1CEC{to:02X}FB#FF{reason:02X}FFFFFFECFE00"]


def transport(frames):
    return [frame for frame in frames if frame.startswith("1CEC")]


END = ["1CEC00FB#131E0005FFECFE00"]


@pytest.mark.parametrize(
    "steps",
    [
        [([rts()], cts(5, 1)), (packets(1, 2, 3, 4), []), (packets(5), END), (packets(5), [])],
        [([rts("02")], cts(2, 1)), (packets(1, 2), cts(2, 3)), (packets(3, 4), cts(1, 5)), (packets(5), END)],
        [([rts("02")], cts(2, 1)), (packets(1, 1, 2, 2), cts(2, 3)), (packets(3, 4, 5), cts(1, 5) + END)],
        [([rts()], cts(5, 1)), (packets(1, 4), []), (packets(5), cts(2, 2)), (packets(2, 3), END)],
        [([rts("03")], cts(3, 1)), (packets(1, 3), cts(1, 2)), (packets(2), cts(2, 4)), (packets(4, 5), END)],
        [([rts(), *packets(5, 4)], cts(5, 1) + cts(4, 1) + cts(3, 1)), (packets(3), abort(5))],
        [([rts(), *packets(1, 2), rts()], cts(5, 1) * 2), (packets(1, 2, 3, 4, 5), END)],
        [([rts()], cts(5, 1)), (packets(6), abort(7))],
        [([rts()], cts(5, 1)), (["1CEBFB00#0141"], abort(250))],
        [([rts()], cts(5, 1)), (["1CECFB00#FF02FFFFFFECFE00", *packets(1, 2, 3, 4, 5)], [])],
        [([rts()], cts(5, 1)), (["1CECFB00#FF02FFFFFFEBFE00", *packets(1, 2, 3, 4, 5)], END)],
    ],
    ids=[
        "whole",
        "packet limit",
        "duplicates",
        "lost packets",
        "lost packet within a limit",
        "lost too often",
        "announced again",
        "number out of range",
        "short packet",
        "sender aborts",
        "abort of another PGN",
    ],
)
def test_a_transfer_runs_to_its_end(steps):
    bench = holding()
    for heard, expected in steps:
        assert bench.hear(300, *heard) == expected
    assert transport(bench.tick(5000)) == []


def test_the_longest_message_is_taken():
    bench = holding()
    assert bench.hear(300, "1CECFB00#10F906FFFFECFE00") == cts(255, 1)
    assert bench.hear(400, *packets(*range(1, 256))) == ["1CEC00FB#13F906FFFFECFE00"]


@pytest.mark.parametrize(("heard", "timeout_ms"), [([], 1250), (packets(1), 750)], ids=["T2", "T1"])
def test_a_silent_sender_gets_one_abort(heard, timeout_ms):
    bench = holding()
    bench.hear(300, rts(), *heard)
    assert [transport(bench.tick(300 + timeout_ms + late_ms)) for late_ms in (0, 1, 2)] == [[], abort(3), []]


def test_a_late_last_packet_is_not_acknowledged():
    bench = holding()
    bench.hear(300, rts(), *packets(1, 2, 3, 4))
    assert bench.hear(1051, *packets(5)) == abort(3)


@pytest.mark.parametrize("fields", ["1E0004FF", "000000FF", "080002FF", "FA06FFFF", "1E000500"])
def test_a_malformed_announcement_is_aborted(fields):
    assert holding().hear(300, f"1CECFB00#10{fields}ECFE00") == abort(250)


def test_a_fifth_sender_is_told_that_we_are_busy():
    bench = holding()
    replies = [bench.hear(300, rts(source=source)) for source in range(5)]
    assert replies == [*(cts(5, 1, to) for to in range(4)), abort(1, to=4)]


@pytest.mark.parametrize(("to", "kind"), [("F9", "10"), ("FF", "20"), ("FF", "10"), ("FB", "20")])
def test_other_transfers_are_never_answered(to, kind):
    bench = holding()
    data = [packet.replace("FB00#", f"{to}00#") for packet in packets(1, 2, 3, 4, 5)]
    assert bench.hear(300, f"1CEC{to}00#{kind}1E0005FFECFE00", *data) + transport(bench.tick(5000)) == []
