"""`cleanhours-agent run` for the machine of the same name, and that machine as the server knows it."""

import json
import re
import sqlite3
import zlib
from contextlib import closing

from tests.e2e.vcan.bench import fetch

CHANNELS = {"simulator": "vcan0", "recording": "vcan1", "kernel": "vcan2", "scan": "vcan3"}
BROKER_PLACEHOLDER = "BROKER"
_FIELDS = ("running_s", "fuel_l", "hour_meter_h", "total_fuel_l")


def _rows(path, query, *parameters):
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True, timeout=60)) as database:
        return database.execute(query, parameters).fetchall()


class Gateway:
    def __init__(self, bench, name, broker, server):
        self.channel = CHANNELS[name]
        self._bench, self._name, self._server = bench, name, server
        self._home = bench.folder / name
        config = self._home / "agent.toml"
        config.write_text(config.read_text().replace(BROKER_PLACEHOLDER, broker))
        self._start()

    def _start(self):
        self.agent = self._bench.start_ours(self._name, "cleanhours-agent", "run")

    def wait_until_ready(self):
        self.agent.wait_for((self._home / "status.json").exists, "its first look at the bus")

    def records(self):
        rows = _rows(self._home / "outbox.db", "SELECT body FROM records ORDER BY id")
        return [json.loads(zlib.decompress(body)) for (body,) in rows]

    def stop_after_the_shift(self):
        """An agent that has noticed the silence has read every frame before it."""

        def has_noticed():
            states = [record["engine"] for record in self.records()]
            return "running" in states and states[-1] == "unknown"

        self.agent.wait_for(has_noticed, "the end of the shift", pause_s=1)
        return {"status": self.agent.stop(), "log": self.agent.stderr, "records": self.records()}

    def deliver(self):
        """What the API says once it has the whole outbox.

        The server may have come up only after the shift. A new run sends at once, with no back-off.
        """
        made = {(record["run"], record["seq"]) for record in self.records()}
        url = self._server.wait_for(
            lambda: re.search(r"Open (http://[\d.:]+)", self._server.stdout), "the API"
        )
        self._start()
        database = self._bench.folder / "server" / "cleanhours.db"
        query = (
            "SELECT run, seq FROM records WHERE machine = ? AND in_series"
            " AND NOT EXISTS (SELECT 1 FROM series_queue WHERE records.id BETWEEN first_id AND last_id)"
        )
        self.agent.wait_for(lambda: made <= set(_rows(database, query, self._name)), "delivery", pause_s=1)
        self.agent.stop()
        api, token = f"{url[1]}/api/v1", (self._bench.folder / "token").read_text()
        return {
            "total": fetch(f"{api}/report", token, machine=self._name)["total"],
            "series": {
                field: fetch(f"{api}/series", token, machine=self._name, field=field, points=10_000)
                for field in _FIELDS
            },
        }
