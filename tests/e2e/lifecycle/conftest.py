from datetime import date

import pytest

from dashboard_api.services.backend import Backend
from ingest.domain.fleet import Engine, Machine
from ingest.reports.report import Months
from ingest.reports.service import ReportService
from ingest.store import registry, tables
from ingest.timeseries.readers import SqlSeries
from tests.support.sender import GATEWAY

OTHER = "Dozer 2"


def add_other(sender, repowered: date | None = None):
    engine = Engine(method="in-use", pm_g_h=60)
    with sender.database.write() as connection:
        registry.put_machine(
            connection, Machine(OTHER, "Quarry", engine, engine if repowered else None, repowered)
        )


def do(sender, change, *arguments):
    with sender.database.write("ada") as connection:
        return change(connection, GATEWAY, *arguments)


def minutes(sender, books=None):
    """Of each machine that has any, by the ledger."""
    report = (books or ReportService(sender.database)).report(Months(), per_machine=True)
    return {row.machine: round(row.hours.total * 60, 6) for row in report.rows if row.hours.total}


def set_aside_rows(sender):
    return [(row.reason, row.message) for row in sender.rows(tables.set_aside)]


@pytest.fixture
def sender(new_sender):
    with new_sender() as sender:
        add_other(sender)
        yield sender


@pytest.fixture
def backend(sender):
    return Backend(sender.database, SqlSeries(sender.database))
