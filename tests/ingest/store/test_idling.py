"""From frames, through the meter and intake, to spells and idle fuel."""

from datetime import UTC, date, datetime

import pytest
from sqlalchemy import event

from cleanhours.protocol.record import Record
from edge_agent.config import Config
from edge_agent.metering.meter import MeterSettings
from ingest.domain.fleet import Engine, Machine
from ingest.hours.idling import Excuse, SpellCoverage
from ingest.hours.ledger import build_ledger
from ingest.recovery.backup import back_up
from ingest.sources.can_log import settings_hash
from ingest.store import logs, registry, tables, usage
from ingest.store.idling import idle_spells, spell_coverage
from tests.support.frames import coolant, each_second, fuel, measure, regeneration, speed
from tests.support.sender import DAY_MS, GATEWAY, HOUR_MS, MACHINE, MARCH_MS, hex_id, record

IDLE, WORK = (speed(800), fuel(3.6)), (speed(1600), fuel(36))


def idling(first_s, last_s, *more):
    """With work before and after."""
    work = each_second(first_s - 20, first_s - 1, *WORK) + each_second(last_s, last_s + 20, *WORK)
    return work + each_second(first_s, last_s - 1, *IDLE, *more)


def as_records(frames, boot=1):
    ids = {"run": hex_id(boot), "boot": hex_id(boot), "anchor_ms": MARCH_MS}
    return [Record(**dict(one), **ids, seq=seq, clock_ms=0) for seq, one in enumerate(measure(frames))]


def import_log(sender, frames, late_s=0, name="a"):
    start = datetime.fromtimestamp(MARCH_MS / 1000 + late_s, UTC)
    with sender.database.write() as connection:
        logs.put(connection, logs.ImportedLog(MACHINE, name, name, "", 0, 0, start, 0), measure(frames))


def spells(sender, least_s=180, start_ms=MARCH_MS, end_ms=MARCH_MS + DAY_MS):
    with sender.database.read() as connection:
        return idle_spells(connection, [MACHINE, "Other"], start_ms, end_ms, least_s)


def times_s(sender, *arguments):
    return [((spell.start_ms - MARCH_MS) / 1000, spell.length_s) for spell in spells(sender, *arguments)]


def coverage(sender, start_ms=MARCH_MS, machine=MACHINE):
    with sender.database.read() as connection:
        return spell_coverage(connection, [machine], start_ms, start_ms + DAY_MS)[machine]


def test_each_spell_is_given_once_with_its_fuel_and_excuses(sender):
    frames = idling(100, 500, coolant(30)) + idling(600, 779) + idling(900, 1080, regeneration(1))
    for one in reversed(as_records(frames + idling(1200, 1500))):
        sender.send(one)
    assert times_s(sender) == [(100, 400), (900, 180), (1200, 300)]
    assert [(one.machine, one.excuses, one.fuel_l) for one in spells(sender)] == [
        (MACHINE, (Excuse.COLD_ENGINE,), pytest.approx(0.4, abs=0.002)),
        (MACHINE, (Excuse.REGENERATION,), pytest.approx(0.18, abs=0.002)),
        (MACHINE, (), pytest.approx(0.3, abs=0.002)),
    ]
    assert [len(spells(sender, least_s)) for least_s in (0, 179, 300, 301, 401)] == [4, 4, 2, 1, 0]


def test_a_spell_belongs_whole_to_the_period_in_which_it_began(sender):
    frames = [(second, 0, *speed(800)) for second in range(0, 5 * 3600 + 1, 10)]
    sender.send(*as_records(frames))
    assert times_s(sender, 180, MARCH_MS - DAY_MS, MARCH_MS + 1) == [(0, 5 * 3600)]
    assert spells(sender, 180, MARCH_MS - DAY_MS, MARCH_MS + 1)[0].fuel_l is None
    assert times_s(sender, 180, MARCH_MS + 1) == times_s(sender, 180, MARCH_MS + 3 * HOUR_MS) == []


def test_a_new_anchor_in_the_middle_does_not_make_two_of_one(sender):
    made = as_records(idling(100, 700))
    sender.send(*made[:5], *(one.model_copy(update={"anchor_ms": MARCH_MS + 900_000}) for one in made[5:]))
    assert times_s(sender) == [(1000, 600)]


def test_a_spell_whose_last_records_were_lost_with_the_power_stands_as_far_as_it_went(sender):
    sender.send(*as_records(idling(20, 900))[:6])
    assert times_s(sender) == [(20, 340)]


@pytest.mark.parametrize(("gap_s", "expected"), [(10, [(20, 240)]), (11, [(20, 100), (131, 130)])])
def test_a_quick_restart_does_not_split_a_spell(sender, gap_s, expected):
    sender.send(*as_records(each_second(0, 19, *WORK) + each_second(20, 120, *IDLE, coolant(40))))
    sender.send(*as_records(each_second(120 + gap_s, 250 + gap_s, *IDLE), boot=2))
    assert times_s(sender, 60) == expected
    assert times_s(sender, 200) == expected[: gap_s == 10]
    assert spells(sender, 60)[0].excuses == (Excuse.COLD_ENGINE,)


