"""Every form of a document gives the figures that were worked out by hand."""

import csv
import html
import io
import json
import re

import pytest
from openpyxl import load_workbook

from tests.dashboard_api.documents.conftest import PUMP
from tests.support.documents import get, pdf_text

# The pump's February: 100 h x 40 g/h = 4 kg of PM, of which 3.6 kg are removed.
# Its total: 170 h, 6.8 kg and 6.12 kg. The neighbour adds 30 h x 10 g/h = 0.3 kg to the site's February.
FEBRUARY_KG = {"record": (4.0, 0.4, 3.6), "site-report": (4.3, 0.7, 3.6)}
HOURS = {"record": 100, "site-report": 130}
KG_PER_UNIT = {"metric": 1, "us": 907.18474}
FUEL = {"metric": ("l", 378.5411784, "378.5"), "us": ("gal", 100, "100.0")}
PRINTED = {
    ("record", "metric"): ("Feb 2021 4.00 0.400 3.60", "Total 6.80 0.680 6.12"),
    ("record", "us"): ("Feb 2021 0.00441 0.000441 0.00397", "Total 0.00750 0.000750 0.00675"),
    ("site-report", "metric"): ("Feb 2021 4.30 0.700 3.60", "Total 7.10 0.980 6.12"),
    ("site-report", "us"): ("Feb 2021 0.00474 0.000772 0.00397", "Total 0.00783 0.00108 0.00675"),
}
COLUMNS = ("baseline", "actual", "reduced")


def first_csv_row(body):
    return next(csv.DictReader(io.StringIO(body.decode("utf-8-sig"))))


def first_xlsx_row(body):
    header, row, *_ = load_workbook(io.BytesIO(body))["Months"].values
    return dict(zip(header, row, strict=True))


@pytest.mark.parametrize(("kind", "units"), PRINTED)
def test_page_api_command_line_and_files_agree(farm, admin, kind, units):
    query = (PUMP if kind == "record" else {"site": "Farm"}) | {"units": units}
    options = [f"--{name}={value}" for name, value in query.items()] + ["--record"] * (kind == "record")
    served, written = {}, {}
    for form in ("json", "csv", "xlsx", "pdf"):
        served[form] = get(admin, f"/api/v1/{kind}/file", **query, format=form).content
        farm.ok("report", *options, "--output", f"out.{form}")
        written[form] = (farm.folder / f"out.{form}").read_bytes()
    masses = [kg / KG_PER_UNIT[units] for kg in FEBRUARY_KG[kind]]
    suffix = "kg" if units == "metric" else "short_tons"
    volume, fuel, printed_fuel = FUEL[units]

    documents = [get(admin, f"/api/v1/{kind}", **query).json(), json.loads(served["json"])]
    if kind == "record":
        documents.append(json.loads(written["json"]))
    else:
        row = json.loads(written["json"])["rows"][0]
        assert [row[f"{column}_{suffix}"]["pm"] for column in COLUMNS] == pytest.approx(masses)
        assert (row["hours"]["total"], row[f"fuel_{volume}"]) == pytest.approx((HOURS[kind], fuel))
    for document in documents:
        figures = document["months"][0]["figures"]
        assert [figures[column]["pm"] for column in COLUMNS] == pytest.approx(masses)
        assert (figures["hours"]["total"], figures["fuel"]["diesel"]) == pytest.approx((HOURS[kind], fuel))

    for files in (served, written):
        for row in (first_csv_row(files["csv"]), first_xlsx_row(files["xlsx"])):
            assert row["month"] == "2021-02"
            assert [float(row[f"{column}_pm_{suffix}"]) for column in COLUMNS] == pytest.approx(masses)
            assert float(row["hours_total"]) == pytest.approx(HOURS[kind])
            assert float(row.get(f"fuel_diesel_{volume}") or row[f"fuel_{volume}"]) == pytest.approx(fuel)

    page = html.unescape(re.sub(r"<[^>]+>", " ", get(admin, f"/{kind}", **query).text))
    texts = [page, pdf_text(served["pdf"]), pdf_text(written["pdf"])]
    texts += [farm.ok("report", *options).out] * (kind == "record")
    for text in (" ".join(text.split()) for text in texts):
        for row in PRINTED[kind, units]:
            assert row in text
        assert re.search(rf"Feb 2021 (Fully )?{HOURS[kind]}\.0 (\S+ ){{8}}{printed_fuel}", text)


def test_the_table_in_us_units_keeps_small_figures(farm):
    text = " ".join(farm.ok("report", "--machine", "Pump", "--units", "us").out.split())
    assert "PM and NOx, short tons" in text
    assert "2021-02 0.004409 0.000441 0.003968" in text


def test_a_site_report_adds_up_month_by_month(farm, admin):
    report = get(admin, "/api/v1/site-report", site="Farm").json()
    cumulative = [masses["pm"] for masses in report["cumulative_reduced"].values()]
    assert cumulative == pytest.approx([3.6, 3.6, 5.4, 5.4, 6.12])
    assert [one["baseline_g_per_h"]["pm"] for one in report["machines"]] == pytest.approx([10, 40])
    assert "nox" in report["total"]["figures"]["partial"]
