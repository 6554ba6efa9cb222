"""Judges what the stores hold against the outboxes and the ground truth. No I/O."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from simulators.faults.bus import Life
from simulators.faults.engine import PERIOD_S
from simulators.faults.stores import Identity, Point, StoredRecord

METER_STEP_H = 0.05
RECORD_S = 60
_ROUNDING_H = 1e-6


@dataclass(frozen=True)
class CampaignEvidence:
    outboxes: Mapping[Identity, dict[str, Any]]
    sql: Sequence[StoredRecord]
    points: Sequence[Point]
    tags: Mapping[str, str]
    lives: Sequence[Life]
    running_s: Callable[[float, float], float]  # The truth between two times.
    reported_hours: Mapping[str, float]


@dataclass(frozen=True)
class CampaignVerdict:
    records_in_outboxes: int
    records_in_sql: int
    points_in_influxdb: int
    records_lost: int
    records_counted_twice: int
    records_wrong: int
    points_unequal: int
    holes_from_kills_on_a_full_disk: int  # Records that no disk ever held.
    true_h: float
    total_h: float
    observed_h: float
    least_observed_h: float  # The truth, less what killed agents had open or missed.
    unsaved_h: float  # The part of that which no record covers, so that one agent cannot make up for another.

    def failures(self) -> list[str]:
        checks = (
            (not self.records_in_sql, "No record reached SQL."),
            (self.records_lost, f"{self.records_lost} record(s) were lost."),
            (self.records_counted_twice, f"{self.records_counted_twice} record(s) were counted twice."),
            (self.records_wrong, f"{self.records_wrong} record(s) differ from the outbox or the truth."),
            (self.points_unequal, f"InfluxDB and SQL differ at {self.points_unequal} point(s)."),
            (self.observed_h > self.true_h + _ROUNDING_H, "More hours were observed than were run."),
            (
                max(self.least_observed_h - self.observed_h, self.unsaved_h) > _ROUNDING_H,
                "Fewer hours were observed than the agents had time to save.",
            ),
            (
                abs(self.total_h - self.true_h) > METER_STEP_H + _ROUNDING_H,
                "The total is more than one meter step from the truth.",
            ),
        )
        return [text for has_failed, text in checks if has_failed]


def judge(evidence: CampaignEvidence) -> CampaignVerdict:
    identities = Counter(record.identity for record in evidence.sql)
    holes, excused = _holes(evidence)
    # A record is saved when it closes, and a new agent needs a frame to begin from.
    owed = [(life.first_frame_s + PERIOD_S, life.saved_to_s - RECORD_S - PERIOD_S) for life in evidence.lives]
    return CampaignVerdict(
        records_in_outboxes=len(evidence.outboxes),
        records_in_sql=len(evidence.sql),
        points_in_influxdb=len(evidence.points),
        records_lost=len(holes | (evidence.outboxes.keys() - identities.keys())),
        records_counted_twice=_count_twice(evidence.sql),
        records_wrong=sum(_is_wrong(record, evidence) for record in evidence.sql)
        + _count_false_links(evidence),
        points_unequal=_count_unequal(evidence),
        holes_from_kills_on_a_full_disk=len(excused - evidence.outboxes.keys()),
        true_h=evidence.running_s(0, float("inf")) / 3600,
        total_h=evidence.reported_hours["total"],
        observed_h=evidence.reported_hours["observed"],
        least_observed_h=sum(evidence.running_s(*span) for span in owed) / 3600,
        unsaved_h=sum(_uncovered_s(*span, evidence) for span in owed) / 3600,
    )


def _uncovered_s(start_s: int, end_s: int, evidence: CampaignEvidence) -> float:
    covered_s = sum(
        evidence.running_s(max(start_s, record.start_ms / 1000), min(end_s, record.end_ms / 1000))
        for record in evidence.sql
        if record.end_ms > start_s * 1000 and record.start_ms < end_s * 1000
    )
    return max(0.0, evidence.running_s(start_s, end_s) - covered_s)


def _holes(evidence: CampaignEvidence) -> tuple[set[Identity], set[Identity]]:
    """Those that are losses, and those of records that were only ever in the memory of a killed agent."""
    runs: dict[str, list[StoredRecord]] = defaultdict(list)
    for record in sorted(evidence.sql, key=lambda record: record.identity):
        runs[record.identity[0]].append(record)
    lost: set[Identity] = set()
    excused: set[Identity] = set()
    for run, records in runs.items():
        began = [life for life in evidence.lives if life.first_frame_s * 1000 <= records[0].start_ms]
        life = began[-1] if began else evidence.lives[0]
        next_seq, end_s = 0, float(life.first_frame_s)
        for record in records:
            is_excused = life.has_unsaved and end_s >= life.saved_to_s - RECORD_S - PERIOD_S
            (excused if is_excused else lost).update((run, n) for n in range(next_seq, record.identity[1]))
            next_seq, end_s = record.identity[1] + 1, record.end_ms / 1000
    return lost, excused


def _count_twice(records: Sequence[StoredRecord]) -> int:
    repeats = len(records) - len({record.identity for record in records})
    in_time = sorted({record.identity: record for record in records}.values(), key=lambda each: each.start_ms)
    return repeats + sum(later.start_ms < earlier.end_ms for earlier, later in pairwise(in_time))


def _is_wrong(record: StoredRecord, evidence: CampaignEvidence) -> bool:
    true_ms = round(1000 * evidence.running_s(record.start_ms / 1000, record.end_ms / 1000))
    running_ms: int = record.body.get("running_ms", 0)
    return running_ms != true_ms or evidence.outboxes.get(record.identity, record.body) != record.body


def _count_false_links(evidence: CampaignEvidence) -> int:
    """Records that name one as the last of the run before, though the outbox held a later one."""
    starts_ms = {record.identity: record.start_ms for record in evidence.sql}
    held_ms = [starts_ms[identity] for identity in evidence.outboxes if identity in starts_ms]
    return sum(
        any(named_ms < start_ms < record.start_ms for start_ms in held_ms)
        for record in evidence.sql
        if (named_ms := starts_ms.get(tuple(record.body.get("previous", ())))) is not None
    )


def _count_unequal(evidence: CampaignEvidence) -> int:
    expected = {record.start_ms: _point_of(record) | dict(evidence.tags) for record in evidence.sql}
    found = {point["time"]: point for point in evidence.points}
    repeats = len(evidence.points) - len(found)
    return repeats + sum(expected.get(time_ms) != found.get(time_ms) for time_ms in expected.keys() | found)


def _point_of(record: StoredRecord) -> Point:
    body = record.body
    point = {"time": record.start_ms, "duration_s": body["duration_ms"] / 1000, **body.get("values", {})}
    if "running_ms" in body or "stopped_ms" in body:
        point |= {f"{name}_s": body.get(f"{name}_ms", 0) / 1000 for name in ("running", "idle")}
    point |= {name: body[name] for name in ("fuel_l", "work_kwh") if name in body}
    if "hour_meter" in body:
        point["hour_meter_h"] = body["hour_meter"][-1][1]
    if "faults" in body:
        point["active_faults"] = len(body["faults"])
    return point
