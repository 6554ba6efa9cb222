"""A fleet returns at once with more than the server can take in minutes."""

from tests.edge_agent.uplink.storm import Storm

GATEWAYS, BACKLOG, RECORDS_PER_S = 150, 1440, 1500
WORK_S = GATEWAYS * BACKLOG / RECORDS_PER_S


def test_little_is_sent_twice_and_fresh_records_do_not_wait_for_the_backlog():
    storm = Storm(GATEWAYS, BACKLOG, RECORDS_PER_S).run()
    assert storm.backlog_left == 0
    assert len(storm.lags_s) == storm.made - GATEWAYS * BACKLOG > GATEWAYS
    assert storm.sent < 1.03 * storm.made
    assert max(storm.lags_s) < 15
    assert storm.now_s < 1.15 * WORK_S


def test_lost_batches_and_receipts_cost_little():
    storm = Storm(GATEWAYS, BACKLOG, RECORDS_PER_S, loss=0.02).run()
    assert storm.backlog_left == 0
    assert storm.sent < 1.1 * storm.made
    assert sorted(storm.lags_s)[len(storm.lags_s) * 9 // 10] < 15
    assert storm.now_s < WORK_S + 180


def test_one_gateway_soon_has_its_whole_window():
    """20 full batches, 4 to a round trip of 0.15 s or less, and two smaller ones to start with."""
    storm = Storm(1, 10_000, records_per_s=10**6, spread_s=0).run()
    assert (storm.backlog_left, storm.sent) == (0, 10_000)
    assert storm.messages <= 20 + 2
    assert storm.done_s < (5 + 4) * 0.2
