"""A 1990 tractor of 180 hp for 600 h: 0.274 g/bhp-h x 180 x 0.70 x 600 is 20.7 kg of PM by the standard."""

from dataclasses import replace

import pytest

from dashboard_api.services.backend import Backend
from ingest.domain.fleet import Engine, Machine
from ingest.reports.report import Months
from ingest.reports.service import ReportService
from ingest.timeseries.readers import SqlSeries
from programmes.nrcs372.domain.against_report import against_entry
from programmes.nrcs372.domain.calculator import calculate
from programmes.nrcs372.domain.proposal import Proposal, ProposalEngine
from programmes.nrcs372.services.machine_update import update_machine
from tests.support.documents import client_for
from tests.support.nrcs372.inventory_farm import TRACTOR, databases_fixture, farm_fixture  # noqa: F401

ENGINE = Engine("tractor", engine_year=1990, rated_hp=180)
GIVEN = {"annual_hours": 600, "old": {"year": 1990, "rated_hp": 180, "serial": "S"}}
PROPOSAL = Proposal(equipment_type="tractor", new={"year": 2024, "rated_hp": 180}, **GIVEN)


def test_each_side_says_why_they_differ_until_the_entry_is_updated(farm):
    farm.put(Machine(TRACTOR, "Farm", ENGINE))
    farm.read({"2022-12-31": 4200, "2023-12-31": 4800})
    project = farm.project(**GIVEN)
    assert round(ReportService(farm.database).report(Months()).total.actual_kg.pm, 1) == 34.1
    client = client_for(Backend(farm.database, SqlSeries(farm.database)))
    own = (f"/nrcs372/project?id={project.id}", f"/machine?machine={TRACTOR}", f"/record?machine={TRACTOR}")
    asked = "equipment_type=tractor&annual_hours=600&old.year=1990&old.rated_hp=180"
    asked += "&new.year=2024&new.rated_hp=180"
    for path in (*own, f"/nrcs372/calculator?{asked}"):
        page = client.get(path).text
        for words in ("gives 20.7 kg of PM", "25.7 to 40.5 kg", "NONROAD", "load factor of 0.59, not 0.7"):
            assert words in page, path
    assert "20.7 kg" not in client.get(f"/api/v1/record?machine={TRACTOR}").text
    update_machine(farm.database, project.id, "admin")
    assert not any("calculator gives" in client.get(path).text for path in own)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, None),
        (
            {"load_factor": 0.35},
            "gives 10.4 kg before any device. The report takes a load factor of 0.35, not 0.7.",
        ),
        ({"rated_hp": 200}, "takes 200 hp, not 180."),
        ({"tier": "Stage IIIA"}, "takes tier 3, not 0."),
        ({"engine_year": 1985}, "takes an engine of 1985."),
        (
            {"method": "in-use", "pm_g_h": 50},
            "gives 30.0 kg before any device. The report takes the rates in g/h",
        ),
    ],
)
def test_the_line_names_the_cause(changes, words):
    machine = Machine("", "", replace(ENGINE, **{"method": "nrcs372"} | changes))
    line = against_entry(PROPOSAL, calculate(PROPOSAL), machine)
    assert line is None if words is None else words in line


def test_an_eu_stage_is_refused_with_the_reason_unless_a_tier_stands_beside_it():
    assert ProposalEngine(tier="Tier 4 Final / Stage V").tier == "4f"
    with pytest.raises(ValueError, match="goes by EPA tiers, and EU Stage IIIB is not one"):
        ProposalEngine(tier="EU stage 3b")
