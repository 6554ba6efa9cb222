import hashlib

import pytest

from edge_agent.j1939.node import ClaimState, Node, make_name
from tests.edge_agent.j1939.node.bench import (
    ASK_CLAIMS,
    CANNOT_CLAIM,
    CLAIM,
    LOSER,
    RUNNING,
    WINNER,
    Bench,
    holding,
)

ASK_US = "18EAFBF9#DAFE00"
RTS = "1CECFB00#10120003FFECFE00"


def test_the_name_is_an_off_vehicle_gateway_of_no_maker():
    name, digest = make_name(b"key").to_bytes(8, "little"), hashlib.sha256(b"key").digest()
    assert name == digest[:2] + bytes((digest[2] & 31, 0, 0, 28, 0xFE, 0))
    assert make_name(b"other key") != make_name(b"key")


def test_the_filter_list_holds_all_that_the_node_must_hear():
    answers = {65253, 65257, 64891, 65244, 65260, 65259, 65251}
    assert Node(1).pgns == {61444, 59904, 59392, 60928, 60416, 60160} | answers


def test_nothing_is_sent_until_the_engine_is_heard():
    bench = Bench()
    assert bench.tick(0, None) + bench.hear(10, ASK_CLAIMS, ASK_US, RTS, LOSER, WINNER) == []
    assert bench.node.claim is ClaimState.WAITING
    assert bench.tick(200) == [CLAIM]


def test_only_claims_are_sent_for_250_ms():
    bench = Bench()
    bench.tick(0)
    assert bench.hear(100, ASK_US, RTS, ASK_CLAIMS) + bench.tick(249) == [CLAIM]
    assert bench.node.claim is ClaimState.PENDING
    bench.tick(250)
    assert bench.node.claim is ClaimState.HELD


@pytest.mark.parametrize(
    ("frame", "reply"),
    [
        (ASK_CLAIMS, [CLAIM]),
        ("18EAFFFE#00EE00", [CLAIM]),
        ("18EAFBF9#00EE00FFFFFFFFFF", [CLAIM]),
        (LOSER, [CLAIM]),
        (ASK_US, ["18E8FFFB#01FFFFFFF9DAFE00"]),
        ("18EA00F9#00EE00", []),
        ("18EAFFF9#DAFE00", []),
        ("18EAFBFE#DAFE00", []),
        ("19EAFBF9#DAFE00", []),
        ("18EAFBF9#DAFE", []),
        ("18EEFF00#0300000000000000", []),
        ("18EEFFFE#0300000000000000", []),
        ("18EEFFFB#03", []),
    ],
)
def test_replies_while_the_address_is_held(frame, reply):
    bench = holding()
    assert bench.hear(300, frame) == reply
    assert bench.node.claim is ClaimState.HELD


@pytest.mark.parametrize("at_ms", [100, 300])
def test_a_lower_name_takes_the_address(at_ms):
    bench = Bench()
    bench.tick(0)
    bench.tick(at_ms)
    assert bench.hear(at_ms, WINNER) == [CANNOT_CLAIM]
    assert bench.hear(400, WINNER, LOSER, ASK_US, RTS, "18EAFBF9#00EE00") + bench.tick(90_000) == []
    assert bench.node.claim is ClaimState.LOST


def test_the_loser_answers_a_global_request_after_a_short_delay():
    bench = holding()
    bench.hear(300, RTS, WINNER)
    assert bench.hear(1000, ASK_CLAIMS) == []
    assert bench.tick(1153) == [CANNOT_CLAIM]
    assert bench.tick(5000) == []


def test_a_persistent_rival_gets_one_defence_now_and_one_later():
    bench = holding()
    assert bench.hear(300, *[LOSER] * 50) == [CLAIM]
    assert [bench.tick(at_ms) for at_ms in (399, 400, 600)] == [[], [CLAIM], []]


def test_two_equal_names_fall_quiet():
    one, two = holding(), Bench()
    assert one.hear(1100, *two.tick(1100)) == [CLAIM]
    assert two.hear(1101, CLAIM) + two.tick(1300) == []


def test_a_flood_of_requests_gets_ten_refusals_a_second():
    bench = holding()
    assert [len(bench.hear(at_ms, *[ASK_US] * 50)) for at_ms in (300, 1299, 1300)] == [10, 0, 10]


@pytest.mark.parametrize("before", [(), (WINNER,), (RTS,)])
def test_a_sleeping_machine_is_left_alone_and_gets_a_new_claim_on_waking(before):
    bench = holding()
    bench.hear(300, *before)
    assert bench.tick(5000, None) + bench.hear(5100, ASK_CLAIMS, ASK_US) + bench.tick(99_000, None) == []
    assert [bench.tick(at_ms) for at_ms in (100_000, 100_250)] == [[CLAIM], ["18EA00FB#E5FE00"]]


def test_sending_stops_two_seconds_after_the_last_speed_frame():
    bench = holding()
    bench.hear(300, RUNNING)
    bench.hear(2000, "0CF00401#F07D8CE02EFFFFFF")
    assert bench.tick(2301) + bench.tick(9000) == []
    bench.hear(9100, RUNNING)
    assert bench.tick(9200) == [CLAIM]


def test_after_a_restart_the_claim_comes_first():
    bench = holding()
    bench.node.restart()
    assert bench.hear(300, ASK_US, RTS) + bench.tick(400) + bench.tick(600) == [CLAIM]
