import io
import re
from datetime import date

import pytest
from openpyxl import load_workbook

from ingest.domain.fleet import Engine, Machine, Reading, Site
from ingest.reports.export import write_csv
from ingest.store import registry
from tests.support.documents import get


@pytest.mark.parametrize(
    ("number", "written"),
    [
        (149.49999999999997, "149.5"),
        (99999.9 - 99999.8, "0.1"),
        (0.3 - 0.1 - 0.2, "0.0"),
        (1 / 3, "0.333333333333"),
        (2.5e-10, "2.5e-10"),
        (1234567890123456, "1234567890123456"),
    ],
)
def test_a_csv_has_the_figure_without_its_noise(number, written):
    assert write_csv([[number]]) == f"{written}\r\n"


def test_a_records_csv_and_workbook_have_no_noise(backend, admin):
    meters = [Reading("Pump", date(2021, 1, 1), 9000.1), Reading("Pump", date(2021, 1, 24), 9149.7)]
    with backend.database.write() as connection:
        registry.put_site(connection, Site("Farm", "UTC"))
        registry.put_machine(connection, Machine("Pump", "Farm", Engine(method="in-use", pm_g_h=3)))
        registry.change_entries(connection, added=meters)
    csv, xlsx = (
        get(admin, "/api/v1/record/file", machine="Pump", to="2021-01", format=form)
        for form in ("csv", "xlsx")
    )
    book = load_workbook(io.BytesIO(xlsx.content))
    for text in (csv.text, ",".join(str(cell.value) for sheet in book for row in sheet for cell in row)):
        assert ",149.6," in text
        assert re.findall(r"\.\d*(?:9{8}|0{8})\d", text) == []
