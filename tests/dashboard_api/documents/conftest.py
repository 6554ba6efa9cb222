"""A pump whose record can be worked out by hand.

It emits 40 g/h of PM and 1,000 g/h of NOx, and from February 2021 a filter removes 90% of the PM.
February: 100 h and 100 US gallons. March: 0 h. April: 50 h by the 15th, then nothing. June: 20 h, estimated.
"""

import pytest

from dashboard_api.services.backend import Backend
from ingest.store.database import Database
from ingest.timeseries.readers import SqlSeries
from tests.support.documents import client_for

FILES = {
    "machines": "id,site,timezone,working_days,pm_g_h,nox_g_h\n"
    "Pump,Farm,America/Chicago,all,40,1000\nNeighbour,Farm,,,10,\n",
    "ects": "machine,type,installed,pm_pct\nPump,DPF,2021-01-31,90\n",
    "readings": "machine,time,hour_meter,fuel_gal\n"
    "Pump,2021-01-31,1000,\nPump,2021-02-28,1100,100\nPump,2021-03-31,1100,\nPump,2021-04-15,1150,\n",
    "estimates": "machine,from,to,hours\nPump,2021-06-01,2021-06-30,20\nNeighbour,2021-02-01,2021-02-28,30\n",
    "maintenance": "machine,time,hour_meter,work,by\nPump,2021-03-10,1100,Filter cleaned,Dealer\n",
}
PUMP = {"machine": "Pump", "to": "2021-06"}


@pytest.fixture
def farm(cli):
    for kind, text in FILES.items():
        cli.load(kind, text)
    return cli


@pytest.fixture
def backend(cli):
    with Database(cli.folder / "home") as database:
        yield Backend(database, SqlSeries(database))


@pytest.fixture
def admin(backend):
    return client_for(backend)
