from array import array
from fractions import Fraction
from math import nan
from random import Random

from ingest.reports.line_totals import COLUMNS, LineTotals, Sums, condensed
from ingest.reports.report import Months, Report, ReportBuilder
from ingest.reports.rows import row_of
from ingest.reports.summary import Summary


def tally(random, lines=1):
    """Numbers of every size, a column that some lines lack, and one that all do."""

    def number(column):
        is_unknown = column == "kwh" or (column == "actual_kg.hc" and random.random() < 0.3)
        return nan if is_unknown else random.uniform(0, 1) * 10 ** random.randint(-12, 9)

    numbers = array("d", [number(column) for _ in range(lines) for column in COLUMNS])
    return LineTotals(numbers.tobytes(), random.choice(["nonroad", "in-use nonroad"]))


def summary(random, machine):
    months = random.sample(["2023-12", "2024-01", "2024-02", "2024-03"], random.randrange(5))
    return Summary(machine, {month: tally(random, random.choice([1, 2])) for month in months}, {}, {}, [])


def test_condensed_tallies_add_up_to_the_exact_sum_rounded_once():
    random = Random(1)
    tallies = [tally(random) for _ in range(40)]
    parts = [condensed(tallies[:1]), condensed(tallies[1:25]), condensed([]), *tallies[25:]]
    sums = Sums([condensed(parts)])
    for index, column in enumerate(COLUMNS):
        known = [Fraction(x) for one in tallies if (x := array("d", one.numbers)[index]) == x]
        assert sums.known(column) == (float(sum(known)) if known else None)
    assert (sums.partial, sums.methods) == ({"actual_kg.hc"}, {"in-use", "nonroad"})


def test_a_reporter_follows_changing_summaries():
    random, reporter = Random(2), ReportBuilder()
    summaries = [summary(random, name) for name in "ABC"]
    for _ in range(12):
        index = random.randrange(3)
        summaries[index] = summary(random, "ABC"[index])
        months = random.choice([Months(), Months("2024-01", "2024-02"), Months("2030-01")])
        own = [(one.machine, *item) for one in summaries for item in sorted(one.months.items())]
        own = [(machine, month, tally) for machine, month, tally in own if month in months]
        report = reporter.report(summaries, months)
        assert report.total == row_of(tally for _, _, tally in own)
        assert report.rows == [
            row_of((tally for _, other, tally in own if other == month), month=month)
            for month in sorted({month for _, month, _ in own})
        ]
        streamed = Report.model_validate_json(b"".join(reporter.per_machine_json(summaries, months)))
        assert streamed.rows == [row_of([tally], machine, month) for machine, month, tally in own]
        assert streamed == reporter.report(summaries, months, per_machine=True)
        assert summaries[index].total == row_of(summaries[index].months.values(), "ABC"[index])
