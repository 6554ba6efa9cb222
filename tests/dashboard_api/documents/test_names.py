import csv
import html
import io
import re
from datetime import date

import pytest
from openpyxl import load_workbook

from ingest.domain.fleet import Engine, Machine, Maintenance, Site
from ingest.store import registry
from tests.support.documents import get, pdf_text

# The name, as a workbook has it, and as the PDF shows it.
NAMES = [
    ("<script><b>&amp;", None, None),
    ("=1+1", None, None),
    ('Peña "Nº 2", north\nfield', None, 'Peña "Nº 2", north field'),
    ("Łódź Ελλάδα Київ", None, None),
    ("中\x01[U+41]/..", "中\\x01[U+41]/..", "[U+4E2D][U+0001][U+005B]U+41]/.."),
]


def add_machine(backend, name, work):
    with backend.database.write() as connection:
        registry.put_site(connection, Site(name, "UTC"))
        registry.put_machine(connection, Machine(name, name, Engine(make=name, pm_g_h=1)))
        registry.change_entries(connection, added=[Maintenance(name, date(2021, 1, 5), work, by=name)])


@pytest.mark.usefixtures("no_system_fonts")
@pytest.mark.parametrize(("name", "in_xlsx", "in_pdf"), NAMES)
def test_a_name_stays_text(backend, admin, name, in_xlsx, in_pdf):
    add_machine(backend, name, work=name)
    for kind, key in (("record", "machine"), ("site-report", "site")):
        query = {key: name, "from": "2021-01", "to": "2021-01"}
        files = {f: get(admin, f"/api/v1/{kind}/file", **query, format=f) for f in ("pdf", "xlsx", "csv")}
        assert f" {in_pdf or name} (Jan 2021) is true" in pdf_text(files["pdf"].content)
        book = load_workbook(io.BytesIO(files["xlsx"].content))
        assert book["Months"]["A2"].value == (in_xlsx or name)
        assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n"}
        row = next(csv.DictReader(io.StringIO(files["csv"].content.decode("utf-8-sig"), newline="")))
        assert row[key] == ("'=1+1" if name == "=1+1" else name)
        disposition = files["pdf"].headers["content-disposition"]
        assert re.fullmatch(
            r"""attachment; filename="[\w-]+\.pdf"; filename\*=UTF-8''[\w%-]+\.pdf""", disposition
        )

        page = get(admin, f"/{kind}", **query).text
        assert "<script><b>" not in page
        of = html.unescape(re.search(r'name="of" value="([^"]*)"', page)[1])
        assert get(admin, f"/{kind}", of=of, units="us").url.params[key] == name
        action = html.unescape(re.search(r'action="(/issued[^"]*)"', page)[1])
        assert name in html.unescape(admin.post(action).text)
    assert "<script><b>" not in get(admin, "/records").text


def test_other_scripts_take_a_font_of_the_system_unless_it_would_misspell_them(backend, admin):
    name = "Երևան თბილისი"  # DejaVu has these, and Hebrew too.
    add_machine(backend, name, work="Cafe\u0301 \u05d0")
    text = pdf_text(get(admin, "/api/v1/site-report/file", site=name, to="2021-01").content)
    assert (name in text, "[U+" in text) == (True, False)
    assert "Café [U+05D0]" in pdf_text(get(admin, "/api/v1/record/file", machine=name).content)


def test_text_longer_than_a_page_is_all_there(backend, admin):
    add_machine(backend, "W" * 200, work="oil " * 4000 + "END")
    text = pdf_text(get(admin, "/api/v1/record/file", machine="W" * 200).content)
    assert (text.count("oil"), "END" in text) == (4000, True)
