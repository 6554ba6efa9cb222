"""The engine emits 100 g/h of PM, 1000 of NOx, 50 of HC, 200 of CO and 40 of ROG."""

import pytest

from ingest.emissions.devices import parse_voiding_rule
from tests.support.accounts import classes, device, total_of
from tests.support.ledgers import estimate, ms, reading, record, run

SHIFT = [run("03-04 06:00", 10)]
DPF_MISSING = (4795, 31)
REDUCED_IN_A_SHIFT_KG = {"pm": 0.9, "nox": 5, "hc": 0.4, "co": 1.5, "rog": 0.32, "co2": None}


def test_device_takes_its_share_off_and_hc_applies_to_rog():
    row = total_of(SHIFT, devices=[device()])
    assert dict(row.baseline_kg) == pytest.approx(
        {"pm": 1, "nox": 10, "hc": 0.5, "co": 2, "rog": 0.4, "co2": None}
    )
    assert dict(row.reduced_kg) == pytest.approx(REDUCED_IN_A_SHIFT_KG)
    assert row.actual_kg.pm == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("installed", "removed", "credited_h"),
    [("03-04 12:00", None, 4), ("03-04", None, 0), ("03-03", "03-04", 10), ("03-03", "03-04 07:30", 1.5)],
)
def test_time_of_day_splits_a_shift_and_a_date_is_the_end_of_its_day(installed, removed, credited_h):
    row = total_of(SHIFT, devices=[device("DPF", installed, removed)])
    assert classes(row) == (10 - credited_h, credited_h, 0)
    assert row.reduced_kg.pm == pytest.approx(0.09 * credited_h)


def test_date_of_installation_splits_an_estimate():
    row = total_of(estimates=[estimate("03-04", "03-08", 40)], devices=[device("DPF", "03-05")])
    assert classes(row) == (16, 24, 0)


def test_two_devices_multiply():
    row = total_of(SHIFT, devices=[device("DPF", pm_pct=90), device("DOC", "01-02", pm_pct=20, co_pct=50)])
    assert (row.actual_kg.pm, row.actual_kg.co, row.actual_kg.nox) == pytest.approx((0.08, 1, 10))
    assert classes(row) == (0, 10, 0)


def test_change_of_efficiency():
    devices = [device("DPF", "01-01", "03-04 10:00", pm_pct=90), device("DPF", "03-04 10:00", pm_pct=50)]
    assert total_of(SHIFT, devices=devices).reduced_kg.pm == pytest.approx(4 * 0.09 + 6 * 0.05)


def test_filter_that_fails_for_half_a_shift():
    records = [run("03-04 06:00", 2), run("03-04 08:00", 5, fault=DPF_MISSING), run("03-04 13:00", 3)]
    row = total_of(records, devices=[device()])
    assert classes(row) == (0, 5, 5)
    assert (row.baseline_kg.pm, row.actual_kg.pm) == pytest.approx((1, 0.55))


@pytest.mark.parametrize(
    ("before", "after", "failed_h"),
    [(None, None, 0), (DPF_MISSING, None, 21), (None, DPF_MISSING, 22), (DPF_MISSING, DPF_MISSING, 23)],
)
def test_hours_between_records_lose_the_credit_if_either_has_the_fault(before, after, failed_h):
    records = [run("03-04 08:00", 1, (99, 100), fault=before), run("03-08 08:00", 2, (120, 122), fault=after)]
    deaf = record(ms("03-06 08:00"), 3_600_000, running=False, stopped_ms=0, faults=None)
    assert classes(total_of([*records, deaf], devices=[device()])) == (0, 23 - failed_h, failed_h)


def test_hours_before_the_first_record_keep_the_credit():
    readings = [reading("03-01", 100), reading("03-06 08:00", 120)]
    row = total_of([run("03-06 08:00", 1, fault=DPF_MISSING)], readings=readings, devices=[device()])
    assert classes(row) == (0, 20, 1)


def test_fault_in_the_last_record_stands_until_the_next_installation():
    devices = [device("DPF", "01-01", "03-06"), device("DPF", "03-06")]
    records = [run("03-04 08:00", 1, fault=DPF_MISSING)]
    row = total_of(records, estimates=[estimate("03-05", "03-08", 32)], devices=devices)
    assert classes(row) == (0, 16, 17)


@pytest.mark.parametrize(
    ("kind", "fault", "lost"),
    [
        *[("DPF", fault, "pm nox hc co rog") for fault in (DPF_MISSING, (3251, 1), (3251, 17), (3251, 18))],
        *[("SCR", fault, "nox") for fault in ((4794, 31), (4364, 1), (4364, 17), (4364, 18))],
        ("DOC", (4796, 31), "hc co rog"),
        ("DPF", (4796, 7), "hc co rog"),
        ("SCR+DPF", (4794, 31), "nox"),
        ("DPF", (3251, 0), ""),
        ("SCR", (4364, 2), ""),
        ("DOC", DPF_MISSING, ""),
        ("SCR", DPF_MISSING, ""),
        ("DPF", (4794, 31), ""),
        ("SCR", (4796, 31), ""),
    ],
)
def test_voiding_table(kind, fault, lost):
    row = total_of([run("03-04 06:00", 10, fault=fault)], devices=[device(kind)])
    assert dict(row.reduced_kg) == pytest.approx(REDUCED_IN_A_SHIFT_KG | dict.fromkeys(lost.split(), 0))
    assert classes(row) == ((0, 0, 10) if lost else (0, 10, 0))


def test_fault_touches_only_the_device_that_has_the_part():
    devices = [device("DPF", pm_pct=90), device("SCR", "01-02", nox_pct=70)]
    row = total_of([run("03-04 06:00", 10, fault=DPF_MISSING)], devices=devices)
    assert (row.reduced_kg.pm, row.reduced_kg.nox) == pytest.approx((0, 7))


def test_fault_with_nothing_fitted_changes_nothing():
    assert classes(total_of([run("03-04 06:00", 10, fault=DPF_MISSING)])) == (10, 0, 0)


def test_ambiguous_fault_voids_nothing():
    row = total_of([run("03-04 06:00", 10, faults=((0, *DPF_MISSING, True),))], devices=[device()])
    assert classes(row) == (0, 10, 0)


def test_programme_can_change_the_table():
    records = [run("03-04 06:00", 4, fault=(3719, 0)), run("03-04 10:00", 6, fault=DPF_MISSING)]
    row = total_of(records, devices=[device()], rules=[parse_voiding_rule("3719", "0", "DPF", "pm")])
    assert classes(row) == (0, 6, 4)


def test_credited_hours_with_no_dpf_data_are_unconfirmed():
    records = [
        run("03-04 06:00", 3, (100, 103), values={"dpf_soot_pct": 40}),
        run("03-05 06:00", 2, (107, 109)),
    ]
    assert total_of(records, devices=[device()]).hours.unconfirmed == pytest.approx(4 + 2)
    assert total_of(records).hours.unconfirmed == 0
