import json
import zipfile

import pytest
from typer.testing import CliRunner

from cleanhours.core.errors import UserError
from cleanhours.core.time import now_ms
from cleanhours.protocol.keys import PrivateKey, public_key_text
from dashboard_api.cli.app import app
from dashboard_api.services.audit.verify import verify
from ingest.reports.report import Months
from ingest.reports.service import ReportService
from ingest.store import lifecycle
from tests.ingest.audit.yard import kinds, named
from tests.support.sender import DAY_MS, GATEWAY, MACHINE, MARCH_MS, MINUTE_MS, hex_id, record

RUN_1 = f"run = '{hex_id(1)}'"
REFIGURE = "; UPDATE usage_days SET usage = NULL; DELETE FROM summaries"


@pytest.mark.parametrize("selection", [{}, {"machine": MACHINE}, {"site": "Quarry", "last": "2024-03"}])
def test_an_honest_bundle_has_no_findings(yard, selection):
    verdict = yard.audit(**selection)
    assert (verdict.ok, verdict.findings, verdict.notes) == (True, [], [])
    assert verdict.hours.model_dump() == pytest.approx(
        {
            "total": 12 + 2 / 60,
            "signed_observed": 2,
            "signed_with_unsure_date": 1,
            "signed_meter": 0,
            "unsigned": 10 + 2 / 60,
        }
    )
    assert verdict.recomputed_total.reduced_kg.pm == pytest.approx((12 + 2 / 60) * 0.012 * 0.9)


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        (
            f"UPDATE records SET body = replace(body, '0.25', '0.5') WHERE {RUN_1} AND seq = 7",
            {("changed", 1, 7, 7)},
        ),
        (f"DELETE FROM records WHERE {RUN_1} AND seq IN (7, 8)", {("removed", 1, 7, 8)}),
        (
            "INSERT INTO records SELECT 9999, machine, origin, run, 60, batch, end_ms, end_ms + 60000,"
            " monotonic_ms, has_anchor, date_is_sure, in_series, body"
            f" FROM records WHERE {RUN_1} AND seq = 59",
            {("added", 1, 60, 60)},
        ),
        ("DELETE FROM batches WHERE id = 2", {("added", 1, 20, 39), ("hole", 1, 20, 39)}),
        ("DELETE FROM batches WHERE id = 2; DELETE FROM records WHERE batch = 2", {("hole", 1, 20, 39)}),
        ("DELETE FROM batches WHERE id = 3; DELETE FROM records WHERE batch = 3", {("hole", 1, 40, 59)}),
        (
            f"UPDATE records SET start_ms = start_ms + {DAY_MS // 2}, end_ms = end_ms + {DAY_MS // 2}"
            f" WHERE {RUN_1} AND seq < 3",
            {("moved", 1, 0, 2)},
        ),
    ],
    ids=["edited", "deleted", "inserted", "batch removed", "both removed", "end of a run", "date moved"],
)
def test_a_record_tampered_with_in_the_database_is_named(yard, script, expected):
    yard.sql(script + REFIGURE)
    verdict = yard.audit()
    assert (verdict.ok, named(verdict)) == (False, expected)
    assert {finding.gateway for finding in verdict.findings if finding.run} == {GATEWAY}


def test_an_altered_batch_counts_for_nothing(yard):
    yard.sql("UPDATE batches SET message = substr(message, 1, 100) WHERE id = 2")
    verdict = yard.audit()
    assert "batch 2 of gateway gate-1 does not hold: it is not signed" in verdict.findings[0].text
    assert ("added", 1, 20, 39) in named(verdict)
    assert verdict.hours.signed_observed == pytest.approx(100 / 60)


def test_an_edited_usage_cache_shows_in_the_figures(yard):
    yard.sender.report()
    yard.sql("""UPDATE usage_days SET usage = replace(usage, '"fuel_l":15', '"fuel_l":25')""")
    verdict = yard.audit()
    assert kinds(verdict) == {"figure"}
    assert any("fuel.diesel is stated as 50, and recomputed as 30" in one.text for one in verdict.findings)


