"""When the send window lets records out, and when it takes them for lost."""

from edge_agent.uplink.window import SendWindow

BACKLOG, MORE, PROBE = frozenset(range(125)), frozenset(range(125, 250)), frozenset(range(20))


def late_window():
    window = SendWindow()
    window.sent("backlog", BACKLOG, 0)
    window.expire(10)
    window.sent("probe", PROBE, 10)
    return window


def test_it_doubles_with_quick_receipts_and_halves_with_slow_ones():
    window, sizes = SendWindow(), []
    for round_trip_s in (1, 1, 7, 11, 11, 11):
        window.sent("batch", frozenset(range(window.room())), 0)
        window.answered("batch", round_trip_s)
        sizes.append(window.room())
    assert sizes == [250, 500, 500, 250, 125, 125]


def test_a_full_window_has_room_for_fresh_records_but_not_without_end():
    window = SendWindow()
    window.sent("backlog", BACKLOG, 0)
    assert [window.room(fresh) for fresh in (0, 1, 1000)] == [0, 1, 20]
    for number in range(4):
        assert window.room(1) == 1
        window.sent(str(number), frozenset({1000 + number}), 0)
    assert window.room(1) == 0


def test_late_backlog_is_not_sent_again_for_a_minute_while_the_server_answers():
    window = late_window()
    window.answered("probe", 11)
    window.expire(69)
    assert (window.room(), window.not_to_send) == (0, BACKLOG)
    window.expire(70)
    assert (window.room(), window.not_to_send) == (125, frozenset())


def test_late_backlog_is_sent_again_at_once_if_a_probe_behind_it_was_lost():
    window = late_window()
    window.expire(30)
    window.sent("second probe", PROBE, 30)
    window.answered("second probe", 31)
    window.expire(31)
    assert (window.room(), window.not_to_send) == (125, frozenset())


def test_a_batch_that_was_passed_over_is_sent_again_with_no_probe():
    window = SendWindow()
    window.sent("lost", BACKLOG, 0)
    window.sent("next", MORE, 0)
    window.answered("next", 1)
    window.expire(9)
    assert window.not_to_send == BACKLOG
    window.expire(10)
    assert (window.is_answering, window.not_to_send) == (True, frozenset())


def test_a_silent_server_gets_one_probe_a_round_and_one_receipt_ends_the_long_waits():
    window, probes_s = SendWindow(), []
    for now_s in range(1300):
        window.expire(now_s)
        if now_s < 4:  # Each would time out by itself.
            window.sent(str(now_s), frozenset({now_s}), now_s)
        elif window.unanswered and window.room(fresh=1):
            assert window.room(fresh=1000) == 20
            window.sent(str(now_s), PROBE, now_s)
            probes_s.append(now_s)
    assert probes_s == [10, 30, 70, 150, 310, 610, 910, 1210]
    window.answered("1210", 1211)
    window.sent("fresh", frozenset({0}), 1300)
    window.expire(1310)
    assert window.unanswered
