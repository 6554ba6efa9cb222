"""Projects and attachments stay whole in audit bundles and backups, and tampering shows."""

import hashlib
import io
import json
import zipfile

import pytest
from sqlalchemy import select

from cleanhours.protocol.keys import PrivateKey
from dashboard_api.documents.bundle import export
from dashboard_api.services.audit.verdict import describe
from dashboard_api.services.audit.verify import verify
from ingest.audit import archive, layout
from ingest.audit.findings import Findings
from ingest.domain.fleet import Engine, Machine
from ingest.recovery.backup import back_up
from ingest.recovery.moving import move_to_postgresql
from ingest.recovery.rebuild import rebuild
from ingest.recovery.restore import restore
from ingest.sources.media import examine
from ingest.store import registry
from ingest.store.database import Database
from programmes.nrcs372.audit.checks import check_projects
from programmes.nrcs372.audit.evidence import ATTACHMENTS, PLANS, PROJECTS
from programmes.nrcs372.domain.attachment import AttachmentLabel, Topic
from programmes.nrcs372.domain.project import About, Project
from programmes.nrcs372.store import attachments, plans, projects
from programmes.nrcs372.store import tables as project_tables
from tests.support import ROOT
from tests.support.homes import settings_of
from tests.support.nrcs372.accepted import DECIDED, accept
from tests.support.nrcs372.examples import REPOWER
from tests.support.nrcs372.pictures import jpeg, pdf, png
from tests.support.sender import MACHINE, Sender, record

PHOTO = f"attachments/1/{hashlib.sha256(jpeg()).hexdigest()}.jpg"


def fill(connection):
    """Project 1 has been through every kind of change. Project 2 is a neighbour's."""
    project = projects.create(connection, MACHINE, REPOWER)
    photo, _ = attachments.add(connection, project, Topic.ENGINE_PHOTO, "a.jpg", examine(jpeg()))
    attachments.relabel(connection, photo, AttachmentLabel(serial="RG6466-001", caption="Left side"))
    attachments.add(connection, project, Topic.ASSESSMENT, "a.jpg", examine(jpeg()))
    paper, _ = attachments.add(connection, project, Topic.PLANS, "b.pdf", examine(pdf()))
    attachments.withdraw(connection, paper)
    projects.save_section(connection, 1, "about", About(name="Renamed"))
    accept(connection, 1)
    for hours in (700, 900):
        proposal = REPOWER.proposal.model_copy(update={"annual_hours": float(hours)})
        amendment = plans.propose_section(connection, 1, "proposal", proposal, f"It runs {hours} h.")
    plans.decide(connection, 1, 2, plans.Decision(sha256=amendment.sha256, **DECIDED), True)
    plans.correct(connection, 1, 0, plans.Correction(decided_on="2023-11-30", reason="Mistyped."))
    registry.put_machine(connection, Machine("Roller", "Quarry", Engine(method="in-use", pm_g_h=1)))
    other = projects.create(connection, "Roller", Project(about=About(name="Zircon")))
    attachments.add(connection, other, Topic.ENGINE_PHOTO, "Zircon.png", examine(png()))
    projects.withdraw(connection, projects.create(connection, MACHINE, Project()))


@pytest.fixture(scope="module")
def bundle(new_sender, tmp_path_factory):
    """As the owner of one machine downloads it."""
    path = tmp_path_factory.mktemp("bundle") / "bundle.zip"
    with new_sender() as sender, path.open("wb") as file:
        sender.send(record(0))
        with sender.database.write() as connection:
            fill(connection)
        export(sender.database, file, PrivateKey.generate(), layout.Selection(), visible={MACHINE})
    return path


@pytest.fixture
def files(bundle):
    with zipfile.ZipFile(bundle) as opened:
        return {name: opened.read(name) for name in opened.namelist()}


