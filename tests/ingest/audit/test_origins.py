import hashlib
import json

from dashboard_api.documents.bundle import export
from ingest.audit import origins
from ingest.audit.layout import Selection
from ingest.imports.columns import TableKind
from ingest.imports.forms import enter
from ingest.imports.tables import import_table
from ingest.sources.media import examine
from ingest.store.changes import Via
from ingest.store.entry_attachments import NewAttachment
from tests.ingest.audit.yard import kinds
from tests.support.nrcs372.pictures import jpeg, pdf
from tests.support.sender import MACHINE

PHOTO_FILE = f"entry-attachments/{hashlib.sha256(jpeg()).hexdigest()}.jpg"


def attach(yard, content, kind=TableKind.READINGS, **texts):
    texts = texts or {"time": "2024-02-01", "hour_meter": "100", "reason": "Monthly"}
    new = NewAttachment("meter", examine(content))
    assert not enter(yard.database, kind, MACHINE, texts, via=Via.FORM, attachment=new).errors


def lines(files, name):
    return [json.loads(line) for line in files[f"registry/{name}.jsonl"].splitlines()]


def test_a_bundle_holds_origins_and_verify_finds_a_changed_file(yard, tmp_path):
    (rows := tmp_path / "feb.csv").write_text(f"machine,time,hour_meter\n{MACHINE},2024-02-01,100\n")
    import_table(yard.database, TableKind.READINGS, rows)
    attach(yard, jpeg())
    verdict, files = yard.audit(), yard.files()
    assert (verdict.findings, verdict.entry_attachments, files[PHOTO_FILE]) == ([], 1, jpeg())
    filed, photographed = lines(files, "changes")[-2:]
    ((imported,), (attached,)) = lines(files, "imports"), lines(files, "attachments")
    assert (imported["file"], imported["sha256"]) == (
        "feb.csv",
        hashlib.sha256(rows.read_bytes()).hexdigest(),
    )
    assert (filed["import_id"], filed["file_row"]) == (imported["id"], 2)
    assert [photographed[key] for key in ("via", "reason", "attachment")] == [
        "form",
        "Monthly",
        attached["id"],
    ]

    without = {name: content for name, content in files.items() if name != PHOTO_FILE}
    for tampered, found in (
        (files | {PHOTO_FILE: pdf()}, {"attachment"}),
        (without, {"attachment"}),
        (without | {"registry/attachments.jsonl": b""}, {"attachment"}),
        (files | {"entry-attachments/more.pdf": pdf()}, {"file"}),
        (files | {"registry/imports.jsonl": b""}, {"registry"}),
    ):
        yard.repack(tampered, yard.key)
        assert kinds(yard.verify()) == found


def test_files_beyond_the_room_are_listed_and_noted(yard, monkeypatch):
    attach(yard, pdf())
    attach(yard, jpeg())
    monkeypatch.setattr(origins, "MOST_ATTACHED_BYTES", len(jpeg()))
    verdict = yard.audit()
    assert [one["file"] for one in lines(yard.files(), "attachments")] == [None, PHOTO_FILE]
    assert (verdict.ok, "no room for 1 of" in verdict.notes[0]) == (True, True)


def test_what_came_with_an_admins_change_is_withheld_from_an_owner(yard):
    new = {"id": "Other", "site": "Quarry", "working_days": "all", "pm_g_h": "1", "reason": "Secret"}
    attach(yard, jpeg(), TableKind.MACHINES, **new)
    with yard.path.open("wb") as file:
        export(yard.database, file, yard.key, Selection(machine=MACHINE), visible=frozenset({MACHINE}))
    files = yard.files()
    assert (PHOTO_FILE in files, b"Secret" in files["registry/changes.jsonl"]) == (False, False)
    assert yard.verify().ok
