from itertools import pairwise

import pytest

from tests.edge_agent.j1939.node.bench import RUNNING, STOPPED, Bench, holding

HOURS, FUEL, SOOT, VIN, COMPONENT, IDLE, EC1 = "E5FE", "E9FE", "7BFD", "ECFE", "EBFE", "DCFE", "E3FE"
HOURS_FROM_CLUSTER = "18FEE517#204E0000FFFFFFFF"
ANSWERS = {
    HOURS: ["18FEE500#204E0000FFFFFFFF"],
    FUEL: ["18FEE900#0000000010270000"],
    SOOT: ["18FD7B00#1E05FFFFFFFFFFFF"],
    VIN: ["1CECFB00#10090002FFECFE00", "1CEBFB00#0141424344454647", "1CEBFB00#02482AFFFFFFFFFF"],
    COMPONENT: ["18FEEB00#412A422A432A2A"],
    IDLE: ["18FEDC00#1000000010000000"],
    EC1: ["1CECFF00#201C0004FFE3FE00", *(f"1CEBFF00#0{number}01010101010101" for number in (1, 2, 3, 4))],
}


def acknowledgement(kind, asker="FB", source="00", to="FF"):
    return f"18E8{to}{source}#{kind:02X}FFFFFF{asker}{HOURS}00"


def requests(bench, end_s, replies=None, unasked=lambda now_ms: (), start_s=0):
    """(second, destination, PGN) of each request. `replies` overrides ANSWERS, by (destination, PGN)."""
    asked = []
    for now_ms in range(start_s * 1000, end_s * 1000, 250):
        bench.hear(now_ms, *unasked(now_ms))
        for frame in bench.tick(now_ms):
            if frame.startswith("18EA"):
                to, pgn = frame[4:6], frame[9:13]
                asked.append((now_ms / 1000, to, pgn))
                bench.hear(now_ms, *(replies or {}).get((to, pgn), ANSWERS[pgn]))
    return asked


def of(asked, wanted):
    return [(at_s, to) for at_s, to, pgn in asked if pgn == wanted]


def test_meters_come_first_and_requests_are_a_second_apart():
    order = [HOURS, FUEL, SOOT, VIN, COMPONENT, IDLE, EC1]
    assert requests(Bench(), 60) == [(0.25 + index, "00", pgn) for index, pgn in enumerate(order)]


def test_each_group_keeps_its_own_period():
    asked = requests(Bench(), 3600)
    assert [len(of(asked, pgn)) for pgn in ANSWERS] == [60, 60, 60, 1, 1, 2, 1]


def test_identity_is_asked_for_again_at_the_next_waking():
    bench = Bench()
    requests(bench, 20)
    bench.tick(20_000, None)
    assert of(requests(bench, 120, start_s=100), VIN) == [(103.25, "00")]


def test_what_arrives_unasked_is_asked_for_only_once_it_stops():
    def unasked(now_ms):
        return [HOURS_FROM_CLUSTER, *ANSWERS[EC1]] if now_ms <= 100_000 else []

    asked = requests(Bench(), 200, unasked=unasked)
    assert (of(asked, HOURS), of(asked, EC1)) == ([(160, "17")], [])


def test_the_known_sender_is_asked_whoever_else_sends():
    bench = Bench()
    bench.senders = {65253: 39}
    assert requests(bench, 1, unasked=lambda _: [HOURS_FROM_CLUSTER]) == [(0.25, "27", HOURS)]


@pytest.mark.parametrize(
    ("reply", "global_at_s"),
    [
        ([acknowledgement(1)], 1.25),
        ([acknowledgement(1, asker="FF", to="FB")], 1.25),
        ([], 1.5),
        (["18FEE500#FFFFFFFFFFFFFFFF"], 1.5),
        (["18FEE501#204E0000FFFFFFFF"], 1.5),
        ([acknowledgement(2, asker="F9")], 1.5),
        ([acknowledgement(2, source="03")], 1.5),
        (["18E8FF00#02FFFFFFFBE9FE00"], 1.5),
    ],
    ids=["refusal", "directed refusal", "silence", "n/a", "engine 2", "not ours", "not asked", "other PGN"],
)
def test_when_the_engine_has_no_hours_everyone_is_asked_and_the_answerer_remembered(reply, global_at_s):
    bench = Bench()
    replies = {("00", HOURS): reply, ("FF", HOURS): [HOURS_FROM_CLUSTER], ("17", HOURS): [HOURS_FROM_CLUSTER]}
    expected = [(0.25, "00"), (global_at_s, "FF"), (global_at_s + 60, "17")]
    assert of(requests(bench, 70, replies), HOURS) == expected
    assert bench.node.refused == bench.node.unanswered == set()


@pytest.mark.parametrize(
    ("reply", "refused", "unanswered"), [([acknowledgement(1)], {65253}, set()), ([], set(), {65253})]
)
def test_refusal_and_silence_back_off_to_once_an_hour(reply, refused, unanswered):
    bench = Bench()
    asked = of(requests(bench, 11_200, {("00", HOURS): reply, ("FF", HOURS): []}), HOURS)
    times_s = [at_s for at_s, to in asked if to == "00"]
    assert [round((b - a) / 60) for a, b in pairwise(times_s)] == [1, 2, 4, 8, 16, 32, 60, 60]
    assert (bench.node.refused, bench.node.unanswered) == (refused, unanswered)


def test_busy_is_tried_again_sooner():
    bench = Bench()
    asked = requests(bench, 31, {("00", HOURS): [acknowledgement(3)]})
    assert of(asked, HOURS) == [(at_s, "00") for at_s in (0.25, 2.25, 6.25, 14.25, 30.25)]
    assert bench.node.refused == set()


def test_access_denied_holds_until_the_next_waking():
    bench = Bench()
    assert of(requests(bench, 600, {("00", HOURS): [acknowledgement(2)]}), HOURS) == [(0.25, "00")]
    assert bench.node.refused == {65253}
    bench.tick(600_000, None)
    assert of(requests(bench, 701, start_s=700), HOURS) == [(700.25, "00")]


def test_hours_are_read_once_more_when_the_engine_stops_though_speed_bounces():
    def speed(now_ms):
        return [RUNNING if now_ms < 20_000 or now_ms == 20_500 else STOPPED]

    assert of(requests(Bench(), 40, unasked=speed), HOURS) == [(0.25, "00"), (20, "00")]


def test_another_controllers_serial_number_is_no_answer():
    bench = Bench()
    requests(bench, 20, {("00", COMPONENT): [], ("FF", COMPONENT): ["18FEEB03#412A422A432A2A"]})
    assert bench.node.unanswered == {65259}


def test_an_unfinished_transfer_is_no_answer():
    bench = Bench()
    requests(bench, 20, {("00", VIN): ANSWERS[VIN][:2], ("FF", VIN): []})
    assert bench.node.unanswered == {65260}


def test_a_slow_long_answer_keeps_the_request_outstanding():
    bench = Bench()
    assert requests(bench, 4, {("00", VIN): []})[-1] == (3.25, "00", VIN)
    for at_ms, frame in zip((4000, 4700, 5400), ANSWERS[VIN], strict=True):
        assert bench.tick(at_ms) == []
        bench.hear(at_ms, frame)
    assert bench.tick(5400) == ["18EA00FB#EBFE00"]


def test_a_request_times_out_after_1250_ms():
    bench = holding()
    assert [bench.tick(at_ms) for at_ms in (1499, 1500)] == [[], ["18EAFFFB#E5FE00"]]
