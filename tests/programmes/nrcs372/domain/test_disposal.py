from datetime import date
from types import SimpleNamespace

import pytest

from programmes.nrcs372.domain.disposal import check_disposal, destroyed_engine
from programmes.nrcs372.domain.serials import serial_key
from tests.support.nrcs372.variants import repower

MET, NOT_MET, MISSING = "met", "not_met", "missing_evidence"
ILLINOIS = {"proposal__rule_set": "illinois"}
SCRAPPED = {"disposal__method": "dismantler", "disposal__dismantler": "County Scrap"}


def reuse(method="hole", **engine):
    return {
        "disposal__method": "reuse",
        "disposal__displaced": {"year": 1975, "rated_hp": 150, "serial": "D-1975"} | engine,
        "disposal__displaced_type": "Irrigation pump",
        "disposal__displaced_method": method,
    }


# The factors are those of Arizona's Tables 3 and 4.
@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({}, MET, "permanent hole"),
        ({"disposal__hole_diameter_in": 1, "disposal__hole_takes_oil_pan_rail": False}, MET, "hole"),
        (ILLINOIS, MET, "6 in across"),
        (ILLINOIS | {"disposal__hole_diameter_in": 5.99}, NOT_MET, "5.99 in across"),
        (ILLINOIS | {"disposal__hole_diameter_in": None}, MISSING, "diameter"),
        (ILLINOIS | {"disposal__hole_takes_oil_pan_rail": False}, NOT_MET, "misses the oil pan rail"),
        (ILLINOIS | {"disposal__hole_takes_oil_pan_rail": None}, MISSING, "oil pan rail"),
        (ILLINOIS | {"disposal__method": "cut_block"}, MET, "cutting"),
        ({"disposal__method": "cut_block"}, NOT_MET, "Arizona does not provide"),
        (SCRAPPED, MISSING, "Attach the dismantler's receipt"),
        ({"disposal__method": None}, MISSING, "Say how"),
        ({"disposal__no_parts_reused": False}, NOT_MET, "Parts"),
        ({"disposal__no_parts_reused": None}, MISSING, "parts"),
        ({"proposal__old__serial": "N/A"}, MISSING, "serial number"),
        ({"disposal__disposed_on": None}, MISSING, "date"),
        ({"disposal__disposed_on": "2023-11-02"}, MET, "2023-11-02"),
        ({"disposal__disposed_on": "2023-11-01"}, NOT_MET, "certified as working on 2023-11-02"),
        ({"assessment__year_purchased": 2025}, NOT_MET, "bought"),
        ({"proposal__kind": "retrofit", "disposal": {}}, MET, "no engine"),
        ({"proposal__kind": "new_installation", "disposal": {}}, MET, "no engine"),
        (reuse(), MET, "NOx 11.19 against 10.23"),
        (reuse(year=1985), NOT_MET, "no dirtier"),
        (reuse(year=1990, nox_g_bhp_h=50), NOT_MET, "NOx 7.6 against 10.23"),
        (reuse(year=1990, rated_hp=100), MISSING, "PM10 0.497 against 0.396"),
        (reuse(year=None), MISSING, "no factors for the dirtier engine"),
        (reuse(serial="rg6466 001"), NOT_MET, "serial number of the one"),
        (reuse(method=None), MISSING, "how the dirtier engine"),
        (reuse(method="reuse"), NOT_MET, "must be destroyed"),
        (reuse() | ILLINOIS, NOT_MET, "Illinois does not provide"),
    ],
)
def test_a_disposal_is_judged_by_its_rule_set(changes, status, words):
    filed = [SimpleNamespace(topic=topic) for topic in ("disposal_photo", "disposal_certificate")]
    check = check_disposal(repower(**changes), filed)
    assert (check.status, words in check.reason) == (status, True), check.reason


def test_only_illinois_requires_the_signed_certificate():
    check = check_disposal(repower(**ILLINOIS), [SimpleNamespace(topic="disposal_photo")])
    assert (check.status, check.reason) == (
        MISSING,
        "Attach the signed certificate, which Illinois requires.",
    )
    assert check_disposal(repower(), []).status == MET


def test_a_receipt_completes_a_dismantling():
    assert check_disposal(repower(**SCRAPPED), [SimpleNamespace(topic="disposal_receipt")]).status == MET


def test_on_reuse_the_destroyed_engine_is_the_displaced_one():
    old, displaced = destroyed_engine(repower()), destroyed_engine(repower(**reuse("dismantler")))
    assert (old.type, old.serial, old.method) == ("tractor", "RG6466-001", "hole")
    assert (displaced.type, displaced.serial, displaced.method) == ("Irrigation pump", "D-1975", "dismantler")
    assert old.destroyed_on == displaced.destroyed_on == date(2024, 1, 20)
    assert destroyed_engine(repower(proposal__kind="retrofit")) is None


@pytest.mark.parametrize(
    "filler", [None, "", "N/A", "n.a.", "unknown", "0000-000", "99999", "123456789", "1"]
)
def test_a_filler_is_no_serial_number(filler):
    assert serial_key(filler) is None
