"""Verifies a bundle. It uses no network, no home and no database but a scratch one of its own."""

import json
import logging
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from math import fsum
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import ValidationError
from sqlalchemy import Connection, func, select

from cleanhours.core.console import printable
from cleanhours.core.errors import UserError, file_errors
from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.keys import normal_public_key
from cleanhours.protocol.messages import first_problem
from dashboard_api.services.audit.issued import IssueCheck
from dashboard_api.services.audit.recompute import DOCUMENT, recompute
from dashboard_api.services.audit.verdict import BundleVerdict, GatewaySummary, HoursBasis
from dashboard_api.services.records.content import SiteReport
from ingest.audit import checks, layout
from ingest.audit.archive import MAX_PROSE_LINE_BYTES, ZIP_ERRORS, Bundle, UnreadableBundleError
from ingest.audit.earlier_formats import CORRECTED_METHODS_NOTE, FIRST_FORMAT_WITH_STAYS, before_stays
from ingest.audit.findings import FindingKind, Findings, differences
from ingest.audit.history import check_history
from ingest.audit.layout import BundleManifest, ChangeLine
from ingest.audit.origins import check_origins
from ingest.audit.replay import BundleReplay
from ingest.domain.places import PlaceFilter
from ingest.emissions.account import month_of
from ingest.hours.visibility import VisibleTimes
from ingest.programme import load_hooks
from ingest.reports.report import Months, make_report
from ingest.store import tables
from ingest.store.database import Database
from ingest.store.gateways import Gateway, placements_of


def verify(path: Path, server_key: str | None = None) -> BundleVerdict:
    """Raises UserError if the bundle cannot be read at all."""
    try:
        server_key = None if server_key is None else normal_public_key(server_key)
    except ValueError as error:
        raise UserError(f"--server-key is not valid: {error}.") from None
    with (
        file_errors(f"read {path}"),
        path.open("rb") as file,
        _as_user_errors(),
        zipfile.ZipFile(file) as archive,
        TemporaryDirectory(prefix="cleanhours-verify-") as folder,
    ):
        bundle, findings = Bundle(archive, path), Findings()
        checks.check_files(bundle, server_key, findings)
        with Database.scratch(Path(folder)) as scratch, scratch.write("verify") as connection:
            verdict = _verify(connection, bundle, server_key, findings)
            connection.rollback()
            return verdict


@contextmanager
def _as_user_errors() -> Iterator[None]:
    intake_log = logging.getLogger("ingest.intake")  # What it would warn of is among the findings.
    level = intake_log.level
    intake_log.setLevel(logging.CRITICAL)
    try:
        yield
    except UserError as error:
        raise UserError(printable(str(error))) from None
    except ZIP_ERRORS:
        raise UnreadableBundleError("it is not a zip file, or is damaged") from None
    except ValidationError as error:
        raise UnreadableBundleError(
            printable(f"a {error.title} is not valid ({first_problem(error)})")
        ) from None
    except Exception as error:  # Every value in it is a stranger's, and reaches all of the ledger.
        why = printable(f"{type(error).__name__}: {error}".partition("\n")[0][:200])
        raise UnreadableBundleError(f"its content is not valid ({why})") from error
    finally:
        intake_log.setLevel(level)


