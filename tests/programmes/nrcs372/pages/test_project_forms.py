"""The forms of a project, as a person fills them in."""

from datetime import date
from unittest.mock import ANY

import pytest

from ingest.domain.fleet import Reading
from ingest.store import registry
from programmes.nrcs372.domain.project import SECTIONS, Project, model_of
from programmes.nrcs372.pages.form import SectionForm, typed_from
from programmes.nrcs372.services.labels import field_label
from programmes.nrcs372.store import plans
from programmes.nrcs372.store.projects import flatten
from tests.support.nrcs372.examples import REPOWER
from tests.support.nrcs372.farm_pages import MACHINE, Shown, farm_fixture  # noqa: F401

HALF = {"equipment_type": "tractr", "annual_hours": "1,234", "old.year": "85", "old.rated_hp": "lots"}
HALF |= {"old.make": 'O"Neil <b>', "old.nox_g_bhp_h": "900", "new.tier": "4f"}
TRACTOR = {"equipment_type": "tractor", "annual_hours": "800", "old.year": "1985", "old.rated_hp": "150"}
TRACTOR |= {"new.year": "2024", "new.rated_hp": "160"}


@pytest.mark.parametrize("section", SECTIONS)
def test_a_form_has_every_field_and_gives_back_what_it_shows(section):
    names = SectionForm(section, {}).names
    fields = set(flatten(model_of(section)().model_dump(mode="json")))
    assert fields == {name for name in names if not name.startswith("services.")}
    assert len(set(names)) == len(names)
    assert [name for name in names if field_label(f"{section}.{name}").text.endswith(("pct", "hp"))] == []
    assert SectionForm(section, typed_from(REPOWER, section)).read() == getattr(REPOWER, section)


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("annual_hours", "1,234", 1234),
        ("annual_hours", "12,5", 12.5),
        ("annual_hours", " 1\u00a0234,5 hours", 1234.5),
        ("cost_usd", "$46,000.50", 46000.5),
        ("old.rated_hp", "150 HP", 150),
        ("old.load_factor", "70%", 0.7),
        ("old.pm10_g_bhp_h", "0,008", 0.008),
        ("retrofit.pm10_pct", "85 %", 85),
        ("old.rated_hp", "110 kW", None),
        ("old.load_factor", "70", None),
        ("annual_hours", "9000", None),
        ("annual_hours", "nan", None),
        ("cost_usd", "46k", None),
        ("cost_usd", "$46.000", None),
        ("annual_hours", "1.200", None),
        ("annual_hours", "1.200,5", 1200.5),
        ("old.nox_g_bhp_h", "1.200", 1.2),
        ("cost_usd", "$", None),
        ("old.year", "85", None),
        ("old.make", "a\0b", None),
        ("kind", "swap", None),
    ],
)
def test_a_value_is_read_as_meant_or_refused(name, text, value):
    form = SectionForm("proposal", {"kind": "retrofit", name: text})
    proposal = form.read()
    if value is None:
        assert (proposal, list(form.errors)) == (None, [name])
    else:
        assert flatten(proposal.model_dump())[name] == value


def test_a_stored_number_is_never_shown_in_a_form_that_would_be_refused():
    project = Project.model_validate({"proposal": {"annual_hours": 812.125, "old": {"pm10_g_bhp_h": 1e-5}}})
    assert SectionForm("proposal", typed_from(project, "proposal")).read() == project.proposal


def test_a_half_filled_form_survives_its_errors_and_a_draft(farm):
    project = farm.add(Project())
    refused = farm.send(farm.form(project, "proposal"), HALF)
    assert refused.values.items() >= HALF.items()
    assert refused.invalid == {"equipment_type", "old.year", "old.rated_hp", "old.nox_g_bhp_h"}
    assert ["open" in attrs for tag, attrs in refused.tags if tag == "details"] == [True, False]

    assert "Proposal To do You have a draft" in farm.send(refused, action="draft").text
    assert farm.content(project) == Project()
    restored = farm.form(project, "proposal")
    assert "This is your draft" in restored.text
    assert restored.values == refused.values | {"stamp": ANY}
    assert "draft of" not in farm.client_of("admin", "admin").get(restored.url).text

    saved = farm.send(restored, TRACTOR | {"old.nox_g_bhp_h": ""})
    assert "You have a draft" not in saved.text
    assert "NOx0.94720.02570.921597.3" in saved.text.replace(" ", "")


def test_a_draft_keeps_what_no_control_would_take_until_it_is_discarded(farm):
    project, typed = farm.add(REPOWER), {"certified_on": "last May", "narrative": "\nIt runs.\0"}
    farm.send(farm.form(project, "assessment"), typed, action="draft")
    restored = farm.form(project, "assessment")
    assert restored.values.items() >= typed.items()
    assert (
        next(attrs for _, attrs in restored.tags if attrs.get("name") == "certified_on").get("type") is None
    )
    assert farm.send(restored, action="discard").values["certified_on"] == "2023-11-02"


