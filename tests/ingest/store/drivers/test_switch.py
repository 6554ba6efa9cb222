"""That `--store` decides the store, in this process and in those that it starts."""

import os
import subprocess
import sys

from ingest.store.database import Database
from tests.support.sql import sql


def test_a_database_is_on_the_chosen_store(tmp_path, pytestconfig):
    with Database(tmp_path) as database, database.read() as connection:
        assert connection.dialect.name == pytestconfig.getoption("--store")


def test_so_is_that_of_a_command(tmp_path, pytestconfig):
    command = [sys.executable, "-m", "dashboard_api", "gateways", "list"]
    subprocess.run(command, env=os.environ | {"CLEANHOURS_HOME": str(tmp_path)}, check=True)
    assert (tmp_path / "cleanhours.db").exists() == (pytestconfig.getoption("--store") == "sqlite")
    assert sql(tmp_path, "SELECT count(*) FROM facts WHERE name = 'epoch'") == [(1,)]
