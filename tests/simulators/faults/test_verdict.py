"""Each check of the verdict can fail. The engine here runs from time 0, for ten minutes."""

from dataclasses import replace

import pytest

from simulators.faults.bus import Life
from simulators.faults.stores import StoredRecord
from simulators.faults.verdict import CampaignEvidence, judge


def stored(minute, run="a", running_ms=60_000):
    body = {"duration_ms": 60_000, "running_ms": running_ms}
    return StoredRecord((run, minute), minute * 60_000, (minute + 1) * 60_000, body)


def point(minute):
    return {"time": minute * 60_000, "duration_s": 60, "running_s": 60, "idle_s": 0, "machine": "m"}


def evidence(minutes=range(10), **changes):
    sound = CampaignEvidence(
        outboxes={("a", minute): stored(minute).body for minute in minutes},
        sql=[stored(minute) for minute in minutes],
        points=[point(minute) for minute in minutes],
        tags={"machine": "m"},
        lives=[Life(0, 600)],
        running_s=lambda start_s, end_s: max(0, min(end_s, 600) - start_s),
        reported_hours={"total": 10 / 60, "observed": len(minutes) / 60},
    )
    return replace(sound, **changes)


SOUND = evidence()
HOLED = [0, 1, 2, 3, 4, 6, 7, 8, 9]
CASES = {
    "sound": (SOUND, None),
    "last record missing": (evidence(range(9), outboxes=SOUND.outboxes), "1 record(s) were lost"),
    "hole that no outbox shows": (evidence(HOLED, lives=[Life(0, 300)]), "1 record(s) were lost"),
    "hole on a full disk": (evidence(HOLED, lives=[Life(0, 300, has_unsaved=True)]), None),
    "identity twice": (evidence(sql=[*SOUND.sql, stored(3)]), "1 record(s) were counted twice"),
    "time twice": (evidence(sql=[*SOUND.sql, stored(0, run="b")]), "1 record(s) were counted twice"),
    "changed on the way": (evidence(outboxes=SOUND.outboxes | {("a", 2): {}}), "1 record(s) differ"),
    "point missing": (evidence(points=SOUND.points[1:]), "differ at 1 point"),
    "point too many": (evidence(points=[*SOUND.points, point(10)]), "differ at 1 point"),
    "point changed": (evidence(points=[point(0) | {"idle_s": 1}, *SOUND.points[1:]]), "differ at 1 point"),
    "saved too late": (evidence(range(8)), "Fewer hours were observed"),
    "one agent saved too late": (evidence(range(9), lives=[Life(0, 420), Life(480, 660)]), "Fewer hours"),
    "observed too much": (evidence(reported_hours={"total": 0.17, "observed": 0.17}), "More hours"),
    "total off": (evidence(reported_hours={"total": 0.22, "observed": 10 / 60}), "one meter step"),
}


@pytest.mark.parametrize(("given", "failure"), CASES.values(), ids=CASES)
def test_each_flaw_gives_its_own_failure_and_no_other(given, failure):
    failures = judge(given).failures()
    assert [failure in text for text in failures] == ([True] if failure else [])


def test_a_record_with_other_running_time_than_the_truth_is_wrong():
    assert judge(evidence(outboxes={}, sql=[stored(0, running_ms=59_000)])).records_wrong == 1


def test_a_hole_from_before_the_disk_filled_is_a_loss():
    assert judge(evidence(HOLED, lives=[Life(0, 540, has_unsaved=True)])).records_lost == 1


@pytest.mark.parametrize(("named", "wrong"), [(8, 0), (7, 1)])
def test_a_run_must_name_the_last_record_that_the_outbox_held(named, wrong):
    first = StoredRecord(("b", 0), 540_000, 600_000, stored(9).body | {"previous": ["a", named]})
    assert judge(evidence(range(9), sql=[*SOUND.sql[:9], first])).records_wrong == wrong
