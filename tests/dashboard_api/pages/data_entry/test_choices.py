from dashboard_api.services.backend import Backend
from ingest.store.database import Database
from ingest.timeseries.readers import SqlSeries
from tests.support.documents import client_for, get


def test_a_correction_keeps_a_value_that_the_list_does_not_offer(cli):
    cli.load("machines", "id,timezone,type,rated_kw,model_year,fuel\nE1,UTC,excavator,150,2020,B20\n")
    with Database(cli.folder / "home") as database:
        admin = client_for(Backend(database, SqlSeries(database)))
        (machine,) = get(admin, "/api/v1/entries/machines").json()["items"]
        form = get(admin, "/enter/machines", machine="E1", id=machine["id"]).text
    assert '<option value="b20" selected>' in form.lower()
