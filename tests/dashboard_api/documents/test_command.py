import pytest
from openpyxl import Workbook, load_workbook

from tests.dashboard_api.documents.conftest import FILES
from tests.support.documents import pdf_text


def test_options_that_cannot_work_are_refused(farm):
    for form in ("pdf", "xlsx"):
        assert "--output FILE" in farm.refused("report", "--format", form)
    assert "--machine ID" in farm.refused("report", "--record")
    assert "metric" in farm.refused("report", "--machine", "Pump", "--explain", "--units", "us")
    assert "--explain" in farm.refused("report", "--machine", "Pump", "--explain", "--output", "a.pdf")


def test_an_earlier_report_is_replaced(farm):
    runs = [("--machine", "Pump", "--explain", "--output", "out.txt")]
    for suffix in ("txt", "csv", "json", "xlsx", "pdf"):
        runs += [(*more, "--output", f"out.{suffix}") for more in (("--machine", "Pump", "--record"), (), ())]
    for options in runs:
        farm.ok("report", *options)
    assert "Site report All sites" in pdf_text((farm.folder / "out.pdf").read_bytes())


def test_another_file_is_replaced_only_when_told_to(farm):
    Workbook().save(farm.folder / "fleet.xlsx")
    farm.file("invoice.pdf", "%PDF-1.4 an invoice")
    for name in ("readings.csv", "fleet.xlsx", "invoice.pdf"):
        assert "is not a report" in farm.refused("report", "--output", name)
    assert (farm.folder / "readings.csv").read_text() == FILES["readings"]
    farm.ok("report", "--output", "fleet.xlsx", "--overwrite", "--per-machine")
    rows = list(load_workbook(farm.folder / "fleet.xlsx")["Machine months"].values)
    assert [row[:2] for row in rows[1:3]] == [("Neighbour", "2021-02"), ("Pump", "2021-02")]


@pytest.mark.sqlite_file
def test_the_database_is_never_replaced(farm, backend):
    assert "is the database" in farm.refused("report", "--output", backend.database.path, "--overwrite")
    assert farm.hours()