def _verify(
    connection: Connection, bundle: Bundle, server_key: str | None, findings: Findings
) -> BundleVerdict:
    manifest, chosen = bundle.manifest, bundle.manifest.selection
    if len(set(manifest.machines)) < len(manifest.machines) or (
        chosen.machine is not None and manifest.machines != [chosen.machine]
    ):
        raise UnreadableBundleError("its list of machines is not valid")
    changes = list(map(ChangeLine.model_validate_json, bundle.lines(layout.CHANGES, MAX_PROSE_LINE_BYTES)))
    replay = BundleReplay(connection, bundle, changes, findings)
    issue = IssueCheck(bundle, manifest.issue, replay, changes) if manifest.issue else None
    if issue is None:
        replay.take(replay.arrivals())
        replay.telematics.take()
    check_history(connection, changes, replay.gateways, manifest.machines, findings)
    checks.check_counted(connection, bundle, findings)
    parts = {part.field: part.check(bundle, changes, findings) for part in load_hooks("bundle_parts")}
    attached = check_origins(bundle, changes, findings)
    notes = [*replay.notes, *replay.telematics.check(findings)]
    if left_out := sum(one.file is None for one in attached):
        notes.append(
            f"It had no room for {left_out:,} of the entries' attachments, and gives only their SHA-256."
        )
    for gateway in replay.gateways:
        notes += checks.check_sequence(connection, gateway.id, findings)

    stated = DOCUMENT.validate_json(bundle.read(layout.DOCUMENT))
    document = recompute(replay, manifest, stated, manifest.made)
    accounts = replay.accounts(manifest.made)
    report = make_report(accounts, Months(chosen.first, chosen.last), True, chosen.machine, manifest.made)
    is_earlier = manifest.format < FIRST_FORMAT_WITH_STAYS
    for name, recomputed in ((layout.DOCUMENT, document), (layout.MONTHS, report)):
        sides = [json.loads(bundle.read(name)), recomputed.model_dump(mode="json")]
        stated_values, values = before_stays(sides) if is_earlier else sides
        for text in differences(stated_values, values, name):
            findings.add(FindingKind.FIGURE, text)
    if manifest.release != version("cleanhours"):
        notes.append(f"This is release {version('cleanhours')}. If figures differ, verify with the bundle's.")
    if isinstance(stated, SiteReport) and not stated.whole_site:
        notes.append("The site has other machines, which are not in this bundle.")
    if manifest.issue and manifest.issue.withdrawn_reason:
        notes.append(f"Issue {manifest.issue.id} has been WITHDRAWN: {manifest.issue.withdrawn_reason}")
    issue_summary = issue.conclude(document, findings) if issue else None
    if (is_earlier or (issue and issue.is_earlier)) and any(
        one.kind is FindingKind.FIGURE for one in findings
    ):
        notes.append(CORRECTED_METHODS_NOTE)
    return BundleVerdict(
        ok=not findings,
        made=manifest.made,
        release=manifest.release,
        selection=chosen,
        machines=manifest.machines,
        server_key=server_key or manifest.server_key,
        server_fingerprint=layout.fingerprint(server_key or manifest.server_key),
        server_key_was_given=server_key is not None,
        gateways=[_summary(connection, gateway) for gateway in replay.gateways],
        batches=replay.batches,
        entry_attachments=len(attached) - left_out,
        hours=_basis(replay, manifest, report.total.hours.total),
        recomputed_total=report.total,
        issue=issue_summary,
        notes=notes,
        findings=findings,
        **parts,
    )


def _summary(connection: Connection, gateway: Gateway) -> GatewaySummary:
    record = tables.records.c
    query = select(func.count(), func.max(record.end_ms)).where(record.origin == gateway.id)
    count, end_ms = connection.execute(query).one()
    return GatewaySummary(
        name=gateway.id,
        machines=list(dict.fromkeys(one.machine for one in placements_of(connection, gateway.id))),
        state=gateway.state,
        key=gateway.public_key,
        fingerprint=layout.fingerprint(gateway.public_key),
        records=count,
        last_record=None if end_ms is None else checks.time_name(end_ms),
    )


def _basis(replay: BundleReplay, manifest: BundleManifest, total_h: float) -> HoursBasis:
    """Signed hours are those that remain without the logs. This takes the logs out of the replay."""
    replay.drop_logs()
    months = Months(manifest.selection.first, manifest.selection.last)
    accounts, unsure_ms = [], 0.0
    for machine in manifest.machines:
        account, days = replay.account(machine, manifest.made)
        accounts.append(account.within(replay.part))
        times = VisibleTimes(account.file, replay.part or PlaceFilter())
        spans = (span for usage in days if month_of(usage.day) in months for span in usage.spans)
        unsure_ms += fsum(
            span.running_ms for span in spans if not span.date_is_sure and times.holds(span.start_ms)
        )
    hours = make_report(accounts, months).total.hours
    meter_h = max(0, min(hours.meter, total_h - hours.observed))  # A log may move some to another month.
    return HoursBasis(
        total=total_h,
        signed_observed=hours.observed,
        signed_with_unsure_date=unsure_ms / MS_PER_HOUR,
        signed_meter=meter_h,
        unsigned=max(0, total_h - hours.observed - meter_h),
    )
