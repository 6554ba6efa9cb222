"""A server with 2 signed hours, 2 minutes of a log and an estimate of 10 hours, and ways to tamper."""

import hashlib
import json
import zipfile
from datetime import UTC, date, datetime

from cleanhours.protocol.keys import load_or_create_key, public_key_text
from cleanhours.protocol.record import Measurement
from dashboard_api.documents.bundle import export
from dashboard_api.services.audit.verify import verify
from ingest.audit.layout import Selection
from ingest.domain.fleet import Estimate
from ingest.store import logs, registry
from tests.support.sender import DAY_MS, MACHINE, MARCH_MS, MINUTE_MS, boot_records
from tests.support.sql import sql


class Yard:
    def __init__(self, sender, folder):
        self.sender, self.database, self.path = sender, sender.database, folder / "bundle.zip"
        self.key = load_or_create_key(self.database.path.with_name("server.key"))
        first, second = boot_records(1, MARCH_MS, count=60), boot_records(2, None, MARCH_MS + DAY_MS, 60)
        for batch in (first[:20], first[20:40], first[40:], second):
            sender.send(*batch)
        log = logs.ImportedLog(
            MACHINE, "a" * 64, "shift.log", "", MARCH_MS, 100, datetime(2024, 3, 12, 8, tzinfo=UTC), 0
        )
        measured = Measurement(
            start_ms=0, duration_ms=2 * MINUTE_MS, running_ms=2 * MINUTE_MS, engine="running"
        )
        with self.database.write() as connection:
            logs.put(connection, log, [measured])
            registry.change_entries(
                connection, added=[Estimate(MACHINE, date(2024, 1, 1), date(2024, 1, 31), 10)]
            )

    def sql(self, script):
        sql(self.database.home, script)

    def export(self, issued=None, **selection):
        with self.path.open("wb") as file:
            export(self.database, file, self.key, Selection(**selection), issued)

    def verify(self):
        return verify(self.path, public_key_text(self.key))

    def audit(self, **selection):
        self.export(**selection)
        return self.verify()

    def files(self):
        with zipfile.ZipFile(self.path) as archive:
            return {name: archive.read(name) for name in archive.namelist()}

    def repack(self, files, key=None):
        """With a key, as the operator would: under a new manifest."""
        if key:
            manifest = json.loads(files["manifest.json"]) | {"server_key": public_key_text(key)}
            manifest["files"] = {name: hashlib.sha256(files[name]).hexdigest() for name in manifest["files"]}
            content = json.dumps(manifest).encode()
            signature = key.sign(b"cleanhours audit manifest\0" + content)
            files = files | {"manifest.json": content, "manifest.sig": signature}
        with zipfile.ZipFile(self.path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)


def named(verdict):
    """The findings about records, with runs as the numbers of their boots."""
    return {(f.kind, int(f.run, 16), f.first_seq, f.last_seq) for f in verdict.findings if f.run}


def kinds(verdict):
    return {finding.kind for finding in verdict.findings}