def test_an_incomplete_proposal_is_saved_and_says_what_it_lacks(farm):
    project = farm.add(Project())
    saved = farm.send(farm.form(project, "proposal"), TRACTOR | {"annual_hours": ""})
    assert "The calculation still lacks: Hours run in a year" in saved.text.replace(":Hours", ": Hours")
    assert farm.content(project).proposal.old.rated_hp == 150


def test_fields_that_a_choice_hides_do_not_block_or_count(farm):
    project = farm.add(REPOWER)
    retrofit = {"kind": "retrofit", "retrofit.device_type": "DPF", "retrofit.pm10_pct": "85", "new.year": "x"}
    saved = farm.send(farm.form(project, "proposal"), retrofit)
    assert "does not use them: New engine: Model year; New engine: Rated power" in saved.text
    assert "still lacks" not in saved.text
    assert farm.content(project).proposal.new.model_dump(exclude_none=True) == {}


def test_a_service_keeps_its_row_for_errors_and_empty_rows_are_dropped(farm):
    project = farm.add(REPOWER)
    refused = farm.send(farm.form(project, "upkeep"), {"services.3.work": "Belts"})
    assert refused.invalid == {"services.3.interval_hours"}
    farm.send(refused, {"services.3.interval_hours": "1,000"})
    services = farm.content(project).upkeep.services
    assert [(each.work, each.interval_hours) for each in services] == [("Oil change", 250), ("Belts", 1000)]


@pytest.mark.parametrize("by_way_of_a_draft", [False, True])
def test_an_older_form_does_not_overwrite_a_change_unseen(farm, by_way_of_a_draft):
    project = farm.add(REPOWER)
    older, other_section = farm.form(project, "about"), farm.form(project, "installation")
    if by_way_of_a_draft:
        farm.send(older, action="draft")
    farm.client_of("admin", "admin").post(older.url, data=older.values | {"farm": "Hill Farm"})
    stopped = farm.send(farm.form(project, "about") if by_way_of_a_draft else older, county="Pima")
    assert "Farm: now Hill Farm, yours River Farm" in stopped.text
    assert farm.content(project).about.county is None
    farm.send(stopped)
    farm.send(other_section, installed_by="The dealer")
    content = farm.content(project)
    assert (content.about.county, content.installation.installed_by) == ("Pima", "The dealer")


def test_after_acceptance_a_change_needs_a_reason_and_becomes_an_amendment(farm):
    project = farm.add(REPOWER, is_accepted=True)
    assert "Nothing had changed" in farm.send(farm.form(project, "proposal")).text
    refused = farm.send(farm.form(project, "proposal"), annual_hours="900")
    assert (refused.invalid, refused.values["annual_hours"]) == ({"reason"}, "900")
    proposed = farm.send(refused, reason="More acres")
    assert "Amendment 1 awaits a decision" in proposed.text
    assert "0.9472" in proposed.text
    assert farm.content(project) == REPOWER
    with farm.database.read() as connection:
        assert plans.pending(connection, project).reason == "More acres"
    assert farm.form(project, "proposal").values["annual_hours"] == "900"


def test_hours_come_from_twelve_measured_months_without_losing_the_form(farm):
    project = farm.add(Project.model_validate({"installation": {"installed_on": "2024-01-15"}}))
    unmeasured = farm.send(farm.form(project, "proposal"), HALF, action="measure")
    assert (unmeasured.invalid, unmeasured.values["annual_hours"]) == ({"annual_hours"}, "1,234")
    readings = [Reading(MACHINE, date(2022, 12, 31), 5000), Reading(MACHINE, date(2023, 12, 31), 5730)]
    with farm.database.write() as connection:
        registry.change_entries(connection, added=readings)
    measured = farm.send(unmeasured, action="measure").values
    assert (measured["annual_hours"], measured["old.rated_hp"]) == ("730", "lots")
    assert "2023" in measured["hours_basis"]
    typed = TRACTOR | {"hours_basis": measured["hours_basis"]}
    assert farm.send(farm.form(project, "proposal"), typed).invalid == {"hours_basis"}
    assert "Saved." in farm.send(farm.form(project, "proposal"), typed, annual_hours="730").text


def test_the_calculator_has_an_address_and_starts_a_project(farm):
    assert farm.open("/nrcs372/calculator", annual_hours="800").invalid == {"old.rated_hp", "new.rated_hp"}
    result = farm.open("/nrcs372/calculator", **farm.open("/nrcs372/calculator").values | TRACTOR)
    address = next(attrs["href"] for _, attrs in result.tags if "calculator?" in attrs.get("href", ""))
    shared = Shown(farm.client_of("monitor", "monitor").get(address))
    assert "0.9472" in shared.text
    assert "Start a project" not in shared.text
    hidden = {attrs["name"]: attrs["value"] for _, attrs in result.tags if attrs.get("type") == "hidden"}
    assert "0.9472" in Shown(farm.client.post("/nrcs372", data=hidden | {"machine": MACHINE})).text
