"""Runs commands and asks for reports, in the same way under a release's code and under today's."""

import json
import re
import signal
import warnings
from contextlib import contextmanager
from functools import cache
from hashlib import sha256

from fastapi.testclient import TestClient
from typer.testing import CliRunner

with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    from dashboard_api.app import create_app
    from dashboard_api.backend import Backend
    from dashboard_api.commands.app import app as server_commands
    from ingest.series.readers import SqlSeries

    from edge_agent.cli import app as agent_commands
    from ingest.store.database import Database

EXPORTED = "2020-09-30 12:00"  # When the outbox is said to have been written to a stick.
_TODAY = re.compile(r'("(?:made|running_month)": ?)"[^"]*"')


def run(home, *words, commands=server_commands):
    """What a command prints. It must succeed."""
    handler = signal.getsignal(signal.SIGTERM)
    env = {"CLEANHOURS_HOME": str(home), "LOGNAME": "admin"}
    try:
        done = CliRunner().invoke(commands, list(map(str, words)), env=env, catch_exceptions=False)
    finally:
        signal.signal(signal.SIGTERM, handler)
    assert done.exit_code == 0, done.output
    return done.stdout


@cache
def _app():
    return create_app(None)  # Once, as its routes are slow to build.


@contextmanager
def api(home, token):
    with Database(home) as database:
        backend = _app().state.backend = Backend(database, SqlSeries(database))
        try:
            yield TestClient(_app(), "http://testserver/api/v1", headers={"Authorization": f"Bearer {token}"})
        finally:
            backend.stopping.set()


def answer(home, client, question):
    """The text that a route or a command gives, less the fields that say when it was asked."""
    if question.startswith("/"):
        response = client.get(question)
        assert response.status_code == 200, f"{question}: {response.text}"
        text = response.text
    else:
        text = run(home, *question.split())
    return _TODAY.sub(r"\1null", text)


def import_log(home, folder, config=None):
    log, config = folder / "drive.log.gz", config or folder / "drive.toml"
    return run(home, "import", "can-log", log, "--machine", "Roller", "--config", config)


def deliver_outbox(gateway, home):
    """Takes the waiting records to the server, and its receipts back. Returns what each end says of them."""
    records, receipts = gateway / "stick.records", gateway / "stick.receipts"
    run(gateway, "export", records, commands=agent_commands)
    taken = run(home, "import", "usb", records, "--exported", EXPORTED)
    settled = run(gateway, "import-receipts", receipts, commands=agent_commands)
    return [taken.splitlines()[0], *settled.splitlines()]


def verdict(bundle, server_key):
    return json.loads(run(bundle.parent / "no-home", "verify", bundle, "--server-key", server_key, "--json"))


def file_hash(client, path):
    return sha256(client.get(path).raise_for_status().content).hexdigest()
