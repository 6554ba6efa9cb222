import json

import pytest

from cleanhours.core.time import now_ms
from cleanhours.protocol.keys import PrivateKey, public_key_text
from cleanhours.protocol.messages import Batch
from cleanhours.protocol.record import Record
from edge_agent.metering.meter import Meter
from ingest.intake.accept import Message, accept
from ingest.store.database import Database
from tests.support.can_logs import DPF_MISSING, MAY_1_UTC, RUNNING, import_log, log


def test_a_real_recording_becomes_a_monthly_record(farm, captures):
    name = "deere5055e_start_gears.log"
    expected = json.loads((captures / "expected.json").read_text())[name]
    farm.ok("import", "can-log", captures / name, "--machine", "T1")
    (row,) = farm.report()["rows"]
    assert row["month"] == "2019-01"
    assert row["hours"]["total"] * 3600 == pytest.approx(expected["running_s"], abs=0.1)
    assert row["fuel_l"] == pytest.approx(expected["fuel_l"], rel=0.02)


def test_importing_again_or_an_overlapping_log_counts_each_instant_once(farm):
    import_log(farm, log(MAY_1_UTC, 3600))
    assert "1 unchanged" in import_log(farm, log(MAY_1_UTC, 3600)).out
    import_log(farm, log(MAY_1_UTC + 1800, 3600), name="later.log")
    total = farm.report()["total"]
    assert (total["hours"]["observed"], total["fuel_l"]) == pytest.approx((1.5, 27))


def test_a_log_imported_after_the_same_hours_came_in_live(farm):
    key = PrivateKey.generate()
    farm.ok("gateways", "add", "g1", "--machine", "T1", "--key", public_key_text(key))
    frames = [
        (MAY_1_UTC + second, 0, int(frame[:8], 16), bytes.fromhex(frame[9:]))
        for second in range(0, 3601, 5)
        for frame in (RUNNING, "18FEF200#D002FFFFFFFFFFFF")  # 36 L/h, to tell the two apart.
    ]
    records = [
        Record(**dict(measured), run="a" * 16, seq=seq, boot="b" * 16, clock_ms=0, anchor_ms=0).to_json()
        for seq, measured in enumerate(Meter().measure(frames))
    ]
    batch = Batch.seal("g1", "c" * 16, records, key)
    with Database(farm.folder / "home") as database, database.write() as connection:
        accept(connection, Message("g1", batch, len(batch), now_ms()))

    import_log(farm, log(MAY_1_UTC, 7200))
    total = farm.report()["total"]
    assert total["hours"]["total"] == pytest.approx(2)
    assert total["fuel_l"] == pytest.approx(36 + 18, abs=0.05)


def test_a_corrected_time_zone_moves_the_months(farm):
    import_log(farm, log(MAY_1_UTC, 3600))
    assert farm.hours() == pytest.approx({"2024-04": 1})
    farm.load("machines", "id,site,timezone,pm_g_h\nT2,Farm,Europe/Berlin,10\n")
    assert farm.hours() == pytest.approx({"2024-05": 1})


def test_a_local_start_moves_with_the_time_zone(farm):
    import_log(farm, log(100, 3600), "--start", "2024-04-30 23:30")
    farm.load("machines", "id,site,timezone,pm_g_h\nT2,Farm,Europe/Berlin,10\n")
    assert farm.hours() == pytest.approx({"2024-04": 0.5, "2024-05": 0.5})


def test_a_new_start_replaces_the_earlier_import(farm):
    relative = farm.file("drive.log", log(100, 3600))
    assert "--start" in farm.refused("import", "can-log", relative, "--machine", "T1")
    import_log(farm, log(100, 3600), "--start", "2024-02-01 08:00")
    assert "1 replaced" in import_log(farm, log(100, 3600), "--start", "2024-06-03 08:00").out
    assert "1 unchanged" in import_log(farm, log(100, 3600)).out
    assert farm.hours() == pytest.approx({"2024-06": 1})


def test_dry_run_and_withdrawal_leave_no_hours(farm):
    assert "1.0000 h running, 18.000 L" in import_log(farm, log(MAY_1_UTC, 3600), "--dry-run").out
    assert farm.hours() == {}
    import_log(farm, log(MAY_1_UTC, 3600))
    assert farm.hours()
    farm.ok("withdraw", "can-log", "drive.log", "--machine", "T1")
    assert farm.hours() == {}


def test_a_programme_can_change_the_voiding_faults(farm):
    farm.load("ects", "machine,type,installed,pm_pct\nT1,DPF,2024-01-01,90\n")
    import_log(farm, log(MAY_1_UTC, 3600, DPF_MISSING))
    assert farm.hours("ect_failed") == pytest.approx({"2024-04": 1})
    assert "SPN 4795 no longer" in farm.load("voiding-faults", "spn,device,credit_lost\n3251,DPF,pm\n").err
    assert farm.hours("with_ect") == pytest.approx({"2024-04": 1})


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("  can0  0CF00400   [8]  F0 7D 8C E0 2E FF FF FF\n" * 3, "scanned but not imported"),
        (log(4_000_000_000, 60), "in the future"),
        (log(MAY_1_UTC, 60, "0CF00401#F07D8CE02EFFFFFF"), "addresses 0 and 1"),
        ("(1714521600.000000) can0 123#00\n", "no engine hours"),
        ("machine,time\n", "candump"),
    ],
)
def test_refusals_name_the_remedy(farm, text, complaint):
    assert complaint in farm.refused("import", "can-log", farm.file("bad.log", text), "--machine", "T1")


def test_a_fault_at_the_end_of_the_last_log_voids_later_hours_and_says_so(farm):
    farm.load("ects", "machine,type,installed,pm_pct\nT1,DPF,2024-01-01,90\n")
    farm.load("estimates", "machine,from,to,hours\nT1,2024-05-01,2024-05-31,100\n")
    import_log(farm, log(MAY_1_UTC, 3600, DPF_MISSING))
    assert farm.hours("ect_failed") == pytest.approx({"2024-04": 1, "2024-05": 100})
    (flag,) = farm.report("--from", "2024-05")["flags"]
    assert (flag["kind"], flag["day"]) == ("fault_assumed", "2024-05-01")
    assert flag["text"].startswith("100.00 h")
