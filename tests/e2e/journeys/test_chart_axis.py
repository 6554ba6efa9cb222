from datetime import date

from dashboard_api.services.backend import Backend
from ingest.domain.fleet import Engine, Estimate, Machine, Site
from ingest.store import registry
from ingest.store.database import Database
from ingest.timeseries.readers import SqlSeries
from tests.support.web import client_for


def test_the_chart_keeps_a_short_gap_and_says_that_it_skips_years(tmp_path):
    with Database(tmp_path) as database:
        with database.write() as connection:
            registry.put_site(connection, Site("Pit", "UTC"))
            registry.put_machine(connection, Machine("Drill", "Pit", Engine(method="in-use", pm_g_h=40)))
            months = ((2007, 4), (2007, 6), (2021, 11))
            estimates = [Estimate("Drill", date(*month, 1), date(*month, 28), 10) for month in months]
            registry.change_entries(connection, added=estimates)
        html = client_for(Backend(database, SqlSeries(database))).get("/").text
    assert "no hours between June 2007 and November 2021" in html
    assert '<th scope="row">2007-05</th>' in html
    assert "2014-01" not in html
    assert '<th scope="row">2021-11</th> <td>30.0</td>' in html
