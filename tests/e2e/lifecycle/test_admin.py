import pytest
from typer.testing import CliRunner

from dashboard_api.cli.gateways import app
from tests.e2e.lifecycle.conftest import OTHER, minutes
from tests.support.sender import GATEWAY, MACHINE, record
from tests.support.web import client_for

ITS = {"name": GATEWAY}


def test_by_command(sender, monkeypatch):
    def run(command, *options):
        return CliRunner().invoke(app, [command, GATEWAY, *options], catch_exceptions=False).output

    monkeypatch.setenv("CLEANHOURS_HOME", str(sender.database.path.parent))
    sender.send(record(0), record(1), record(2))
    assert "2 stored record(s)" in run("move", "--machine", OTHER, "--time", "2024-03-04 00:01")
    assert f"On {OTHER} from 2024-03-04 00:01:00 UTC" in run("show")
    assert f"is on {MACHINE}" in run("withdraw-move", "--time", "2024-03-04 00:01:00 UTC")
    run("retire", "--time", "2024-03-04")
    assert "Retired at 2024-03-05 00:00:00 UTC" in run("show")
    run("reinstate")
    run("revoke")
    sender.send(record(3))
    shown = run("show")
    assert "Quarantined: 1 batch" in shown
    assert "Retired" not in shown


def test_by_api(sender, backend):
    admin = client_for(backend)

    def post(**body):
        return admin.post("/api/v1/gateway", params=ITS, json=body).status_code

    sender.send(record(0), record(1))
    assert post(action="move", machine=OTHER, time="2024-03-04T00:01Z") == 200
    assert minutes(sender) == {MACHINE: 1, OTHER: 1}
    assert post(action="move", machine="nothing") == 404
    assert post(action="move") == post(action="revoke", time="2024-03-04") == 422
    for time in ("soon", "0001-01-01", "9999-12-31", "1969-01-01", "03/04/2024"):
        assert post(action="move", machine=OTHER, time=time) == 422
    assert post(action="revoke") == 200
    sender.send(record(2))
    history = admin.get("/api/v1/gateway", params=ITS).json()
    assert [placement["machine"] for placement in history["placements"]] == [MACHINE, OTHER]
    assert [(each["reason"], each["detail"]) for each in history["set_aside"]] == [("revoked", "1 record(s)")]
    assert admin.get("/api/v1/gateway", params={"name": "nothing"}).status_code == 404


@pytest.mark.parametrize(("confirm", "shown"), [("", f"Type {GATEWAY} to revoke"), (GATEWAY, "Revoked at")])
def test_by_page(sender, backend, confirm, shown):
    admin = client_for(backend)

    def post(action, **typed):
        return admin.post("/enter/gateway", params=ITS | {"action": action}, data=typed).text

    assert "2024-03-04 00:01:00 UTC" in post("move", machine=OTHER, time="2024-03-04T00:01")
    assert "2024-03-04 00:01:00 UTC" not in post("withdraw-move", time="2024-03-04T00:01:00+00:00")
    assert shown in post("revoke", confirm=confirm)
