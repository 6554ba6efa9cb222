"""The campaign's command line and summary."""

import argparse
import json
import shutil
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

from cleanhours.core.errors import UserError
from simulators.faults.campaign import CampaignResult, run_campaign
from simulators.faults.kinds import KINDS
from simulators.faults.rig import CLEANHOURS
from simulators.services import InfluxServer, Mosquitto


def run(ingest_module: str = CLEANHOURS) -> None:
    parser = argparse.ArgumentParser(
        "python -m simulators.faults", description="Strike a throwaway chain with faults, and judge it."
    )
    parser.add_argument("--faults", type=int, default=500, help="how many must take effect (default: 500)")
    parser.add_argument("--seed", type=int, default=1, help="for the engine and the faults (default: 1)")
    parser.add_argument("--kind", action="append", choices=KINDS, help="only this kind; may be repeated")
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    options = parser.parse_args()
    if not (Mosquitto.installed() and InfluxServer.installed()):
        raise UserError("The campaign needs mosquitto and influxd 1.x on PATH. Install Debian's packages.")

    def show_progress(count: int) -> None:
        if sys.stderr.isatty():
            print(f"{count} of {options.faults} faults", end="\r", file=sys.stderr)

    folder = Path(tempfile.mkdtemp(prefix="cleanhours-faults-"))
    has_failed = False
    try:
        kinds = options.kind or list(KINDS)
        outcome = run_campaign(folder, options.seed, options.faults, kinds, ingest_module, show_progress)
        has_failed = bool(outcome.failures)
    finally:
        if not has_failed:
            shutil.rmtree(folder)
    print(json.dumps(asdict(outcome), indent=2) if options.json else describe(outcome))
    if has_failed:
        sys.exit(f"The stores and logs are kept in {folder}.")


def describe(outcome: CampaignResult) -> str:
    lines = [
        f"Seed {outcome.seed}: {sum(outcome.faults.values())} faults took effect in "
        f"{outcome.duration_s:.0f} s, and {outcome.faults_without_effect} more did not.",
        *(f"  {kind:<20}{count:>4}" for kind, count in outcome.faults.items()),
    ]
    if verdict := outcome.verdict:
        lines += [
            f"Records: {verdict.records_in_outboxes:,} in the outbox, {verdict.records_in_sql:,} in SQL.",
            f"Lost {verdict.records_lost}, counted twice {verdict.records_counted_twice}, "
            f"wrong {verdict.records_wrong}.",
            f"Holes left by kills on a full disk: {verdict.holes_from_kills_on_a_full_disk} record(s).",
            f"InfluxDB: {verdict.points_in_influxdb:,} points, {verdict.points_unequal} unequal to SQL.",
            f"Hours: {verdict.true_h:.3f} run, {verdict.total_h:.3f} reported, {verdict.observed_h:.3f} "
            f"of them observed (at least {verdict.least_observed_h:.3f} had to be).",
        ]
    return "\n".join([*lines, *([f"FAILED: {failure}" for failure in outcome.failures] or ["Passed."])])
