"""What someone meets in their first project: starting values, labels and wording."""

from datetime import date

import pytest

from ingest.domain.fleet import Engine, Machine
from ingest.store import registry
from programmes.nrcs372.documents.review_layout import calculation_blocks
from programmes.nrcs372.domain.project import Project
from programmes.nrcs372.pages.form import SectionForm
from programmes.nrcs372.store import attachments, projects
from tests.support.nrcs372.farm_pages import Shown, farm_fixture  # noqa: F401
from tests.support.nrcs372.pictures import jpeg
from tests.support.nrcs372.proposals import calculated, criterion, notes, proposal, refused


def test_an_empty_proposal_starts_from_the_machine_and_counts_once_saved(farm):
    project = farm.add(Project())
    form = farm.form(project, "proposal")
    assert form.values.items() >= {"equipment_type": "tractor", "old.year": "1985"}.items()
    assert farm.content(project) == Project()
    farm.send(form, {"old.year": ""})
    assert farm.content(project).proposal.old.rated_hp == 150
    assert farm.form(project, "proposal").values["old.year"] == ""


def test_a_project_that_is_the_entrys_repower_is_offered_the_replaced_engine(farm):
    old = Engine(type="tractor", engine_year=1999, rated_hp=120, tier="1", serial="L-1")
    new = Engine(type="tractor", engine_year=2020, rated_hp=130)
    with farm.database.write() as connection:
        registry.put_machine(connection, Machine("Tractor 8", "River Farm", new, old, date(2021, 3, 1)))
        project = projects.create(
            connection, "Tractor 8", Project(installation={"installed_on": "2021-03-01"})
        )
    form = Shown(farm.client_of("admin", "admin").get(f"/nrcs372/edit?id={project.id}&section=proposal"))
    offered = [form.values[f"old.{name}"] for name in ("year", "rated_hp", "fuel", "tier", "serial")]
    assert offered == ["1999", "120", "diesel", "1", "L-1"]


def test_a_second_upload_fills_a_missing_label_and_replaces_none(farm):
    project = farm.add(Project())
    for sent, kept in (("", None), ("L-1", "L-1"), ("L-2", "L-1")):
        farm.client.post(
            f"/nrcs372/files?id={project}", data={"serial": sent}, files={"files": ("a", jpeg())}
        )
        with farm.database.read() as connection:
            assert [one.serial for one in attachments.of_project(connection, project)] == [kept]


def test_optional_items_are_not_called_missing(farm):
    project = farm.add(Project.model_validate({"proposal": {"rule_set": "illinois"}}))
    assert farm.open("/nrcs372/project", id=project).html.count('not_needed">Optional<') == 9


@pytest.mark.parametrize(("text", "width_in"), [('4"', 4), ("4.5 \u201d", 4.5), ("4'", None), ('"', None)])
def test_a_quotation_mark_is_inches(text, width_in):
    disposal = SectionForm("disposal", {"method": "hole", "hole_diameter_in": text}).read()
    assert (disposal and disposal.hole_diameter_in) == width_in


def test_tier_4_is_spelt_out_for_people_and_kept_for_programs():
    shown = str(calculation_blocks(proposal(), calculated())) + criterion("newest_tier").reason
    assert ("Tier 4 Final" in shown, "Tier 4f" in shown, calculated().new.tier) == (True, False, "4f")


def test_a_pumps_type_is_said_to_override_the_answer():
    found = criterion("pumping_plant", {"is_pumping_plant": False}, equipment_type="irrigation pump")
    assert "overrides the answer No" in found.reason


def test_a_power_under_50_hp_is_quoted():
    assert "if 15 hp is a mistake" in refused(old={"year": 1985, "rated_hp": 15})["old.nox_g_bhp_h"]


@pytest.mark.parametrize(
    ("kind", "hours", "is_noted"),
    [("tractor", 4001, True), ("tractor", 4000, False), ("irrigation pump", 6000, False)],
)
def test_very_many_hours_are_noted(kind, hours, is_noted):
    assert ("hours every day" in notes(equipment_type=kind, annual_hours=hours)) == is_noted
