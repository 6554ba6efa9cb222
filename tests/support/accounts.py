from dataclasses import replace

import pytest

from ingest.domain.fleet import Device
from ingest.emissions.account import build_account
from ingest.emissions.devices import default_voiding_rules
from ingest.hours.ledger import build_ledger
from ingest.reports.report import Months, make_report
from tests.support.ledgers import TODAY, machine_file, moment, usage_of


def device(kind="DPF", installed="01-01", removed=None, **percents):
    percents = percents or {"pm_pct": 90, "nox_pct": 50, "hc_pct": 80, "co_pct": 75}
    return Device("E1", kind, moment(installed), removed and moment(removed), **percents)


def account_of(records=(), rules=None, **entries):
    file = machine_file(**entries)
    ledger = build_ledger(file, usage_of(records, file.site), TODAY)
    return build_account(file, ledger, default_voiding_rules() if rules is None else rules)


def report_of(records=(), **entries):
    return make_report([account_of(records, **entries)], Months())


def kinds_of(report):
    """Of its flags, but for missing days: few of these histories run to the end of a month."""
    return [flag.kind for flag in report.flags if flag.kind != "missing_data"]


def total_of(records=(), **entries):
    return report_of(records, **entries).total


def classes(row):
    """(without_ect, with_ect, ect_failed)"""
    return pytest.approx((row.hours.without_ect, row.hours.with_ect, row.hours.ect_failed))


def figures(account):
    """All of it but the rates, which have no equality and follow from the engine."""

    def plain(line):
        plants = [plant and replace(plant, rates=None) for plant in (line.running, line.replaced)]
        return replace(line, running=plants[0], replaced=plants[1]), line.kilograms()

    sides = (account.lines, account.as_estimated, account.as_measured)
    return [[plain(line) for line in lines] for lines in sides], account.flags
