"""Writes the files that later releases must still open.

    python tests/compatibility/formats/make_fixtures.py [--replace]

The keys are made for the purpose, and guard nothing. Once a format is released, keep its files and
write the next format's to a new folder.
"""

import argparse
import gzip
import json
import logging
import shutil
import sys
from contextlib import closing
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parents[3])

from dashboard_api.access import credentials, passwords, users
from dashboard_api.documents.issuing import issue
from dashboard_api.documents.library import Library
from edge_agent.wire.keys import PrivateKey, load_or_create_key, public_key_text
from edge_agent.wire.messages import Batch
from ingest.fleet import Absence, Device, Engine, Estimate, Machine, Maintenance, Reading, Site
from ingest.imports.can_log import import_can_log
from ingest.reports.books import Books
from ingest.reports.flat import Units
from ingest.service import SERVER_KEY_NAME
from sqlalchemy import select

from edge_agent.outbox.outbox import Outbox
from ingest.alerts import notify
from ingest.enrolment.authority import Authority
from ingest.enrolment.codes import issue_code
from ingest.intake.accept import Message, accept
from ingest.recovery.backup import back_up
from ingest.reports.report import Months
from ingest.store import gateways, registry, tables
from ingest.store.database import DATABASE_NAME, Database
from tests.imports.test_can_logs import log
from tests.intake.sender import DAY_MS, GATEWAY, MACHINE, MARCH_MS, RECEIVED_MS, hex_id, record

FOLDER = Path(__file__).with_name("v1")
PASSWORD = "gravel kettle moon"
ACTOR = "admin"
ROLLER = "Roller 7"


def enter_registry(connection, gateway_key):
    registry.put_site(connection, Site("Quarry", "UTC"))
    registry.put_machine(connection, Machine(MACHINE, "Quarry", Engine(method="in-use", pm_g_h=12)))
    registry.put_machine(connection, Machine(ROLLER, "Quarry", Engine(method="in-use", pm_g_h=5)))
    for entry in (
        Device(MACHINE, "DPF", date(2020, 1, 1), pm_pct=90),
        Estimate(ROLLER, date(2023, 11, 1), date(2023, 11, 30), 80),
        Absence(ROLLER, date(2023, 11, 8), date(2023, 11, 9)),
        Reading(ROLLER, date(2024, 2, 1), 100),
        Reading(ROLLER, date(2024, 2, 20), 110),
        Maintenance(ROLLER, date(2024, 2, 1), "Oil change"),
    ):
        registry.change_entries(connection, added=[entry])
    gateways.register_gateway(connection, GATEWAY, MACHINE, public_key_text(gateway_key))
    connection.execute(tables.gateways.update().values(registered_ms=MARCH_MS - DAY_MS))
    alert = {"machine": MACHINE, "kind": "high_soot", "subject": "state", "text": "Soot is high."}
    connection.execute(tables.alerts.insert().values(opened_ms=MARCH_MS, **alert))
    notify.add_target(connection, "json://127.0.0.1:9", MARCH_MS)
    users.add_user(connection, users.User(ACTOR, users.Role.ADMIN, ()))
    users.set_password_hash(connection, ACTOR, passwords.hash_new(PASSWORD, ACTOR))
    return credentials.issue(connection, credentials.Kind.TOKEN, ACTOR, label="export")


def take_batches(connection, gateway_key, server_key, folder):
    """30 minutes of work: 24 of one boot, and 6 of the next, whose first 3 are dated afterwards."""

    def send(number, records):
        payload = Batch.seal(GATEWAY, hex_id(number), [each.to_json() for each in records], gateway_key, 1)
        return payload, accept(connection, Message(GATEWAY, payload, len(payload), RECEIVED_MS))

    too_old = record(24, anchor_ms=None, start_ms=11 * 365 * DAY_MS)
    first = [*map(record, range(24)), too_old]
    payload, receipt = send(11, first)
    (folder / "batch.bin").write_bytes(payload)
    (folder / "receipt.bin").write_bytes(receipt.seal(GATEWAY, server_key))
    send(12, [record(seq, 2, None, previous=None if seq else (hex_id(1), 24)) for seq in range(3)])
    send(13, [record(seq, 2, MARCH_MS + DAY_MS) for seq in range(3, 6)])
    with closing(Outbox(folder / "outbox.db")) as outbox:
        outbox.add([*first, record(25), record(26)])
        outbox.settle(receipt)


def make(folder, work):
    home, gateway_key = work / "home", PrivateKey.generate()
    with Database(home) as database:
        server_key = load_or_create_key(home / SERVER_KEY_NAME)
        Authority(home, create=True)
        with database.write(ACTOR) as connection:
            token = enter_registry(connection, gateway_key)
            issue_code(connection, ROLLER, server_key)
            take_batches(connection, gateway_key, server_key, folder)
        (work / "drive.log").write_text(log(MARCH_MS // 1000, 180))
        import_can_log(database, work / "drive.log", ROLLER, actor=ACTOR)
        library = Library(database, Books(database))
        issue(library, library.record(MACHINE, Months("2024-03", "2024-03"), Units.METRIC), ACTOR)
        library.books.report(Months())
        with database.read() as connection:
            every = tables.metadata.tables
            if empty := [name for name in every if not connection.execute(select(every[name])).first()]:
                sys.exit(f"These tables would be empty: {', '.join(empty)}. Make this script fill them.")
    back_up(home, folder / "server.backup")
    (folder / "server.db.gz").write_bytes(gzip.compress((home / DATABASE_NAME).read_bytes(), mtime=0))
    keys = {"gateway": public_key_text(gateway_key), "server": public_key_text(server_key), "token": token}
    (folder / "keys.json").write_text(json.dumps(keys, indent=1) + "\n")


def main(arguments=None, folder=FOLDER):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replace", action="store_true", help="Overwrite the files that are there.")
    if not parser.parse_args(arguments).replace and any(folder.glob("*")):
        sys.exit(f"{folder} holds fixtures, which later releases must open. To overwrite them: --replace")
    with TemporaryDirectory() as name:
        made = Path(name, "made")
        made.mkdir()
        make(made, Path(name))
        folder.mkdir(exist_ok=True)
        for file in made.iterdir():
            shutil.copyfile(file, folder / file.name)
    print(f"Wrote {folder}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # One record is meant to be refused.
    main()