def test_an_edited_summary_shows_in_the_figures(yard):
    yard.sender.report()
    yard.sql("""UPDATE summaries SET body = replace(body, '"2024-01"', '"2023-12"')""")
    assert ReportService(yard.database).report(Months()).rows[0].month == "2023-12"
    assert any("2023-12 is stated as an entry" in one.text for one in yard.audit().findings)


@pytest.mark.parametrize(
    "script",
    [
        "UPDATE devices SET pm_pct = 99",
        "UPDATE engines SET pm_g_h = 20",
        "DELETE FROM estimates",
        "INSERT INTO placements SELECT gateway, 5000, machine FROM placements",
        "UPDATE sites SET working_days = 'mon-sat'",
        "DELETE FROM records WHERE batch IS NOT NULL; DELETE FROM placements",
    ],
)
def test_an_entry_changed_behind_its_history_is_found(yard, script):
    yard.sql(script + REFIGURE)
    assert kinds(yard.audit()) == {"registry"}


def test_backlog_is_a_hole_until_it_comes(yard):
    yard.sender.send(record(70, 2, None, MARCH_MS + DAY_MS))
    verdict = yard.audit()
    assert (named(verdict), kinds(verdict)) == ({("hole", 2, 60, 69)}, {"hole"})
    yard.sender.send(*(record(seq, 2, None, MARCH_MS + DAY_MS) for seq in range(60, 70)))
    assert yard.audit().ok


def test_a_gateway_retired_and_revoked_since_still_verifies(yard):
    put_off_a_record(yard)
    with yard.database.write() as connection:
        lifecycle.revoke_gateway(connection, GATEWAY)
    verdict = yard.audit()
    assert (verdict.findings, verdict.gateways[0].state, verdict.gateways[0].records) == ([], "revoked", 121)


def put_off_a_record(yard):
    """One batch with a record on either side of a retirement. Returns the later one."""
    later = [record(seq, 2, None, MARCH_MS + DAY_MS) for seq in (60, 61)]
    with yard.database.write() as connection:
        lifecycle.retire_gateway(connection, GATEWAY, MARCH_MS + DAY_MS + 61 * MINUTE_MS)
    yard.sql(
        f"UPDATE changes SET changed_ms = {MARCH_MS + 70 * DAY_MS} WHERE CAST(later AS TEXT) LIKE '%retired%'"
    )
    assert yard.sender.send(*later, received_ms=MARCH_MS + 71 * DAY_MS).put_off
    return later[1]


def test_a_reinstated_gateway_verifies_before_and_after_it_sends_again(yard):
    put_off = put_off_a_record(yard)
    with yard.database.write() as connection:
        lifecycle.reinstate_gateway(connection, GATEWAY)
    verdict = yard.audit()
    assert (verdict.findings, verdict.gateways[0].records) == ([], 121)
    yard.sender.send(put_off, received_ms=now_ms())
    verdict = yard.audit()
    assert (verdict.findings, verdict.gateways[0].records) == ([], 122)


def test_a_retirement_with_no_history_does_not_hide_a_removal(yard):
    yard.sql(
        f"UPDATE gateways SET retired_ms = {MARCH_MS + DAY_MS + 59 * MINUTE_MS};"
        f"DELETE FROM records WHERE run = '{hex_id(2)}' AND seq = 59" + REFIGURE
    )
    assert named(yard.audit()) == {("removed", 2, 59, 59)}


@pytest.mark.parametrize(
    ("name", "old", "new", "kind"),
    [
        ("report/document.json", b'"estimated": 10', b'"estimated": 11', "figure"),
        ("factors/nonroad/sulfur.csv", b"0", b"1", "factors"),
        ("signed/batches.jsonl", b'"id":2,"gateway":"gate-1"', b'"id":2,"gateway":"gate-2"', "batch"),
    ],
)
def test_an_edited_bundle_is_found_even_under_a_new_manifest(yard, name, old, new, kind):
    yard.export()
    files = yard.files()
    files[name] = files[name].replace(old, new)
    yard.repack(files)
    assert kinds(yard.verify()) >= {"file", kind}
    yard.repack(files, yard.key)
    assert kinds(yard.verify()) & {"file", "manifest", kind} == {kind}