def packed(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as opened:
        for name, content in files.items():
            opened.writestr(name, content)
    return file


def findings_in(files, bundle):
    """With no help from the manifest, which an operator can sign again."""
    changes, findings = (
        map(layout.ChangeLine.model_validate_json, files[layout.CHANGES].splitlines()),
        Findings(),
    )
    check_projects(archive.Bundle(zipfile.ZipFile(packed(files)), bundle), list(changes), findings)
    return "\n".join(map(str, findings))


def test_an_owners_bundle_verifies_and_holds_only_their_project(bundle, files):
    verdict = verify(bundle)
    assert verdict.findings == []
    in_force = json.loads(files[PLANS].splitlines()[-1])["content"]
    assert [one.plan_sha256 for one in verdict.projects] == [hashlib.sha256(in_force.encode()).hexdigest()]
    assert "1 approved amendment(s), 2 attachment(s), 1 withdrawn" in describe(verdict)
    assert [files[name] for name in files if name.startswith("attachments/")] == [jpeg(), pdf()]
    assert [name for name, content in files.items() if b"Zircon" in content] == []


def test_verify_finds_changed_missing_and_stray_files_among_more_than_500(files, tmp_path):
    strays = {f"attachments/9/{number}.jpg": b"" for number in range(500)}
    kept = {
        name: content for name, content in files.items() if not name.endswith(".pdf") or "report/" in name
    }
    (tmp_path / "bundle.zip").write_bytes(packed(kept | strays | {PHOTO: png()}).getvalue())
    found = list(map(str, verify(tmp_path / "bundle.zip").findings))
    assert found[:3] == [
        "attachment: the file of attachment 1 of project 1 (a.jpg) has changed: it no longer has its SHA-256",
        "attachment: the file of attachment 2 of project 1 (a.jpg) has changed: it no longer has its SHA-256",
        "attachment: the file of attachment 3 of project 1 (b.pdf) is missing",
    ]
    assert sum("not among the attachments" in text for text in found) == 500


@pytest.mark.parametrize(
    ("name", "true", "forged", "words"),
    [
        (PLANS, b"800.0", b"999.0", "the accepted plan of project 1 has been edited"),
        (PLANS, b"2023-12-01", b"2023-01-01", "leads to, in decided_on"),
        (PLANS, b'"superseded"', b'"approved"', "amendment 2 of project 1 does not follow"),
        (PROJECTS, b"900.0", b"999.0", "departs from its plans in force, in proposal.annual_hours"),
        (PROJECTS, b"Renamed", b"Forged", "leads to, in about.name"),
        (PROJECTS, MACHINE.encode(), b"Roller", "leads to, in machine"),
        (ATTACHMENTS, b"RG6466-001", b"RG6466-002", "leads to, in serial"),
        (ATTACHMENTS, b"2023-11-02", b"2022-11-02", "leads to, in camera_time"),
        (ATTACHMENTS, b'"withdrawn_ms":null', b'"withdrawn_ms":1', "leads to, in withdrawn"),
    ],
)
def test_an_edit_behind_the_history_is_found(bundle, files, name, true, forged, words):
    assert words in findings_in(files | {name: files[name].replace(true, forged)}, bundle)


@pytest.mark.parametrize("name", [PROJECTS, PLANS, ATTACHMENTS])
def test_a_removed_row_is_found(bundle, files, name):
    shorter = files[name].partition(b"\n")[2]
    assert "is in the history, but is missing" in findings_in(files | {name: shorter}, bundle)


def test_a_plan_edited_together_with_its_hash_is_found(bundle, files):
    *earlier, last = map(json.loads, files[PLANS].splitlines())
    last["content"] = last["content"].replace("tractor", "combine")
    last["sha256"] = hashlib.sha256(last["content"].encode()).hexdigest()
    forged = "\n".join(map(json.dumps, [*earlier, last])).encode()
    assert "leads to, in sha256" in findings_in(files | {PLANS: forged}, bundle)


def test_a_bundle_of_format_1_still_verifies():
    verdict = verify(ROOT / "tests/compatibility/formats/format-1.zip")
    assert (verdict.findings, verdict.projects) == ([], [])
    assert verdict.hours.signed_observed == pytest.approx(2)


@pytest.mark.own_stores
def test_everything_survives_a_move_a_backup_a_restore_and_a_rebuild(tmp_path, postgres):
    def rows(home, url):
        with Database(home, url=url) as database, database.read() as connection:
            assert attachments.content_of(connection, attachments.load(connection, 2)) == jpeg()
            kept = (project_tables.projects, project_tables.project_plans, project_tables.attachments)
            return [connection.execute(select(table).order_by(*table.primary_key)).all() for table in kept]

    home, url = tmp_path / "home", postgres.new_database()
    with Database(home, url=None) as database:
        Sender(database).send(record(0))
        with database.write() as connection:
            fill(connection)
    before = rows(home, None)
    move_to_postgresql(home, url)
    assert rows(home, url) == before
    back_up(home, tmp_path / "backup", url)
    restore(tmp_path / "restored", tmp_path / "backup", None)
    rebuild(settings_of(tmp_path / "restored"))
    assert rows(tmp_path / "restored", None) == before


def test_an_issued_packet_is_in_the_bundle(sender, tmp_path):
    with sender.database.write() as connection:
        project = projects.create(connection, MACHINE, REPOWER)
        attachments.add(connection, project, Topic.PACKET, "packet.pdf", examine(pdf()))
    with (tmp_path / "bundle.zip").open("wb") as file:
        export(sender.database, file, PrivateKey.generate(), layout.Selection())
    with zipfile.ZipFile(tmp_path / "bundle.zip") as opened:
        line = json.loads(opened.read(ATTACHMENTS))
        assert (line["topic"], hashlib.sha256(opened.read(line["file"])).hexdigest()) == (
            "packet",
            line["sha256"],
        )
