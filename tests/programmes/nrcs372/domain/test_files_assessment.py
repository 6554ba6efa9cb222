from dataclasses import replace
from datetime import datetime

import pytest

from programmes.nrcs372.domain.assessment import nine_items, scope_note
from programmes.nrcs372.domain.attachment import Attachment, Topic, default_serial
from programmes.nrcs372.domain.project import Project
from tests.support.nrcs372.examples import REPOWER
from tests.support.nrcs372.variants import repower

NOON_ON_3_NOVEMBER_2023_MS = 1_699_012_800_000
PHOTO = Attachment(
    *(1, 1, Topic.ENGINE_PHOTO, "a.jpg", "image/jpeg", 900, "0" * 64, "owner", NOON_ON_3_NOVEMBER_2023_MS),
    serial="rg6466 001",
    taken=datetime.fromisoformat("2023-11-02T09:30:15"),
)


def changed(changes):
    return repower(**{path.replace(".", "__"): value for path, value in changes.items()})


def missing(project, attachments=(PHOTO,)):
    items = nine_items(project, attachments)
    return [number for number, item in enumerate(items, 1) if item.status == "missing_evidence"]


def test_an_empty_project_lacks_all_nine_and_a_filled_one_none():
    assert missing(Project(), []) == [*range(1, 10)]
    assert missing(REPOWER) == []
    reasons = [item.reason for item in nine_items(REPOWER, [PHOTO])]
    assert "Taken 2023-11-02 09:30 by the camera's clock" in reasons[0]
    assert reasons[5] == "Diesel, non-tier, by its year and power."
    assert reasons[6] == "Make: Deere. Year: 1985. Model: 6466. Serial number: RG6466-001. Horsepower: 150."


@pytest.mark.parametrize(
    ("changes", "items"),
    [
        ({"assessment.narrative": None}, [1]),
        ({"assessment.certified_on": None}, [1]),
        ({"assessment.vin_or_model": None}, [2]),
        ({"assessment.location_and_use": None}, [3]),
        ({"assessment.years_at_location": None}, [4]),
        ({"assessment.years_at_location": 0}, []),
        ({"assessment.years_at_location": None, "assessment.year_purchased": 2001}, []),
        ({"proposal.old.year": None}, [6, 7]),
        ({"proposal.old.year": None, "proposal.old.tier": "1"}, [7]),
        ({"proposal.old.serial": "N/A"}, [1, 7]),
        ({"proposal.annual_hours": None}, [8]),
        ({"proposal.annual_hours": None, "assessment.annual_fuel_gal": 5000}, []),
        ({"assessment.scrapping_place": None}, [9]),
        ({"assessment.scrapping_place": None, "proposal.kind": "retrofit"}, []),
    ],
)
def test_each_item_has_its_own_facts(changes, items):
    assert missing(changed(changes)) == items


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"serial": "RG6466-007"}, "missing_evidence", "not labelled RG6466-001 (RG6466-007)"),
        ({"serial": None}, "missing_evidence", "(no label)"),
        ({"topic": Topic.INSTALLATION}, "missing_evidence", "Attach a photograph"),
        ({"withdrawn_ms": 1}, "missing_evidence", "Attach a photograph"),
        ({"taken": None}, "met", "no usable camera time, so dated only by the upload on 2023-11-03"),
        ({"taken": datetime.fromisoformat("2030-01-01T00:00")}, "met", "no usable camera time"),
    ],
)
def test_item_1_needs_a_photograph_with_the_engines_serial_number(changes, status, words):
    first = nine_items(REPOWER, [replace(PHOTO, **changes)])[0]
    assert first.status == status
    assert words in first.reason


def test_a_short_serial_number_counts_and_a_placeholder_is_named():
    assert missing(changed({"proposal.old.serial": "L-1"}), [replace(PHOTO, serial="l1")]) == []
    assert missing(changed({"proposal.old.serial": "L-1"}), [replace(PHOTO, serial="L-2")]) == [1]
    items = nine_items(changed({"proposal.old.serial": "N/A"}), [PHOTO])
    assert all("'N/A' is taken for a placeholder" in items[index].reason for index in (0, 6))


@pytest.mark.parametrize(("bought", "is_noted"), [(1984, True), (1985, False)])
def test_a_purchase_before_the_engines_year_is_noted(bought, is_noted):
    fourth = nine_items(changed({"assessment.year_purchased": bought}), [])[3]
    assert (fourth.status, "before the engine's year, 1985" in fourth.reason) == ("met", is_noted)


def test_a_stray_label_is_named_beside_a_right_one():
    first = nine_items(REPOWER, [PHOTO, replace(PHOTO, id=2, serial="X-12")])[0]
    assert (first.status, "(X-12)" in first.reason) == ("met", True)


def test_a_new_installation_describes_the_new_engine():
    project = changed({"proposal.kind": "new_installation"})
    items = nine_items(project, [])
    assert [number for number, item in enumerate(items, 1) if not item.figures["applies"]] == [1, 4, 9]
    assert (missing(project, []), "Model: 6068" in items[6].reason) == ([], True)


def test_illinois_has_no_such_list():
    project = changed({"proposal.rule_set": "illinois"})
    assert "Illinois guidance has no such list" in scope_note(project)
    assert nine_items(project, [])[0].reason.startswith("Optional")
    assert not any(item.figures["required"] for item in nine_items(project, []))


def test_a_topic_has_the_serial_number_of_its_own_engine():
    reused = changed({"disposal.method": "reuse", "disposal.displaced.serial": "OLDER-1"})
    topics = (Topic.ENGINE_PHOTO, Topic.INSTALLATION, Topic.DISPOSAL_PHOTO)
    assert [default_serial(REPOWER, topic) for topic in topics] == ["RG6466-001", "PE6068-777", "RG6466-001"]
    assert default_serial(reused, Topic.DISPOSAL_PHOTO) == "OLDER-1"