def test_another_servers_key_shows_only_against_the_known_one(yard):
    yard.export()
    yard.repack(yard.files(), PrivateKey.generate())
    pinned, unpinned = yard.verify(), verify(yard.path)
    assert (kinds(pinned), unpinned.ok, unpinned.server_key_was_given) == ({"manifest"}, True, False)
    assert pinned.server_fingerprint != unpinned.server_fingerprint


def test_a_bundle_that_cannot_be_read_gives_one_line(yard):
    def refused(match):
        with pytest.raises(UserError, match=match) as raised:
            yard.verify()
        assert str(raised.value).isprintable()

    yard.export()
    whole, files = yard.path.read_bytes(), yard.files()
    for content in (b"", whole[: len(whole) // 2], whole[:200] + bytes(50) + whole[250:]):
        yard.path.write_bytes(content)
        refused("not a zip file, or is damaged")
    for changes, match in (
        ({"padding": bytes(60 * 10**6)}, "unpacks to more than"),
        ({"manifest.json": b'{"format": 4}'}, "has format 4"),
        ({"manifest.json": b"[" * 10**5}, "not valid"),
        ({"signed/batches.jsonl": b"x" * 2 * 10**6}, "over the limit"),
        ({"registry/sites.jsonl": b'{"id": "\\u001b[2J\\n"}'}, "not valid"),
        ({str(number): b"" for number in range(500)}, "more than 500 files"),
    ):
        yard.repack(files | changes)
        refused(match)
    with zipfile.ZipFile(yard.path, "w") as archive:
        archive.writestr("../elsewhere", "x")
    refused("has no manifest.json")


def test_the_commands_need_no_home_to_verify(yard, tmp_path):
    def run(home, *arguments):
        return CliRunner().invoke(app, list(map(str, arguments)), env={"CLEANHOURS_HOME": str(home)})

    made = run(yard.database.path.parent, "export", yard.path, "--machine", MACHINE, "--to", "2024-03")
    assert public_key_text(yard.key) in made.stdout
    checked = run(tmp_path / "nowhere", "verify", yard.path)
    assert (checked.exit_code, checked.stdout.splitlines()[-1]) == (0, "No findings.")
    assert made.stdout.split()[-1] in checked.stdout  # The fingerprint.
    yard.repack(yard.files() | {"extra": b""})
    checked = run(tmp_path / "nowhere", "verify", yard.path, "--json")
    assert (checked.exit_code, json.loads(checked.stdout)["findings"][0]["kind"]) == (1, "file")
    assert not (tmp_path / "nowhere").exists()


def test_imported_and_corrected_entries_agree_with_their_history(yard, tmp_path):
    machines = "id,site,timezone,type,rated_hp,engine_year,old_rated_hp,old_engine_year,old_type,repowered"
    for kind, text in (
        ("machines", f"{machines}\nPump é,Farm,America/Denver,tractor,120,2020,110,1995,tractor,2024-02-01"),
        ("machines", f"{machines}\nPump é,Farm,America/Chicago,tractor,125,2020,110,1995,tractor,2024-02-01"),
        ("readings", "machine,time,hour_meter\nPump é,2024-03-01T08:00-06:00,10\nPump é,2024-03-20,50"),
        ("readings", "machine,time,hour_meter\nPump é,2024-03-20,60.5"),
        ("maintenance", "machine,time,work\nPump é,2024-03-02 09:30,Oil change"),
        ("voiding-faults", "spn,fmi,device,credit_lost\n3251,1,DPF,all"),
    ):
        (file := tmp_path / "table.csv").write_text(text, encoding="utf-8")
        home = {"CLEANHOURS_HOME": str(yard.database.path.parent)}
        result = CliRunner().invoke(app, ["import", kind, str(file)], env=home)
        assert result.exit_code == 0, result.exception
    verdict = yard.audit(site="Farm")
    assert (verdict.findings, verdict.hours.unsigned) == ([], pytest.approx(50.5))
