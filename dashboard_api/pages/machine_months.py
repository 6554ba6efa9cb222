"""A machine's months by year, newest first, for the table on its page."""

from dataclasses import dataclass

from ingest.emissions.account import Account
from ingest.reports.report import Report
from ingest.reports.rows import ReportRow, make_row


@dataclass(frozen=True)
class Year:
    year: str
    total: ReportRow
    rows: list[ReportRow]


def years_of(account: Account, report: Report) -> list[Year]:
    rows = {row.month: row for row in reversed(report.rows) if row.month}
    return [
        Year(
            year,
            make_row([line for line in account.lines if line.month.startswith(year)]),
            [row for month, row in rows.items() if month.startswith(year)],
        )
        for year in dict.fromkeys(month[:4] for month in rows)
    ]
