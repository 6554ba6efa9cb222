"""The shipped dashboard's queries, with Grafana's variables filled in, against InfluxDB."""

import json

import pytest

from edge_agent.metering.meter import Meter
from ingest.domain.line_protocol import line
from ingest.domain.points import MEASUREMENT, fields_of
from ingest.timeseries.influx import Influx
from simulators.engine import Activity, EngineSpec, Phase, SimulatedEngine
from tests.support import ROOT

DASHBOARD = json.loads((ROOT / "deploy/server/grafana-dashboard.json").read_text())
DAY_MS = 1_709_510_400_000  # 4 March 2024
NAME = 'Peña "Nº 2", east'
VARIABLES = {
    "$timeFilter": f"time >= {DAY_MS}ms and time < {DAY_MS + 3_600_000}ms",
    "$__interval": "1h",
    "$machine": NAME,
}


def test_every_query_answers_with_the_machines_own_figures(influx):
    engine = SimulatedEngine(EngineSpec(has_scr=True), [Phase(Activity.WORK, 120, faults=((110, 0),))])
    client = Influx(influx.url, "grafana")
    client.ensure_database()
    client.write(
        [
            line(
                MEASUREMENT, {"machine": name, "origin": "g"}, fields_of(measured), DAY_MS + measured.start_ms
            )
            for measured in Meter().measure(engine.frames())
            for name in (NAME, "Other")
        ]
    )
    machines = client.query(DASHBOARD["templating"]["list"][1]["query"])
    assert {row["value"] for row in machines} == {NAME, "Other"}

    answers = {}
    for panel in DASHBOARD["panels"]:
        query = panel["targets"][0]["query"]
        for variable, value in VARIABLES.items():
            query = query.replace(variable, value)
        (row,) = client.query(query)
        assert (row.pop("machine"), row.pop("time")) == (NAME, DAY_MS)
        (answers[panel["title"]],) = row.values()
    client.close()
    assert answers.pop("Running hours") * 3600 == pytest.approx(engine.truth.running_s)
    assert answers.pop("Fuel") == pytest.approx(engine.truth.fuel_l, rel=1e-4)
    assert (answers.pop("Hour meter"), answers.pop("Active faults")) == (1250, 1)
    assert answers.pop("NOx conversion") == pytest.approx(90, abs=3)
    assert 1000 < answers.pop("Engine speed") < 2200
    assert 30 <= answers.pop("Soot load") <= 31
    assert 0 < answers.pop("Filter pressure") < 10
    assert answers == {}