def test_a_spell_goes_on_through_short_log_files(sender):
    for number in range(8):
        import_log(sender, each_second(30 * number, 30 * number + 29, *IDLE), name=str(number))
    assert times_s(sender) == [(0, 239)]


@pytest.mark.parametrize("late_s", [-40, 0, 3])
def test_a_spell_that_a_gateway_and_a_log_both_saw_counts_once_by_the_gateways_clock(sender, late_s):
    sender.send(*as_records(idling(100, 500)))
    import_log(sender, idling(100, 502), late_s)
    assert times_s(sender) == [(100, 400)]
    assert times_s(sender, 401) == []


def test_a_log_that_saw_more_of_a_spell_stands(sender):
    sender.send(*as_records(idling(100, 900))[:5])
    import_log(sender, idling(100, 900))
    assert [(one.length_s, one.from_gateway) for one in spells(sender)] == [(800, False)]


def test_impossible_values_make_no_spell(sender):
    wrong = [{"idle_spell_ms": 1e300}, {"idle_spell_ms": -1, "idle_spell_cut": 1}]
    wrong += [{"idle_spell_ms": 2e5, name: -1e300} for name in ("idle_spell_ago_ms", "idle_spell_fuel_l")]
    sender.send(*(record(seq, values=values) for seq, values in enumerate(wrong, 10)))
    assert len(sender.rows(tables.records)) == 4
    assert spells(sender) == []


def test_no_spell_means_none_only_if_the_gateway_records_them(sender):
    assert coverage(sender) is SpellCoverage.NO_BUS_DATA
    sender.send(record(0, idle_ms=60_000))
    assert coverage(sender) is SpellCoverage.TOO_OLD
    sender.send(*as_records(each_second(600, 700, *WORK), boot=2))
    assert coverage(sender) is SpellCoverage.PARTLY
    assert coverage(sender, MARCH_MS + 60_000) is SpellCoverage.RECORDED
    assert coverage(sender, MARCH_MS + DAY_MS) is SpellCoverage.NO_BUS_DATA


def test_coverage_follows_a_gateway_that_moves_and_takes_in_logs(sender):
    with sender.database.write() as connection:
        registry.put_machine(connection, Machine("Other", "Quarry", Engine(method="in-use", pm_g_h=1)))
        moved = {"gateway": GATEWAY, "from_ms": MARCH_MS + HOUR_MS, "machine": "Other"}
        connection.execute(tables.placements.insert().values(moved))
    sender.send(record(120))
    assert [coverage(sender, machine=name) for name in (MACHINE, "Other")] == ["no_bus_data", "too_old"]
    import_log(sender, each_second(0, 200, *WORK))
    starts_ms = (MARCH_MS - DAY_MS, MARCH_MS + 150_000, MARCH_MS + 201_000)
    assert [coverage(sender, ms) for ms in starts_ms] == ["no_bus_data", "recorded", "no_bus_data"]


@pytest.mark.sqlite_file
def test_the_query_uses_the_index_of_spells(sender):
    asked = []
    with sender.database.read() as connection:
        event.listen(connection, "before_cursor_execute", lambda *given: asked.append(given[2:4]))
        idle_spells(connection, [MACHINE, "Other"], 0, 1, 180)
        statement, parameters = asked[-1]
        plan = connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {statement}", parameters).all()
    assert "ix_records_spell" in str(plan)


@pytest.mark.sqlite_file
def test_a_backup_with_spells_reads_back(sender, tmp_path):
    sender.send(*as_records(idling(100, 500)))
    back_up(sender.database.home, tmp_path / "backup")
    assert (tmp_path / "backup").stat().st_size


def test_idle_fuel_reaches_the_ledger_and_is_unknown_for_older_records(sender):
    older = [record(seq, boot=2, idle_ms=30_000) for seq in (100, 101)]
    sender.send(*as_records(idling(100, 460)), *older)
    with sender.database.read() as connection:
        file = registry.load_file(connection, MACHINE)
        slots = build_ledger(file, usage.load(connection, file)[0], date(2024, 4, 1)).slots
    assert [(slot.idle_h, slot.idle_fuelled_h, slot.idle_fuel_l) for slot in slots if slot.idle_h] == [
        pytest.approx((0.1, 0.1, 0.36)),
        (pytest.approx(1 / 60), 0, None),
    ]


def test_a_log_is_measured_again_if_the_limits_of_idling_change():
    changed = [{"idle_load_pct": 50}, {"idle_break_s": 9}, {"cold_c": 50}]
    settings = [Config.model_validate({"records": each}).meter_settings() for each in changed]
    assert len({*map(settings_hash, [MeterSettings(), *settings])}) == 4
