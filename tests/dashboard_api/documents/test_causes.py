"""A restatement names what caused it, and nothing that cannot have."""

import pytest

from dashboard_api.auth.users import Role
from dashboard_api.services.backend import Backend
from ingest.timeseries.readers import SqlSeries
from tests.support.documents import client_for, get
from tests.support.sender import MACHINE, record

FEBRUARY = {"from": "2021-02", "to": "2021-02"}


def issue(client, **query):
    response = client.post("/api/v1/issued", params=query)
    assert response.status_code == 201, response.text


def causes(client):
    return [
        (one["machine"], one["text"]) for one in get(client, "/api/v1/issued/report", id=1).json()["causes"]
    ]


@pytest.mark.parametrize("subject", [{"site": "Farm"}, {"machine": "Pump"}])
def test_it_names_the_entry_the_person_and_both_values(farm, admin, subject):
    issue(admin, **subject, **FEBRUARY)
    assert causes(admin) == []
    farm.load("readings", "machine,time,hour_meter\nPump,2021-04-15,1160\n")
    farm.load("estimates", "machine,from,to,hours\nNeighbour,2021-07-01,2021-07-31,5\n")
    farm.load("readings", "machine,time,hour_meter,reason\nPump,2021-02-28,1090,Misread\n")

    ((machine, text),) = causes(admin)
    assert machine == "Pump"
    assert "(command line) corrected an entry (readings, 2021-02-28) in readings.csv on " in text
    assert text.endswith(": hour_meter from 1100 to 1090. Reason: Misread")
    assert "hour_meter from 1100 to 1090" in get(admin, "/issued", id=1).text


def test_a_change_to_the_site_is_a_cause(farm, admin):
    issue(admin, site="Farm", **{"from": "2021-04", "to": "2021-06"})
    farm.load("readings", "machine,time,hour_meter\nPump,2021-05-10,1200\n")
    farm.load("machines", "id,site,working_days\nPump,Farm,mon-fri\n")
    added, site = causes(admin)
    assert added[1].endswith(": hour_meter 1200.")
    assert (site[0], site[1].endswith("working_days from all to mon-fri.")) == (None, True)


def test_a_monitor_is_not_told_the_values_of_an_entry_elsewhere(farm, backend, admin):
    farm.load("stays", "machine,site,from,to,timezone\nPump,Job,2021-02-01,2021-02-14,UTC\n")
    issue(admin, site="Job", **FEBRUARY)
    farm.load("readings", "machine,time,hour_meter\nPump,2021-02-28,1090\n")
    monitor = client_for(backend, "monitor", Role.MONITOR, ["Job"])
    assert causes(monitor) == [("Pump", "An entry for its time elsewhere has changed.")]
    assert "1090" not in get(monitor, "/api/v1/issued/report", id=1).text
    assert "from 1100 to 1090" in causes(admin)[0][1]


def test_late_records_are_a_cause_and_those_of_later_months_are_not(sender):
    admin = client_for(Backend(sender.database, SqlSeries(sender.database)))
    sender.send(record(0))
    issue(admin, machine=MACHINE, to="2024-03")
    sender.send(record(1), record(2), record(45 * 24 * 60))
    assert causes(admin) == [(MACHINE, "2 record(s) came late from gate-1, the last on 2024-05-03.")]
