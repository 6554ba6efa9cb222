"""In a demo, a published site is the only one that is not marked as simulated."""

import pytest

from dashboard_api.services.backend import Backend
from ingest.timeseries.readers import SqlSeries
from tests.support.web import client_for


@pytest.mark.parametrize(
    ("site", "machine", "is_marked"), [("Pit", "Drill", False), ("Quarry", "Dozer", True)]
)
def test_only_made_up_sites_are_marked_as_simulated(server, site, machine, is_marked):
    backend = Backend(server.database, SqlSeries(server.database), simulated=True, published_sites=("Pit",))
    client = client_for(backend)
    for_site, for_machine = f"site={site}", f"machine={machine}"
    for path in (f"/site-report?{for_site}", f"/record?{for_machine}"):
        assert client.get(f"/api/v1{path}").json()["simulated"] is is_marked
        assert ("simulated." in client.get(path).text.lower()) is is_marked
    for path in (f"/site?{for_site}", f"/machine?{for_machine}", f"/working?{for_machine}&month=2024-02"):
        assert ("(simulated)" in client.get(path).text) is is_marked
    assert "Made-up figures, except Pit." in client.get("/").text
